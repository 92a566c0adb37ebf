"""The growth of a perturbation against the delay."""

from typing import Any

from ..drawing.figure import Figures, blank, label, legend
from .analysis import Stability


def growth_figure(found: Stability) -> Figures:
    title = f"Growth against delay: {label(found.problem.title)}"
    figure, axes = blank("Delay of each message (rounds)", "Growth in a round", title)
    axes.axhline(1, color="0.4", linewidth=1)
    if delays := sorted(found.delays):
        growths, errors = ([each[at] for at in delays] for each in (found.delays, found.errors))
        axes.errorbar(
            delays, growths, errors, fmt="o-", markersize=4, label="Growth, with its error"
        )
    else:
        axes.axhline(found.growth, label="Growth, at the run's own delay")
    if (margin := found.delay_margin) is not None and margin < float("inf"):
        axes.axvline(
            margin, color="0.2", linestyle="--", label=f"Delay margin: {margin:.3g} rounds"
        )
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 1 - (high - low) / 4), max(high, 1 + (high - low) / 4))
    beside: Any = {"rotation": 90, "color": "0.4", "transform": axes.get_yaxis_transform()}
    axes.text(1.01, 1, "  unstable", va="bottom", **beside)
    axes.text(1.01, 1, "stable  ", va="top", **beside)
    legend(figure, axes, below=True)
    return Figures(growth=figure)
