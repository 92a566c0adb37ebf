"""The figures of a sweep."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ...scenarios.errors import InputError, unknown
from ..sweeps.folder import Group, Sweep
from ..sweeps.outcomes import LEVELS
from .comparison_figures import curve_figures, ratio_figure
from .drawing import Drawing, blank, label, legend

_MOST_ROWS, _MOST_PANELS = 40, 12


def of_sweep(sweep: Sweep, mapped: str | None) -> dict[str, Figure]:
    figures = curve_figures(sweep) | ratio_figure(sweep)
    levels = {f"{level}%": f"rounds_to_{level}" for level in LEVELS}
    for page, first in enumerate(range(0, len(sweep.groups), _MOST_ROWS), 1):
        groups, (more, part) = sweep.groups[first : first + _MOST_ROWS], _paged(page)
        title = f"Rounds to reach a share of the reference{part}"
        figures[f"rounds-to-reach{more}"] = _rounds(sweep, groups, title, levels, "never")
        title, stops = f"Rounds to converge{part}", {"Converged": "rounds_to_converge"}
        figures[f"rounds-to-converge{more}"] = _rounds(
            sweep, groups, title, stops, "without a verdict"
        )
    if len(axes := _map_axes(sweep, mapped)) == 2:
        figures |= _maps(
            sweep,
            axes,
            "map-rounds",
            "rounds_to_99",
            "Median rounds to 99%",
            lambda rounds: f"{rounds:.0f}",
        )
        figures |= _maps(
            sweep,
            axes,
            "map-share",
            "share",
            "Median share of the reference",
            lambda share: f"{share:.4f}",
        )
    return figures


def _paged(page: int) -> tuple[str, str]:
    """The endings of a figure's name and of its title."""
    return (f"-{page}", f", part {page}") if page > 1 else ("", "")


def _map_axes(sweep: Sweep, mapped: str | None) -> list[str]:
    if mapped is None:
        return [axis for axis, values in sweep.axes.items() if len(values) > 1][:2]
    axes = [axis.strip() for axis in mapped.split(",")]
    for axis in axes:
        if axis not in sweep.axes:
            raise unknown("setting for --map", axis, sweep.axes)
    if len(set(axes)) != 2:
        raise InputError("--map takes two settings of the grid, as in --map delay,loss")
    return axes


def _rounds(
    sweep: Sweep, groups: list[Group], title: str, measures: dict[str, str], never: str
) -> Figure:
    figure, axes = blank(
        "Rounds: the median over seeds, and its interval", "", height=1.8 + 0.26 * len(groups)
    )
    figure.suptitle(title)
    levels = {name: [group.estimate(key) for group in groups] for name, key in measures.items()}
    finite = [
        value
        for each in levels.values()
        for found in each
        for value in (found.low, found.median, found.high)
        if value < math.inf
    ]
    edge = 1.15 * max([*finite, 1])
    for index, (level, estimates) in enumerate(levels.items()):
        rows = np.arange(len(groups)) + 0.3 * index - 0.15 * (len(levels) - 1)
        low, median, high = np.minimum(
            [(each.low, each.median, each.high) for each in estimates], edge
        ).T
        axes.hlines(rows, low, high, color=f"C{index}")
        axes.plot(
            np.where(median < edge, median, np.nan),
            rows,
            "o",
            color=f"C{index}",
            markersize=4,
            label=level,
        )
        for row, each in zip(rows, estimates, strict=True):
            if each.reached < each.runs:
                axes.text(
                    edge,
                    row,
                    f" {each.runs - each.reached} of {each.runs} {never}",
                    color=f"C{index}",
                    va="center",
                    fontsize=6.5,
                )
    axes.set_yticks(
        range(len(groups)), [label(sweep.name(group), 64) for group in groups], fontsize=8
    )
    axes.set(xlim=(0, edge), ylim=(len(groups) - 0.5, -0.5))
    legend(figure, axes, below=True)
    return figure


def _maps(
    sweep: Sweep,
    mapped: list[str],
    name: str,
    measure: str,
    title: str,
    text: Callable[[float], str],
) -> dict[str, Figure]:
    """One panel for each combination of the other settings, all on one scale of colours."""
    panels: dict[str, list[Group]] = {}
    for group in sweep.groups:
        rest = [
            f"{axis} {value}"
            for axis, value in group.point.items()
            if axis not in mapped and len(sweep.axes[axis]) > 1
        ]
        panels.setdefault(", ".join([group.scenario, *rest]), []).append(group)
    medians = [
        median for group in sweep.groups if (median := group.estimate(measure).median) < math.inf
    ]
    top = max(medians, default=0) or 1
    lowest = min([*medians, 0.99 * top])  # differences under 1% must not fill the scale
    norm = Normalize(lowest, top)
    across, up = (sweep.axes[axis] for axis in mapped)
    figures: dict[str, Figure] = {}
    headings = list(panels)
    for page, first in enumerate(range(0, len(headings), _MOST_PANELS), 1):
        shown = headings[first : first + _MOST_PANELS]
        columns = min(len(shown), 2)
        rows = -(-len(shown) // columns)
        figure = Drawing(figsize=(7.5, 0.6 + rows * (1.1 + 0.5 * len(up))), layout="constrained")
        figure.suptitle(title + _paged(page)[1])
        for place, heading in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, place, xlabel=mapped[0], ylabel=mapped[1])
            axes.set_title(label(heading, 52), fontsize=9)
            values = np.full((len(up), len(across)), np.nan)
            for group in panels[heading]:
                x, y = across.index(group.point[mapped[0]]), up.index(group.point[mapped[1]])
                found = group.estimate(measure)
                values[y, x] = found.median if found.median < math.inf else np.nan
                lacking = {"never": found.reached, "not converged": group.converged}
                missing = "".join(
                    f"\n{found.runs - count}/{found.runs} {word}"
                    for word, count in lacking.items()
                    if count < found.runs
                )
                dark = values[y, x] < (lowest + top) / 2
                cell = (text(found.median) if found.median < math.inf else "–") + missing
                axes.text(
                    x,
                    y,
                    cell,
                    ha="center",
                    va="center",
                    fontsize=7.5,
                    color="white" if dark else "black",
                )
            axes.imshow(values, norm=norm, origin="lower", aspect="auto")
            long = max(len(str(value)) for value in across) > 7
            axes.set_xticks(
                range(len(across)),
                [label(str(value), 24) for value in across],
                fontsize=8,
                rotation=25 * long,
                ha="right" if long else "center",
            )
            axes.set_yticks(range(len(up)), [label(str(value), 24) for value in up], fontsize=8)
        figures[name + _paged(page)[0]] = figure
    return figures
