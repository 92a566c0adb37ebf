"""The growth of a disturbance against the delay."""

from matplotlib.figure import Figure

from ..stability.analysis import MARGIN, Stability
from .drawing import blank, label, legend


def growth_figure(found: Stability) -> Figure:
    title = f"Growth against delay: {label(found.problem.title)}"
    figure, axes = blank("Delay of each message (rounds)", "Growth in a round", title)
    axes.axhspan(1 - MARGIN, 1 + MARGIN, color="0.9", label="Too near 1 to tell")
    axes.axhline(1, color="0.4", linewidth=1)
    if found.delays:
        delays = sorted(found.delays)
        axes.plot(delays, [found.delays[each] for each in delays], "o-", label="Growth")
    else:
        axes.axhline(found.growth, label="Growth, at the run's own delay")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.98), max(high, 1.02))
    for height, side, words in ((0.98, "top", "unstable"), (0.02, "bottom", "stable")):
        axes.text(0.99, height, words, ha="right", va=side, color="0.4", transform=axes.transAxes)
    legend(figure, axes, below=True)
    return figure
