"""The trade-off between the rates of two lines, or two groups of lines."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Ge, Le
from matplotlib.figure import Figure

from ..drawing.figure import Figures, blank, label, legend, save
from ..drawing.tabulated import Tabulated, as_html, as_text
from ..engines.run import solve
from ..messaging.messages import can_bid
from ..monitor import Monitor, watching
from ..planning.plan import make_plan
from ..planning.settings import settings_from
from ..plugins.notation import line_numbers
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError, within
from ..scenarios.files.spreadsheet import write_csv
from ..scenarios.problem import Problem, expect_problem
from ..scenarios.validation import checked
from ..storage.writing import claim, staged
from .osb import check_size, osb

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
        rest = sorted(set(range(problem.lines)) - set(one))
        other = line_numbers(second, problem.lines) if second else rest
    if not other or set(one) & set(other):
        raise InputError(
            "a region needs two groups with no line in both, as in --lines 1-3 --against 4-6"
        )
    return one, other


def _name(method: str) -> str:
    """A plug-in's path keeps its case."""
    return method.strip() if ":" in method else method.strip().lower()


def _checked(problem: Problem, methods: Sequence[str]) -> dict[str, bool]:
    """Each curve's method, and whether its lines could bid."""
    curves = dict.fromkeys((_name(method) for method in (*methods, "iwf")), False)
    for method in curves:
        if method == "osb":
            check_size(problem)
        else:
            needs = make_plan(problem, settings_from({"method": method})).coordinator.needs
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
            if method == "iwf":  # it ignores weights, so one side backs off its power
                bias_db = _BACK_OFF_DB * place
                budget, side = problem.budget.copy(), sides[1] if bias_db > 0 else sides[0]
                budget[side] = problem.flat()[side].sum(axis=1) * 10 ** (-abs(bias_db) / 10)
                varied = problem.replace(budget=budget)
            else:
                bias_db = _WEIGHT_RANGE_DB * place * (0.3 + 0.7 * place**2)  # most near the knee
                weight, ratio = problem.weight.copy(), 10 ** (bias_db / 10)
                both = 2 * problem.weight.mean() * np.array([ratio, 1]) / (1 + ratio)
                weight[sides[0]], weight[sides[1]] = both
                varied = problem.replace(weight=weight)
            if method == "osb":
                found.append(point(method, bias_db, osb(varied).rates_bps, "converged"))
            else:
                result = solve(varied, method=method, auction=auction and curves[method])
                found.append(point(method, bias_db, result.rates_bps, result.status))
    return found


@dataclass(frozen=True, repr=False)
class Region:
    """The trade-off between two lines or groups, by each method."""

    _problem: Problem
    _sides: tuple[list[int], list[int]]
    _points: list[Point]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One for each point, as in region.csv."""
        return [point._asdict() for point in self._points]

    def plot(self) -> dict[str, Figure]:
        return Figures(region=_figure(self._problem, self._sides, self._points))

    def __repr__(self) -> str:
        return as_text(table_of(self))

    def _repr_html_(self) -> str:
        return as_html(table_of(self), [])


def table_of(found: Region) -> Tabulated:
    rows = [
        [method, bias_db, f"{first:.3f}", f"{second:.3f}", status]
        for method, bias_db, first, second, status in (row.values() for row in found.rows)
    ]
    return Tabulated(
        "", ["Method", "Bias (dB)", "First (Mbit/s)", "Second (Mbit/s)", "Status"], rows
    )


def region(
    problem: Problem,
    *,
    lines: str | int | Sequence[int] = "1",
    against: str | int | Sequence[int] | None = None,
    methods: str | Sequence[str] = ("iasb1", "iasb3"),
    points: int = 17,
    auction: bool = False,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Region:
    """Trace the trade-off between the rates of two lines or groups.

    Args:
        lines: the first, numbered from 1, as in "1-3,7".
        against: the second; by default all other lines.
        methods: their names, and osb for up to three lines. IWF is always traced.
        out: a folder for region.csv, .svg and .png.
    """
    sides = groups(
        expect_problem(problem), _as_text(lines), None if against is None else _as_text(against)
    )
    points = checked("points", points, Annotated[int, Ge(2), Le(1000)])
    curves = _checked(problem, methods.split(",") if isinstance(methods, str) else methods)
    if out is not None:
        claim(Path(out), ["region.csv", "region.svg", "region.png"], force)
    with watching() as monitor:
        traced = _trace(problem.replace(target_bps=0), sides, curves, points, auction, monitor)
    found = Region(problem, sides, traced)
    if out is not None:
        with staged(Path(out)) as new:
            write_csv(new / "region.csv", Point._fields, traced)
            save(found.plot(), new)
    return found


def _as_text(lines: str | int | Sequence[int]) -> str:
    return str(lines) if isinstance(lines, str | int) else ",".join(map(str, lines))


def _figure(problem: Problem, sides: tuple[list[int], list[int]], found: Sequence[Point]) -> Figure:
    numbers = [label(", ".join(str(line + 1) for line in side)) for side in sides]
    names = [
        f"{'Rate of line' if len(side) == 1 else 'Total rate of lines'} {text} (Mbit/s)"
        for side, text in zip(sides, numbers, strict=True)
    ]
    figure, axes = blank(names[0], names[1], label(problem.title), 5)
    for index, method in enumerate(dict.fromkeys(point.method for point in found[1:])):
        curve = [(point.first_mbps, point.second_mbps) for point in found if point.method == method]
        look: Any = {"marker": "os^vD"[index % 5], "markersize": 4, "linewidth": 1}
        axes.plot(*zip(*curve, strict=True), label=label(method.upper()), **look)
    open_points = [(p.first_mbps, p.second_mbps) for p in found[1:] if p.status != "converged"]
    if open_points:
        axes.plot(*zip(*open_points, strict=True), "rx", label="Not converged")
    axes.plot(found[0].first_mbps, found[0].second_mbps, "k*", markersize=11, label="Flat spectra")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    legend(figure, axes)
    return figure
