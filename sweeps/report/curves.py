"""A sweep's figures that have a curve for each variant or setting."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ...drawing.columns import (
    COLUMN,
    MOST_CURVES,
    PAGE,
    TEXT,
    NamedFigures,
    add_panels,
    fit_axis,
    folded,
    lines_in,
    look_of,
    titled_figure,
)
from ...scenarios.crosstalk import Floats
from ..outcomes import Curves
from ..statistics.comparison import Group
from ..statistics.intervals import Interval
from ..statistics.measures import Measure
from ..study_keys import DRAWS, VARIANT
from ..sweep_result import Sweep
from .sweep_tables import distinct, has_a_median, over_what, shown_groups, tells

MOST_PLOTS = 6  # of one kind
_MOST_BANDS = 4  # more would hide each other
_POINTS = 200
_MARKS = 6  # on a curve

Series = dict[str, Group]  # by its name in the legend


class Quantity(NamedTuple):
    label: str
    floor: float  # of the axis
    failed: float  # what a run that failed counts as


_QUANTITIES = {
    "convergence": Quantity("Short of the reference (%)", 1e-3, 100.0),
    "gap": Quantity("Gap", 1e-9, 1.0),
}
_COSTS = {"rounds": ("round", "Rounds", 1.0), "bytes": ("bytes", "Bytes sent (MB)", 1e6)}
_KILOBYTES = "bytes", "Bytes sent (kB)", 1e3


def _series(sweep: Sweep, groups: list[Group]) -> dict[str, Series]:
    """By heading. Variants are compared at each point of the grid, and settings on each binder."""
    found: dict[str, Series] = {}
    curved = [VARIANT] if sweep.variants else [axis for axis in sweep.axes if axis not in DRAWS]
    for group in groups:
        name = sweep.setting({axis: group.point[axis] for axis in curved})
        found.setdefault(sweep.name(group, but=curved), {})[name] = group
    fits = len(found) <= MOST_PLOTS and len(_names(found)) <= MOST_CURVES
    return dict(zip(distinct(found), found.values(), strict=True)) if fits else {}


def _names(found: dict[str, Series]) -> list[str]:
    """A panel may lack some, which were refused there."""
    return list(dict.fromkeys(name for series in found.values() for name in series))


def curve_figures(sweep: Sweep) -> NamedFigures:
    if not (groups := [group for group in shown_groups(sweep) if not group.events_last]):
        return
    if not (found := _series(sweep, groups)):
        yield from ((f"{name}-{cost}", None) for name in _QUANTITIES for cost in _COSTS)
        return
    names = _names(found)
    most_bytes = max(row["bytes"] or 0 for group in groups for row in group.rows)
    costs = _COSTS if most_bytes >= 1e6 else _COSTS | {"bytes": _KILOBYTES}
    bands, columns = len(names) <= _MOST_BANDS, 1 if len(found) == 1 else 2 + (len(found) % 3 == 0)
    width = COLUMN if columns == 1 else PAGE
    over = over_what(shown_groups(sweep)).partition(",")[0].capitalize()
    title = f"{over}, and the middle half" if bands and over != "One seed" else over
    headings = [folded(each, width / columns - 0.7, TEXT) for each in found]
    height = math.ceil(len(found) / columns) * (2.1 + 0.14 * max(map(lines_in, headings)))
    for name, quantity in _QUANTITIES.items():
        for cost, (column, xlabel, unit) in costs.items():
            lines = [
                [_quartiles(series.get(each), name, column, unit) for each in names]
                for series in found.values()
            ]
            if not any(each.size for panel in lines for each in panel):
                continue
            figure = titled_figure(width, height, title, distinct(names))
            panels = add_panels(figure, len(found), columns)
            for axes, heading, own in zip(panels, headings, lines, strict=True):
                axes.set_title(heading if len(found) > 1 else "", size=TEXT)
                _labelled(axes, xlabel, quantity.label)
                _draw_quartiles(axes, own, bands)
            yield f"{name}-{cost}", figure


def _labelled(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set_xlabel(xlabel, size=TEXT, labelpad=2)
    axes.set_ylabel(ylabel, size=TEXT, labelpad=2)


def _quartiles(group: Group | None, name: str, column: str, unit: float) -> Floats:
    """Rows of the costs and of the three quartiles. A run that has ended keeps its last value."""
    quantity, runs = _QUANTITIES[name], group.runs if group else []
    known = [_known(run.curves, name, column) for run in runs]
    if not (costs := [each[0] for each in known if each.size]):
        return np.empty((4, 0))
    x = np.geomspace(min(each[0] for each in costs), max(each[-1] for each in costs), _POINTS)
    seeds: dict[str, list[Floats]] = {}
    for run, points in zip(runs, known, strict=True):
        if run.row["status"] == "failed":
            seeds.setdefault(run.binder, []).append(np.full(_POINTS, math.log(quantity.failed)))
        elif points.size:
            logs = np.log(points[0]), np.log(np.maximum(points[1], quantity.floor))
            seeds.setdefault(run.binder, []).append(np.interp(np.log(x), *logs))
    medians = [np.median(each, axis=0) for each in seeds.values()]
    sample = medians if len(seeds) > 1 else seeds.popitem()[1]
    return np.vstack([x / unit, np.exp(np.quantile(sample, [0.25, 0.5, 0.75], axis=0))])


def _known(curves: Curves, name: str, column: str) -> Floats:
    """Its costs and values where both are known, after its last event."""
    values = curves.gap if name == "gap" else 100 * (1 - curves.counted)
    both = np.array([getattr(curves, column), values], float)
    return both[:, (both[0] > 0) & np.isfinite(both[1]) & curves.after_events]


def _draw_quartiles(axes: Axes, lines: list[Floats], bands: bool) -> None:
    for index, (x, low, median, high) in enumerate(lines):
        look = look_of(index)
        axes.plot(x, median, markevery=_marks(index, len(lines), len(x)), **look)
        if bands:
            axes.fill_between(x, low, high, color=look["color"], alpha=0.12, linewidth=0)
    every = np.hstack(lines)
    fit_axis(axes, "x", every[0])
    fit_axis(axes, "y", every[1:] if bands else every[2], most=6)


def _marks(index: int, curves: int, points: int) -> list[int]:
    """Those of different curves take turns, so that curves on top of each other still show."""
    places = (np.arange(_MARKS) + (index + 0.5) / curves) * points / _MARKS
    return sorted({*places.astype(int).tolist()}) if points else []


def distribution_figures(sweep: Sweep, measures: list[Measure]) -> NamedFigures:
    """A curve stays under 100% by the binders on which most seeds never got there."""
    if not (found := _series(sweep, shown_groups(sweep))):
        yield "distribution", None
    for page, (heading, series) in enumerate(found.items(), 1):
        if shown := [each for each in measures if has_a_median(each, series.values())]:
            title = f"The distribution over {sweep.binders} binders"
            title = f"{title}: {heading}" if len(found) > 1 else title
            figure = titled_figure(COLUMN, 1.6 * len(shown), title, distinct(series))
            for axes, measure in zip(add_panels(figure, len(shown)), shown, strict=True):
                _draw_distribution(axes, measure, series)
            yield f"distribution-{page}" if page > 1 else "distribution", figure


def _draw_distribution(axes: Axes, measure: Measure, series: Series) -> None:
    samples = [np.sort(group.sample(measure)) / measure.unit for group in series.values()]
    every = np.concatenate(samples)
    left, right = fit_axis(axes, "x", every[every != measure.never])
    for index, sample in enumerate(samples):
        there, shares = sample[sample <= right], np.linspace(0, 100, len(sample) + 1)
        x, y = np.append(left, np.maximum(there, left)), shares[: len(there) + 1]
        marks = [at + 1 for at in _marks(index, len(samples), len(there)) if there[at] > left]
        axes.step([*x, right], [*y, y[-1]], where="post", markevery=marks, **look_of(index))
    axes.set(ylim=(-3, 103), yticks=[0, 50, 100])
    axes.yaxis.grid(alpha=0.3, linewidth=0.5)
    _labelled(axes, folded(measure.title, COLUMN - 0.7, TEXT), "Binders (%)")


def axis_figures(sweep: Sweep, measures: list[Measure]) -> NamedFigures:
    """The measures against each axis of the grid that has numbers, such as `lines`."""
    groups = shown_groups(sweep)
    for axis, values in sweep.axes.items():
        numeric = all(type(value) in (int, float) for value in values)
        if not (measures and numeric and len(values) > 1 and axis not in DRAWS):
            continue
        series: dict[str, dict[float, Group]] = {}
        for group in groups:
            series.setdefault(sweep.name(group, but=[axis]), {})[group.point[axis]] = group
        if len(series) > MOST_CURVES:
            yield f"against-{axis}", None
            continue
        title = over_what(groups).capitalize()
        figure = titled_figure(COLUMN, 1.6 * len(measures), title, distinct(series))
        for axes, measure in zip(add_panels(figure, len(measures)), measures, strict=True):
            _labelled(axes, axis, folded(measure.title, 1.15, TEXT))
            _draw_against(axes, measure, sorted(values), list(series.values()))
        yield f"against-{axis}", figure


def _draw_against(
    axes: Axes, measure: Measure, x: list[float], series: list[dict[float, Group]]
) -> None:
    """A median of "never" has no point, and an interval that has no end runs to the edge."""

    def interval(group: Group | None) -> Interval:
        unknown = Interval(None, None, None)
        return group.interval(measure) if group and tells(measure, group) else unknown

    found = np.array([[interval(each.get(at)) for at in x] for each in series], float)
    found /= measure.unit
    found[found[..., 0] == measure.never] = np.nan
    limits = fit_axis(axes, "y", found[found != measure.never], most=4)
    fit_axis(axes, "x", x, most=6)
    if np.diff(x).min() > 0.12 * np.ptp(x):  # then each has room for a label
        axes.set_xticks(x)
    for index, (median, low, high) in enumerate(np.clip(found, *limits).transpose(0, 2, 1)):
        look = look_of(index)
        axes.plot(x, median, **look)
        axes.vlines(x, low, high, color=look["color"], linewidth=0.7)
        axes.plot(
            [*x, *x], [*low, *high], "_", color=look["color"], markersize=4, markeredgewidth=0.7
        )
