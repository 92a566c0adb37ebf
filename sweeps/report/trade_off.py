"""The mean share or rate against the bytes a round: the trade-off of a message schedule."""

import numpy as np
from matplotlib.figure import Figure

from ...drawing.columns import (
    COLUMN,
    MOST_CURVES,
    TEXT,
    NamedFigures,
    add_panels,
    fit_axis,
    look_of,
    titled_figure,
)
from ..statistics.comparison import Group, baselines_of
from ..statistics.measures import Measure, Row
from ..study_keys import READING
from ..sweep_result import Sweep
from .curves import MOST_PLOTS
from .sweep_tables import distinct, names_of, over_what, ratio_title, shown_groups

_WORLD = (*READING, "events", "objective")  # the axes along which rates cannot be compared


def trade_off_figures(sweep: Sweep, measures: list[Measure]) -> NamedFigures:
    """For a study that measures both. Each kind of binder or of events has its own figure."""
    share, rate, cost = (
        next((each for each in measures if each.name.startswith(f"{name}(")), None)
        for name in ("mean_share", "mean_rate", "bytes_a_round")
    )
    rate = share or rate
    pages: dict[str, list[Group]] = {}
    for group in shown_groups(sweep):
        world = {axis: value for axis, value in group.point.items() if axis in _WORLD}
        pages.setdefault(repr((group.scenario, world)), []).append(group)
    if not (rate and cost):
        return
    if len(pages) > MOST_PLOTS:
        yield "trade-off", None
        return
    for page, groups in enumerate(pages.values(), 1):
        curves: dict[str, list[Group]] = {}  # each along the study's parameters
        for group in groups:
            fixed = *_WORLD, sweep.parameter
            own = {key: each for key, each in group.point.items() if key not in fixed}
            curves.setdefault(sweep.setting(own), []).append(group)
        name = f"trade-off-{page}" if page > 1 else "trade-off"
        yield name, _drawn(sweep, curves, rate, cost) if len(curves) <= MOST_CURVES else None


def _drawn(sweep: Sweep, named: dict[str, list[Group]], rate: Measure, cost: Measure) -> Figure:
    """Rates differ far more between binders than between schedules, so each is a paired ratio."""
    curves = list(named.values())
    groups = [group for curve in curves for group in curve]
    base = next(filter(sweep.is_baseline, groups), groups[0])
    against = "the reference of each moment" if rate.moments else names_of(sweep, [base])[0]
    title = f"{ratio_title(rate)}, against {against}: {over_what(groups)}"
    labels = distinct(named)
    figure = titled_figure(COLUMN, 2.5, title, labels)
    (axes,) = add_panels(figure, 1)
    baselines = baselines_of(groups, sweep.axes, base.point)
    found = [
        np.array([_point(group, baselines, rate, cost) for group in curve], float)
        for curve in curves
    ]
    every = np.vstack(found)
    fit_axis(axes, "x", every[:, 0])
    limits = fit_axis(axes, "y", every[:, 1:], most=6)
    for index, points in enumerate(found):
        x, *rates = points[points[:, 0].argsort()].T
        (median, low, high), look = np.clip(rates, *limits), look_of(index)
        axes.plot(x, median, **look)
        axes.vlines(x, low, high, color=look["color"], linewidth=0.7)
    axes.set_xlabel(cost.title, size=TEXT, labelpad=2)
    axes.set_ylabel(f"Mean {'share' if rate.moments else 'rate'} (%)", size=TEXT, labelpad=2)
    return figure


def _point(
    group: Group, baselines: dict[int, Row], rate: Measure, cost: Measure
) -> list[float | None]:
    """Its cost, and its rate in percent with the interval."""
    sent = group.interval(cost).median
    found = group.interval(rate) if rate.moments else group.ratio(rate, baselines).interval
    return [sent and sent / cost.unit, *(each and 100 * each for each in found)]
