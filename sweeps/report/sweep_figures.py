"""Which figures a sweep has, and those of them that have a row or a cell for each setting."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from ...drawing.columns import (
    COLUMN,
    LINE,
    MOST_CURVES,
    PAGE,
    SMALL,
    TEXT,
    NamedFigures,
    add_panels,
    fit_axis,
    folded,
    inches,
    lines_in,
    titled_figure,
)
from ...drawing.figure import Figures
from ...scenarios.errors import InputError, note, unknown
from ..statistics.comparison import Group
from ..statistics.measures import Measure, measure_named
from ..study_keys import DRAWS
from ..sweep_result import Sweep
from . import sweep_tables as tables
from .curves import axis_figures, curve_figures, distribution_figures
from .trade_off import trade_off_figures

_MOST_ROWS, _MOST_PANELS = 40, 12
_TALLEST = 7.0  # inches of panels in one column. More stand side by side
_ROUNDS = {
    "rounds-to-reach": ("rounds_to_99", "rounds_to_99.9"),
    "rounds-to-converge": ("rounds_to_converge",),
}
# They lie under black text.
_COLOURS = LinearSegmentedColormap.from_list("ratio", ["#6FA8D6", "w", "#EE9A4D"])
_NO_DOT = (None, None, None), ""
_WEAKEST = 1.1  # ratio that may have a map's strongest colour
_MAPS = {"map-rounds": "rounds_to_99", "map-share": "share"}

Dots = list[tuple[Sequence[float | None], str]]  # in each row: a median, its interval, and a note


def of_report(sweep: Sweep, mapped: str | None) -> tuple[Figures, list[str]]:
    """And a note on those that would be too crowded to read. None would say only "never"."""
    drawn = dict(_drawn(sweep, mapped))
    notes = []
    if crowded := [name for name, figure in drawn.items() if figure is None]:
        notes.append(
            f"These figures are left out, since they would have over {MOST_CURVES} curves or "
            f"too many panels: {', '.join(crowded)}. `dsmsim report --only NAME,NAME` draws "
            "them for the variants or values that you choose."
        )
        note(notes[0])
    return Figures({name: each for name, each in drawn.items() if each is not None}), notes


def _drawn(sweep: Sweep, mapped: str | None) -> NamedFigures:
    groups, measures = tables.shown_groups(sweep), tables.shown_measures(sweep)
    yield from trade_off_figures(sweep, measures)
    yield from curve_figures(sweep)
    yield from _ratios(sweep, measures)
    yield from axis_figures(sweep, measures)
    if sweep.has_many_binders:
        yield from distribution_figures(sweep, measures)
    for name, keys in () if sweep.has_many_binders or sweep.measures else _ROUNDS.items():
        reached = [each for each in map(measure_named, keys) if tables.has_a_median(each, groups)]
        yield from _medians(sweep, groups, name, reached)
    axes = _map_axes(sweep, mapped, groups)
    groups = sweep.groups if set(axes) & set(DRAWS) else groups
    chosen = {f"map-{at}": name for at, name in enumerate(sweep.measures, 1)}
    for name, key in (chosen or _MAPS).items():
        measure = measure_named(key)
        if (key != "share" or sweep.standards) and tables.has_a_median(measure, groups):
            yield from _maps(sweep, groups, axes, name, measure)


def _pages(name: str, items: Sequence[Any], size: int) -> Iterator[tuple[str, Sequence[Any]]]:
    for page, first in enumerate(range(0, len(items), size), 1):
        yield f"{name}-{page}" if page > 1 else name, items[first : first + size]


def _ratios(sweep: Sweep, measures: list[Measure]) -> NamedFigures:
    def dots(measure: Measure, groups: Sequence[Group]) -> Dots:
        ratios = [sweep.ratio(group, measure) for group in groups]
        counts = [(each.never, each.baseline_never) for each in ratios]
        notes = [f"{ours}, {theirs}" if ours or theirs else "" for ours, theirs in counts]
        dots = zip(groups, ratios, notes, strict=True)
        return [
            (each.interval, text) if tables.tells(measure, group) else _NO_DOT
            for group, each, text in dots
        ]

    others = [group for group in tables.shown_groups(sweep) if not sweep.is_baseline(group)]
    named = list(zip(tables.names_of(sweep, others), others, strict=True))
    for name, page in _pages("comparison", named if measures else (), _MOST_ROWS):
        names, groups = zip(*page, strict=True)
        title = f"Ratios to {tables.baseline_name(sweep)}: {tables.over_what(groups)}."
        found = {tables.ratio_title(each): dots(each, groups) for each in measures}
        notes = "At the right are the runs that never got there, and the baseline's."
        yield name, _rows(title, notes, names, found, mark=1.0)


def _dot(group: Group, measure: Measure) -> tuple[Sequence[float | None], str]:
    if not tables.tells(measure, group):
        return _NO_DOT
    never = group.never(measure)
    return group.interval(measure), f"{never}/{len(group.runs)}" if never else ""


def _medians(sweep: Sweep, every: list[Group], name: str, measures: list[Measure]) -> NamedFigures:
    named = list(zip(tables.names_of(sweep, every), every, strict=True))
    for paged, page in _pages(name, named if measures else (), _MOST_ROWS):
        names, groups = zip(*page, strict=True)
        found = {each.title: [_dot(group, each) for group in groups] for each in measures}
        title = f"{tables.over_what(groups).capitalize()}."
        yield paged, _rows(title, "At the right are the runs that did not get there.", names, found)


def _rows(
    title: str, notes: str, names: Sequence[str], found: dict[str, Dots], mark: float | None = None
) -> Figure:
    """A panel for each measure: under each other in one column, or else across the page."""

    def layout(label_width: float) -> tuple[list[str], float]:
        labels = [folded(name, label_width) for name in names]
        return labels, 0.5 + len(labels) * LINE * (0.6 + max(map(lines_in, labels)))

    (labels, height), width, columns = layout(1.4), COLUMN, 1
    if height * len(found) > _TALLEST:
        (labels, height), width, columns = layout(2.2), PAGE, min(len(found), 4)
    noted = any(note for dots in found.values() for _, note in dots)
    room = (width - max(map(inches, labels)) - 0.2) / columns - 0.15 - 0.35 * noted
    titles = [folded(each, room, TEXT) for each in found]
    height += 0.14 * max(map(lines_in, titles)) - 0.14
    figure = titled_figure(
        width, height * math.ceil(len(found) / columns), f"{title} {notes}" if noted else title
    )
    panels = add_panels(figure, len(found), columns)
    for at, (axes, heading, dots) in enumerate(zip(panels, titles, found.values(), strict=True)):
        axes.set_xlabel(heading, size=TEXT, labelpad=2)
        axes.set_yticks(range(len(labels)), [""] * len(labels) if at % columns else labels)
        _draw_dots(axes, dots, mark, most=min(max(int(room / 0.42), 2), 5))
    return figure


def _draw_dots(axes: Axes, dots: Dots, mark: float | None, most: int) -> None:
    """What is infinite lies on the edge, as does a ratio of zero."""
    values, rows = np.array([each for each, _ in dots], float), np.arange(len(dots))
    shown = values if mark is None else np.append(values[values > 0], mark)
    limits = fit_axis(axes, "x", shown, most)
    if mark is not None:
        axes.axvline(mark, color="0.4", linewidth=0.8)
    median, low, high = np.clip(values, *limits).T
    axes.hlines(rows, low, high, color="k", linewidth=1)
    beyond = np.sign(values[:, 0] - np.nan_to_num(median)) if len(dots) else rows
    for side, marker in ((-1, "<"), (0, "o"), (1, ">")):
        x, y = median[beyond == side], rows[beyond == side]
        axes.plot(x, y, f"k{marker}", markersize=3.5, clip_on=False, in_layout=False)
    axes.set_ylim(len(dots) - 0.5, -0.5)
    for row, (_, text) in enumerate(dots):
        if text:
            place: Any = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
            axes.annotate(text, (1, row), (4, 0), size=SMALL, va="center", **place)


def _values(sweep: Sweep, axis: str) -> list[Any]:
    """Those that some run has."""
    had = {repr(group.point[axis]) for group in sweep.groups}
    return [value for value in sweep.axes[axis] if repr(value) in had]


def _map_axes(sweep: Sweep, mapped: str | None, groups: list[Group]) -> list[str]:
    """Of the first two that vary, the one whose names need more room goes up the side."""
    if mapped is None:
        skipped = DRAWS if "draw" in sweep.axes else ()
        varied = [axis for axis in groups[0].point if _values(sweep, axis)[1:]]
        axes = [axis for axis in varied if axis not in skipped][:2]
        room = [sum(max(len(str(value)), 12) for value in _values(sweep, axis)) for axis in axes]
        return axes[::-1] if len(axes) == 2 and room[0] > max(room[1], 48) else axes
    axes = [axis.strip() for axis in mapped.split(",")]
    for axis in axes:
        if axis not in sweep.axes:
            raise unknown("setting for --map", axis, sweep.axes)
    if len(set(axes)) != 2:
        raise InputError("--map takes two settings of the grid, as in --map delay,loss")
    return axes


def _maps(
    sweep: Sweep, groups: list[Group], mapped: list[str], name: str, measure: Measure
) -> NamedFigures:
    """Paired ratios, on one scale of colours. Each point of any other axes has a panel."""
    if len(mapped) < 2:
        return
    found: dict[str, list[tuple[Group, float, str]]] = {}
    for group in groups:
        cell = group, *_map_cell(sweep, group, measure)
        found.setdefault(sweep.name(group, but=mapped), []).append(cell)
    cells = [cell for panel in found.values() for cell in panel]
    widest = max([_WEAKEST, *(max(each, 1 / each) for _, each, _ in cells if 0 < each < math.inf)])
    norm, values_on = LogNorm(1 / widest, widest), [_values(sweep, axis) for axis in mapped]
    across, up = (tables.distinct(map(str, each)) for each in values_on)
    up = [folded(each, 2.2) for each in up]
    margin = max(map(inches, up)) + 0.45
    labels = min(max(map(inches, across)), 1.1)
    least = max(labels, *(inches(text) for *_, text in cells)) + 0.12
    needed = margin + least * len(across)
    columns = 2 if needed <= PAGE / 2 and len(found) > 1 else 1
    width = COLUMN if needed <= COLUMN and columns == 1 else max(needed, PAGE)
    across = [folded(each, (width / columns - margin) / len(across) - 0.06) for each in across]
    headings = [folded(each, width / columns - margin, TEXT) for each in tables.distinct(found)]
    row = LINE * (1 + max(map(lines_in, [*up, *(text for *_, text in cells)])))
    text_lines = sum(max(map(lines_in, each)) for each in (across, headings))
    height = row * max(len(up), 4) + 0.4 + 0.14 * text_lines
    against = f"as a ratio to {tables.baseline_name(sweep)}: {tables.over_what(groups)}"
    title = f"{tables.ratio_title(measure)}, {against}"
    for paged, page in _pages(name, list(zip(headings, found.values(), strict=True)), _MOST_PANELS):
        figure = titled_figure(width, height * math.ceil(len(page) / columns), title)
        for axes, (heading, own) in zip(add_panels(figure, len(page), columns), page, strict=True):
            axes.set_title(heading if len(found) > 1 else "", size=TEXT)
            values = np.full((len(up), len(across)), np.nan)
            for group, ratio, text in own:
                x, y = (values_on[at].index(group.point[axis]) for at, axis in enumerate(mapped))
                values[y, x] = np.clip(ratio, 1 / widest, widest)
                axes.text(x, y, text, ha="center", va="center", size=SMALL)
            axes.imshow(values, _COLOURS, norm, origin="lower", aspect="auto")
            axes.set_xticks(range(len(across)), across)
            axes.set_yticks(range(len(up)), up)
            axes.set_xlabel(mapped[0], size=TEXT)
            axes.set_ylabel(mapped[1], size=TEXT)
        yield paged, figure


def _map_cell(sweep: Sweep, group: Group, measure: Measure) -> tuple[float, str]:
    runs, ratio = len(group.runs), sweep.ratio(group, measure).interval.median
    lacking = {"never": group.never(measure), "not converged": runs - group.count("converged")}
    notes = [f"{count}/{runs} {word}" for word, count in lacking.items() if count]
    is_baseline = sweep.is_baseline(group)
    text = "baseline" if is_baseline else tables.ratio_cell(sweep, group, measure)
    lines = [text.replace(" (", "\n("), *(() if group.events_last else notes)]
    shown = ratio if ratio is not None and tables.tells(measure, group) else math.nan
    return shown, "\n".join(lines)
