"""The figures of a study for a paper: convergence on logarithmic axes, and ratios to a baseline."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...scenarios.crosstalk import Floats
from ..sweeps.comparison import ALL
from ..sweeps.folder import Group, Sweep
from ..sweeps.outcomes import counted_scores
from .drawing import Drawing, label, legend

_MOST_CURVES, _MOST_PANELS, _MOST_ROWS = 12, 6, 40
_POINTS = 200
_DASHES = ("-", "--", "-.", ":")  # with the markers, these tell curves apart in grey
_MARKERS = "osD^vP"


class Quantity(NamedTuple):
    label: str
    floor: float  # of the axis
    failed: float  # what a run that failed counts as


_QUANTITIES = {
    "convergence": Quantity("Short of the reference (%)", 1e-3, 100.0),
    "gap": Quantity("Gap", 1e-9, 1.0),
}
_COSTS = {"rounds": ("round", "Rounds", 1.0), "bytes": ("bytes", "Bytes sent (MB)", 1e6)}
_RATIOS = {
    "rounds_to_converge": "Rounds to converge",
    "bytes_to_converge": "Bytes to converge",
    "rounds_to_99.9": "Rounds to 99.9%",
    "final_rate": "Final rate",
}


def curve_figures(sweep: Sweep) -> dict[str, Figure]:
    """A panel for each scenario, or one for all if they are many."""
    scenarios = dict.fromkeys(group.scenario for group in sweep.groups)
    panels: dict[str, dict[str, list[Group]]] = {}
    for group in sweep.groups:
        panel = panels.setdefault(group.scenario if len(scenarios) <= _MOST_PANELS else ALL, {})
        panel.setdefault(sweep.setting(group.point), []).append(group)
    if max(map(len, panels.values())) > _MOST_CURVES:
        return {}
    figures: dict[str, Figure] = {}
    for name in _QUANTITIES:
        for cost, (column, xlabel, unit) in _COSTS.items():
            columns = min(len(panels), 2)
            rows = -(-len(panels) // columns)
            figure = Drawing(
                figsize=(7.5, 1.2 + rows * (4.4 - 0.8 * columns)), layout="constrained"
            )
            for place, (heading, settings) in enumerate(panels.items(), 1):
                axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log")
                axes.set(xlabel=xlabel, ylabel=_QUANTITIES[name].label)
                axes.set_title(label(heading, 52), fontsize=10)
                axes.grid(alpha=0.25)
                for index, (setting, groups) in enumerate(settings.items()):
                    _curve(axes, index, setting, groups, name, column, unit)
            drawn = max(figure.axes, key=lambda each: len(each.lines))
            if drawn.lines:
                legend(figure, drawn, below=True)
                figure.suptitle("The median over seeds, and the middle half", size=10)
                figures[f"{name}-{cost}"] = figure
    return figures


def _curve(
    axes: Axes, index: int, setting: str, groups: list[Group], name: str, column: str, unit: float
) -> None:
    """A run that has ended keeps its last value."""
    quantity = _QUANTITIES[name]
    runs = [
        run
        for group in groups
        for curves in group.curves
        if (run := _run(group, curves, name, column))
    ]
    if not runs:
        return
    x = np.geomspace(min(cost[0] for cost, _ in runs), max(cost[-1] for cost, _ in runs), _POINTS)
    logs = [
        np.interp(np.log(x), np.log(cost), np.log(np.maximum(y, quantity.floor)))
        for cost, y in runs
    ]
    logs += [np.full(_POINTS, math.log(quantity.failed))] * sum(group.failed for group in groups)
    low, median, high = np.exp(np.quantile(logs, [0.25, 0.5, 0.75], axis=0))
    look: dict[str, Any] = {
        "color": f"C{index % 10}",
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markevery": (0.03 * index, 0.15),
        "markersize": 4.5,
    }
    axes.plot(x / unit, median, label=label(setting or "The defaults", 56), **look)
    axes.fill_between(x / unit, low, high, color=look["color"], alpha=0.15, linewidth=0)


def _run(
    group: Group, curves: dict[str, Any], name: str, column: str
) -> tuple[Floats, Floats] | None:
    """Its costs and values where both are known. An earlier sweep has no gaps."""
    cost = np.array(curves[column], float)
    if name == "gap":
        values = np.array(curves.get("gap", [None] * len(cost)), float)
    else:
        values = 100 * (1 - counted_scores(curves) / group.reference.score)
    known = (cost > 0) & np.isfinite(values)
    return (cost[known], values[known]) if known.any() else None


def ratio_figure(sweep: Sweep) -> dict[str, Figure]:
    overall = [row for row in sweep.comparison if row["scenario"] == ALL]
    names = list(dict.fromkeys(map(sweep.setting, overall)))
    if not 0 < len(names) <= _MOST_ROWS:
        return {}
    figure = Drawing(figsize=(7.5, 1.5 + 0.4 * len(names)), layout="constrained")
    figure.suptitle(
        f"Ratio to {label(sweep.setting(sweep.baseline), 60)}, with 95% intervals", size=10
    )
    panels = figure.subplots(1, len(_RATIOS), sharey=True)
    for axes, (measure, title) in zip(panels, _RATIOS.items(), strict=True):
        _ratios(axes, [row for row in overall if row["measure"] == measure])
        axes.set_title(title, fontsize=9)
    panels[0].set_yticks(range(len(names)), [label(name, 36) for name in names], fontsize=8)
    panels[0].set_ylim(len(names) - 0.4, -0.6)
    return {"comparison": figure}


def _ratios(axes: Axes, rows: list[dict[str, Any]]) -> None:
    """An infinite ratio or bound lies on the edge."""
    values = np.array([[row[key] for key in ("low", "ratio", "high")] for row in rows], float)
    finite = values[(values > 0) & np.isfinite(values)]
    reach = 1.15 * np.abs(np.log(finite)).max(initial=0.01)
    edges = math.exp(-reach), math.exp(reach)
    low, ratio, high = np.clip(values, *edges).T
    axes.axvline(1, color="0.5", linewidth=1)
    axes.hlines(range(len(rows)), low, high, color="k", linewidth=1)
    for at, row in enumerate(rows):
        marker = {math.inf: ">", 0.0: "<"}.get(row["ratio"], "o")
        axes.plot(ratio[at], at, marker, color="k", markersize=4, clip_on=False)
        if row["never"] or row["baseline_never"]:
            words = f"never: {row['never']}, baseline {row['baseline_never']}, of {row['pairs']}"
            axes.text(
                1, at + 0.35, words, ha="center", va="center", fontsize=6, backgroundcolor="w"
            )
    axes.set(xscale="log", xlim=edges)
    if reach > 2:
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
    else:
        axes.set_xticks(
            [
                float(f"{math.exp(side * 0.7 * reach):.{2 if reach > 0.3 else 3}g}")
                for side in (-1, 0, 1)
            ]
        )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(labelsize=8)
