"""The mean rate against the bytes a round: the trade-off by which a message schedule is chosen."""

import re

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
from ..study_keys import READING, VARIANT
from ..sweep_result import Sweep
from .curves import MOST_PLOTS
from .sweep_tables import distinct, names_of, over_what, ratio_title, shown_groups

_PARAMETER = re.compile(r"(?<![\w.])(\d+\.?\d*(?:e[-+]?\d+)?)")  # not the 32 of float32
_WORLD = (*READING, "events", "objective")  # the axes along which rates cannot be compared


def trade_off_figures(sweep: Sweep, measures: list[Measure]) -> NamedFigures:
    """For a study that measures both. Each kind of binder or of events has its own figure."""
    rate, cost = (
        next((each for each in measures if each.name.startswith(name)), None)
        for name in ("mean_rate", "bytes_a_round")
    )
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
        curves, name = _curves(sweep, groups), f"trade-off-{page}" if page > 1 else "trade-off"
        yield name, _drawn(sweep, curves, rate, cost) if len(curves) <= MOST_CURVES else None


def _curves(sweep: Sweep, groups: list[Group]) -> list[list[Group]]:
    """Variants, or else settings, that differ only in their numbers lie on one curve."""
    curves: dict[str, list[Group]] = {}
    for group in groups:
        settings = group.point | sweep.variants.get(group.point.get(VARIANT, ""), {})
        text = repr(sorted((key, str(each)) for key, each in settings.items() if key != VARIANT))
        grid = sweep.name(group, but=[VARIANT]) if sweep.variants else ""
        curves.setdefault(_PARAMETER.sub("", text) + grid, []).append(group)
    return list(curves.values())


def _name(sweep: Sweep, group: Group) -> str:
    return sweep.setting({axis: each for axis, each in group.point.items() if axis not in _WORLD})


def _label(names: list[str]) -> str:
    """Such as "every(2 to 100)"."""
    first, last = _PARAMETER.split(names[0]), _PARAMETER.split(names[-1])
    if first[::2] != last[::2]:
        return f"{names[0]} to {names[-1]}"
    return "".join(a if a == b else f"{a} to {b}" for a, b in zip(first, last, strict=True))


def _drawn(sweep: Sweep, curves: list[list[Group]], rate: Measure, cost: Measure) -> Figure:
    """Rates differ far more between binders than between schedules, so each is a paired ratio."""
    groups = [group for curve in curves for group in curve]
    base = next(filter(sweep.is_baseline, groups), groups[0])
    (base_name,) = names_of(sweep, [base])
    title = f"{ratio_title(rate)}, against {base_name}: {over_what(groups)}"
    labels = distinct(_label([_name(sweep, each) for each in own]) for own in curves)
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
    axes.set_ylabel("Mean rate (%)", size=TEXT, labelpad=2)
    return figure


def _point(
    group: Group, baselines: dict[int, Row], rate: Measure, cost: Measure
) -> list[float | None]:
    """Its cost, and its rate in percent with the interval."""
    sent, ratio = group.interval(cost).median, group.ratio(rate, baselines)
    return [sent and sent / cost.unit, *(each and 100 * each for each in ratio.interval)]
