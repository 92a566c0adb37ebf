"""The trade-off between the rates of two lines, or two groups of lines."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..engines.monitor import Monitor
from ..engines.plugins.notation import line_numbers
from ..engines.run import solve
from ..engines.setup.plan import make_plan
from ..engines.setup.settings import Settings
from ..engines.storage.files import check_vacant, check_writable, staged
from ..messaging.messages import can_bid
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError, within
from ..scenarios.problem import Problem
from ..scenarios.spreadsheet import write_csv
from .reports.drawing import blank, label, legend, save
from .solvers.osb import check_size, osb

_WEIGHT_RANGE_DB, _BACK_OFF_DB = 25, 45


class Point(NamedTuple):
    method: str
    bias_db: float  # toward the first group: the ratio of weights, or IWF's ratio of budgets
    first_mbps: float  # summed over the group
    second_mbps: float
    status: str


def groups(problem: Problem, first: str, second: str | None) -> tuple[list[int], list[int]]:
    with within("--lines"):
        one = line_numbers(first, problem.lines)
    with within("--against"):
        other = (
            line_numbers(second, problem.lines)
            if second
            else sorted(set(range(problem.lines)) - set(one))
        )
    if not other or set(one) & set(other):
        raise InputError(
            "a region needs two groups with no line in both, as in --lines 1-3 --against 4-6"
        )
    return one, other


def _checked(problem: Problem, methods: Sequence[str]) -> dict[str, bool]:
    """Each curve's method, and whether its lines could bid."""
    curves = dict.fromkeys((method.strip().lower() for method in (*methods, "iwf")), False)
    for method in curves:
        if method == "osb":
            check_size(problem)
        else:
            needs = make_plan(problem, Settings(method=method)).coordinator.needs
            curves[method] = any(map(can_bid, needs))
    return curves


def _trace(
    problem: Problem,
    sides: tuple[list[int], list[int]],
    curves: Mapping[str, bool],
    points: int,
    auction: bool,
    monitor: Monitor,
) -> list[Point]:
    """Lines in a group weigh the same, others keep their weights, and targets play no part."""

    def point(method: str, bias_db: float, rates_bps: Floats, status: str) -> Point:
        first, second = (float(rates_bps[side].sum() / 1e6) for side in sides)
        return Point(method, round(float(bias_db), 2), first, second, status)

    found = [point("flat", 0, problem.rates_bps(problem.flat()), "")]
    for method in curves:
        for place in np.linspace(-1, 1, points):
            monitor.show("Tracing the region", len(found) - 1, len(curves) * points, method)
            if (
                method == "iwf"
            ):  # it ignores weights, so one side gives way by backing off its power
                bias_db = _BACK_OFF_DB * place
                budget, side = problem.budget.copy(), sides[1] if bias_db > 0 else sides[0]
                budget[side] = problem.flat()[side].sum(axis=1) * 10 ** (-abs(bias_db) / 10)
                varied = problem.replace(budget=budget)
            else:
                bias_db = (
                    _WEIGHT_RANGE_DB * place * (0.3 + 0.7 * place**2)
                )  # most points near the knee
                weight, ratio = problem.weight.copy(), 10 ** (bias_db / 10)
                weight[sides[0]], weight[sides[1]] = (
                    2 * problem.weight.mean() * np.array([ratio, 1]) / (1 + ratio)
                )
                varied = problem.replace(weight=weight)
            if method == "osb":
                found.append(point(method, bias_db, osb(varied).rates_bps, "converged"))
            else:
                result = solve(varied, method=method, auction=auction and curves[method])
                found.append(point(method, bias_db, result.rates_bps, result.status))
    return found


def region(
    problem: Problem,
    first: str,
    second: str | None,
    methods: Sequence[str],
    points: int,
    auction: bool,
    out: Path,
    force: bool,
    monitor: Monitor,
) -> list[Point]:
    sides = groups(problem, first, second)
    check_vacant(out, ["region.csv", "region.svg", "region.png"], force)
    curves = _checked(problem, methods)
    check_writable(out)
    found = _trace(problem.replace(target_bps=0), sides, curves, points, auction, monitor)
    with staged(out) as new:
        write_csv(new / "region.csv", Point._fields, found)
        save({"region": _figure(problem, sides, found)}, new)
    return found


def _figure(problem: Problem, sides: tuple[list[int], list[int]], found: Sequence[Point]) -> Figure:
    numbers = [label(", ".join(str(line + 1) for line in side)) for side in sides]
    names = [
        f"{'Rate of line' if len(side) == 1 else 'Total rate of lines'} {text} (Mbit/s)"
        for side, text in zip(sides, numbers, strict=True)
    ]
    figure, axes = blank(names[0], names[1], label(problem.title), 5)
    for index, method in enumerate(dict.fromkeys(point.method for point in found[1:])):
        curve = [(point.first_mbps, point.second_mbps) for point in found if point.method == method]
        axes.plot(
            *zip(*curve, strict=True),
            marker="os^vD"[index % 5],
            markersize=4,
            linewidth=1,
            label=label(method.upper()),
        )
    if open_points := [
        (point.first_mbps, point.second_mbps) for point in found[1:] if point.status != "converged"
    ]:
        axes.plot(*zip(*open_points, strict=True), "rx", label="Not converged")
    axes.plot(found[0].first_mbps, found[0].second_mbps, "k*", markersize=11, label="Flat spectra")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    legend(figure, axes)
    return figure
