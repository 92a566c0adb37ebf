"""The paper's figures, from our own numbers."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..agents.methods.table import METHODS
from ..drawing.figure import blank, legend, over_frequency, style
from ..result.run_result import Result
from ..scenarios.crosstalk import Floats
from ..scenarios.units import NATS_A_BIT
from .counts import TWELVE, Counts, OneLine

# Each is tighter than the one before it, as the paper proves.
_TIGHTER = (
    ("ca-dsb", "iasb1"), ("iasb1", "iasb2"), ("iasb1", "iasb4"), ("iasb1", "iasb6"),
    ("iasb4", "iasb3"), ("iasb4", "iasb5"), ("iasb4", "iasb9"), ("iasb3", "iasb7"),
    ("iasb5", "iasb8"), ("iasb5", "iasb10"), ("scale", "iasb10"),
)  # fmt: skip


def cdf(counts: Counts, what: str, title: str) -> Figure:
    figure, axes = blank(f"Number of {what}", "Share of cases that need at most so many", title)
    steps = np.arange(1, 21)
    for index, (method, row) in enumerate(zip(TWELVE, counts, strict=True)):
        shares = (row[:, None] <= steps).mean(axis=0)
        axes.plot(steps, shares, marker=".", label=method.upper(), **style(index))
    axes.set_xscale("log")
    axes.minorticks_off()
    ticks = [1, 2, 3, 4, 5, 7, 10, 15, 20]
    axes.set_xticks(ticks, map(str, ticks))
    legend(figure, axes)
    return figure


def spectra(results: dict[str, Result]) -> Figure:
    figure, axes = blank("Frequency (MHz)", "Power (dBm/Hz)", "Scenario 8")
    looks = ("-", 3.5), ("--", 1.5)
    for (method, result), (dashes, width) in zip(results.items(), looks, strict=True):
        edges, psd = over_frequency(result.problem, result.psd_dbm_hz)
        for line, row in enumerate(psd):
            name = f"{method}, {result.problem.length_m[line]:g} m line"
            look: Any = {"linestyle": dashes, "linewidth": width, "alpha": 0.4 if width > 2 else 1}
            axes.stairs(row, edges, baseline=None, color=f"C{line}", label=name, **look)
    legend(figure, axes)
    return figure


def one_tone(state: Result, line: int, tone: int) -> Figure:
    """The true objective of one tone and its approximations around the mask, as weighted bits."""
    one = OneLine(state, line, slice(tone, tone + 1))
    power = np.outer(10 ** (np.linspace(-70, 0, 400) / 10), one.mask)
    dbm_hz = 10 * np.log10(power[:, 0] / state.problem.tone_spacing_hz)
    title = f"{state.problem.title}, line {line + 1}, tone {state.problem.tone_index[tone]}"
    figure, axes = blank("The line's power (dBm/Hz)", "Weighted bits of all lines", title)
    true = -one.objective(power)[:, 0] / NATS_A_BIT
    at_mask = -one.objective(one.mask)[0] / NATS_A_BIT
    axes.plot(dbm_hz, true, color="black", linewidth=5, alpha=0.25, label="True objective")
    methods = "ca-dsb", "scale", "iasb1", "iasb2", "iasb3", "iasb4", "iasb5"
    for index, method in enumerate(methods):
        bits = at_mask - one.approximator(method)(one.mask).change(power)[:, 0] / NATS_A_BIT
        axes.plot(
            dbm_hz, bits, label=method.upper(), color=f"C{index}", linestyle=("-", "--")[index % 2]
        )
    axes.plot(dbm_hz[-1], at_mask, "ko", label="Approximation point")
    span = np.ptp(true)
    axes.set_ylim(true.min() - 1.5 * span, true.max() + 0.15 * span)
    legend(figure, axes)
    return figure


def cost_against_tightness(means: Floats) -> Figure:
    across, up = "Mean number of approximations (by rank)", "Degree of the polynomial on each tone"
    figure, axes = blank(across, up, "Arrows lead to tighter approximations", 4.5)
    degrees = ["1", "2", "3", "N"]
    order = np.argsort(-means, kind="stable")
    place = {
        TWELVE[index]: (rank, degrees.index(METHODS[TWELVE[index]].degree))
        for rank, index in enumerate(order)
    }
    shape = {"arrowstyle": "->", "connectionstyle": "arc3,rad=0.2"}
    arrow = {"color": "0.55", "shrinkA": 16, "shrinkB": 16, **shape}
    for looser, tighter in _TIGHTER:
        axes.annotate("", place[tighter], place[looser], arrowprops=arrow)
    for method, (x, y) in place.items():
        box = {"boxstyle": "round", "facecolor": "#dbe9f6"}
        axes.text(x, y, method.upper(), ha="center", va="center", fontsize="x-small", bbox=box)
    axes.set_xticks(range(len(order)), [f"{mean:.2f}" for mean in means[order]])
    axes.set_yticks(range(4), degrees)
    axes.set(xlim=(-0.7, len(order) - 0.3), ylim=(-0.5, 3.5))
    return figure
