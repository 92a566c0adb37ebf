"""The figures of one run, and those that compare runs."""

import itertools
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..drawing.figure import (
    MOST_LINE_NAMES,
    Drawing,
    Figures,
    alone,
    blank,
    label,
    legend,
    line_names,
    over_frequency,
    style,
)
from ..events.drawn import events_of
from ..plugins.notation import sum_of
from ..scenarios.baselines import baseline_rates
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from ..scenarios.units import WEIGHTED_RATE, unit_for
from .run_result import Result

_FEW_LINES = 10  # up to here each line is a curve; beyond, a row of a map
_MARKS = {"Weight rises": "C1^", "Weight falls": "C0v", "Leaves": "kx", "Joins": "C2o"}
_MANY_MARKS = 500  # more would make a heavy page as vectors
# A damped step never takes a power to zero. A tone counts as off if it has under this share of its
# flat power, and of its interference too, so that it carries less than 0.0015 bits.
_OFF = 1e-3


def figures_of(result: Result) -> Figures:
    return Figures(of_runs({result.problem.title: result}) | of_one_run(result))


def of_one_run(result: Result) -> dict[str, Figure]:
    problem = result.problem
    off = result.power <= _OFF * np.minimum(problem.flat(), problem.interference(result.power))
    spectra, bits = (np.where(off, np.nan, each) for each in (result.psd_dbm_hz, result.bits))
    title = "Spectra: blank where a tone is off"
    figures = {
        "rates": _rates(result),
        "rates-rounds": _rates_by_round(result),
        "spectra": _by_tone(problem, spectra, "Power (dBm/Hz)", title, 60),
        "bits": _by_tone(problem, bits, "Bits a symbol", "Bit loading", np.inf),
    }
    if result.tones_won is not None and result.tones_won.any():
        figures["tones-won"] = _tones_won(problem, result.tones_won)
    if result.settings.get("events"):
        figures["events"] = _events(result)
    if result.told is not None:
        figures["told"] = _told(problem, result.told)
    return figures | ({"layout": _layout(problem)} if problem.length_m.all() else {})


def of_runs(results: Mapping[str, Result]) -> dict[str, Figure]:
    name, unit = ("MB", 1e6) if max(each.bytes for each in results.values()) >= 1e6 else ("kB", 1e3)
    figures = {
        "convergence-rounds": _convergence(results, "round", "Rounds", 1),
        "gap": _gap(results),
        "convergence-bytes": _convergence(results, "bytes", f"Bytes sent ({name})", unit),
    }
    for kind, ylabel in (("quote", "when used"), ("measurement", "when answered")):
        ages = {name: getattr(each.history, f"mean_{kind}_age") for name, each in results.items()}
        # A timed run's measurements are always fresh, which needs no figure.
        shown = np.isfinite if kind == "quote" else np.nan_to_num
        if aged := {name: results[name] for name in results if shown(ages[name]).any()}:
            figures[f"{kind}-age"] = _ages(aged, kind, ylabel, len(results) > 1)
    return figures


def worth_showing(figures: dict[str, Figure], results: Collection[Result]) -> dict[str, Figure]:
    """Without those that would be empty, or all zero."""

    def content(result: Result) -> dict[str, Any]:
        history, gaps = result.history, [result.history.gap, result.history.expected_gap]
        rates = ("rates", "rates-rounds", "spectra", "bits", "convergence-rounds")
        return dict.fromkeys(rates, history.rates_bps) | {
            "convergence-bytes": history.bytes,
            "quote-age": history.max_quote_age,
            "gap": gaps,
            "told": result.messages,
        }

    return {
        name: figure
        for name, figure in figures.items()
        if any(np.nan_to_num(content(result).get(name, 1)).any() for result in results)
    }


def _by_line(problem: Problem, xlabel: str, title: str) -> tuple[Figure, Axes]:
    figure, axes = blank(xlabel, "Line", title, float(np.clip(1.4 + 0.125 * problem.lines, 2.6, 8)))
    if problem.lines <= MOST_LINE_NAMES:
        size = 9 if problem.lines < 20 else 7
        axes.set_yticks(range(1, problem.lines + 1), line_names(problem), fontsize=size)
    axes.set_ylim(problem.lines + 0.5, 0.5)
    axes.grid(visible=False, axis="y")
    return figure, axes


def _bars(
    axes: Axes, problem: Problem, values: Floats, height: float, name: str = "", left: Any = 0.0
) -> None:
    """One for each line. Where some lines are vectored, the others are grey."""
    vectored, left = np.array(problem.vector_group) != "", np.broadcast_to(left, problem.lines)
    kinds = [("Vectored", vectored, "C0"), ("Not vectored", ~vectored, "0.6")]
    for kind, own, colour in kinds if vectored.any() else [(name, ~vectored, "C0")]:
        if own.any():
            lines = np.flatnonzero(own) + 1
            axes.barh(lines, values[own], height, left[own], color=colour, label=kind)


def _layout(problem: Problem) -> Figure:
    figure, axes = _by_line(problem, "Distance from the central office (m)", "The binder")
    _bars(axes, problem, problem.length_m, 0.45, left=problem.start_m)
    axes.set_xlim(left=0)
    if any(problem.vector_group):
        legend(figure, axes)
    return figure


def _rates(result: Result) -> Figure:
    problem, lines = result.problem, np.arange(1, result.problem.lines + 1)
    figure, axes = _by_line(problem, "Rate (Mbit/s)", "Each line's final rate")
    _bars(axes, problem, result.rates_bps / 1e6, 0.7, "This run")
    baselines = baseline_rates(problem, result.present)
    for (name, rates), marks in zip(baselines.items(), ("C1D", "C2s"), strict=False):
        axes.plot(rates / 1e6, lines, marks, markersize=4, label=name.capitalize())
    if (held := problem.target_bps > 0).any():
        axes.plot(problem.target_bps[held] / 1e6, lines[held], "k|", markersize=11, label="Target")
    legend(figure, axes)
    return figure


def _rates_by_round(result: Result) -> Figure:
    problem, history = result.problem, result.history
    figure, axes = blank("Rounds", "Rate (Mbit/s)", "Each line's rate against rounds")
    few, named = problem.lines <= _FEW_LINES, line_names(problem)
    for line, rates in enumerate(history.rates_bps.T):
        look = style(line) if few else {"color": "C0", "alpha": 0.45}
        axes.plot(history.round, rates / 1e6, label=named[line], linewidth=1, **look)
    axes.set_ylim(bottom=0)
    if few:
        legend(figure, axes)
    return figure


def _events(result: Result) -> Figure:
    problem, history = result.problem, result.history
    events = events_of(sum_of(result.settings["events"]), problem.length_m, result.settings["seed"])
    strip = float(np.clip(0.5 + 0.1 * problem.lines, 1, 3.5))
    figure = Drawing(figsize=(7.5, 3.4 + strip), layout="constrained")
    rate, marks = figure.subplots(2, sharex=True, height_ratios=[2.4, strip])
    rate.plot(history.round, history.weighted_rate_bps / 1e6, linewidth=1)
    rate.set(ylabel="Weighted rate (Mbit/s)", title="The weighted rate over time, and the events")
    rate.grid(alpha=0.25)
    found: dict[str, list[tuple[float, int]]] = {name: [] for name in _MARKS}
    by_line = zip(events.presence, events.factors, strict=True)
    for line, (presence, factors) in enumerate(by_line, 1):
        for time, present in presence:
            found["Joins" if present else "Leaves"].append((time, line))
        for (_, before), (time, factor) in itertools.pairwise([(0.0, 1.0), *factors]):
            found["Weight falls" if factor < before else "Weight rises"].append((time, line))
    for name, places in found.items():
        if past := [place for place in places if place[0] <= history.round[-1]]:
            many = len(past) > _MANY_MARKS
            marks.plot(*np.transpose(past), _MARKS[name], markersize=4, label=name, rasterized=many)
    marks.set(xlabel="Rounds", ylabel="Line", ylim=(problem.lines + 0.7, 0.3))
    marks.yaxis.set_major_locator(MaxNLocator(8, integer=True))
    marks.grid(alpha=0.25)
    if marks.lines:
        legend(figure, marks, below=True)
    return figure


def _gap(results: Mapping[str, Result]) -> Figure:
    figure, axes = blank("Rounds", "Gap, as a share of the objective", "The gap against rounds")
    axes.set_yscale("log")
    for index, (name, result) in enumerate(results.items()):
        history, colour = result.history, style(index)["color"]
        known, own = (np.isfinite(gap) & (gap > 0) for gap in (history.gap, history.expected_gap))
        dense, one = known.mean() > 0.2, len(results) == 1
        marks: dict[str, Any] = (
            {"linewidth": 1} if dense else {"marker": "o", "markersize": 3.5, "linestyle": ""}
        )
        true = "True gap" if one else label(name)
        axes.plot(history.round[known], history.gap[known], color=colour, label=true, **marks)
        if not dense and own.any():
            estimate = "As the lines estimate it" if index == len(results) - 1 else ""
            faint: dict[str, Any] = {"color": colour, "alpha": 0.35, "linewidth": 1}
            axes.plot(history.round[own], history.expected_gap[own], label=estimate, **faint)
    for at, tol in enumerate({each.settings["tol"] for each in results.values()} - {0}):
        axes.axhline(tol, color="0.4", linestyle=":", label=("Tolerance" if at == 0 else ""))
    if axes.dataLim.ymax <= 0:
        axes.set_ylim(1e-16, 1)
    legend(figure, axes, below=True)
    return figure


def _by_tone(problem: Problem, values: Floats, unit: str, title: str, depth: float) -> Figure:
    """Values more than `depth` under the highest are cut off."""
    edges, spread = over_frequency(problem, values)
    shown = spread[np.isfinite(spread)] if np.isfinite(spread).any() else np.zeros(1)
    lowest = max(shown.min(), shown.max() - depth)
    if problem.lines <= _FEW_LINES:
        figure, axes = blank("Frequency (MHz)", unit, title)
        for index, (name, row) in enumerate(zip(line_names(problem), spread, strict=True)):
            marked = list(range(len(row))) if problem.tones < 40 else alone(row)
            look: Any = {"marker": "." if marked else "", "markevery": marked, **style(index)}
            axes.plot((edges[1:] + edges[:-1]) / 2, row, label=name, **look)
        axes.set_ylim(lowest - 1, shown.max() + 1)
        legend(figure, axes)
    else:
        figure, axes = _by_line(problem, "Frequency (MHz)", title)
        mesh = axes.pcolormesh(
            edges, np.arange(problem.lines + 1) + 0.5, spread, vmin=lowest, rasterized=True
        )
        figure.colorbar(
            mesh, label=unit, aspect=35, extend="min" if lowest > shown.min() else "neither"
        )
    return figure


def _tones_won(problem: Problem, won: NDArray[np.int8]) -> Figure:
    figure, axes = _by_line(problem, "Frequency (MHz)", "The last winner of each tone")
    edges, spread = over_frequency(problem, np.where(won > 0, won, np.nan))
    colours = ListedColormap(["C0", "C1"])
    rows = np.arange(problem.lines + 1) + 0.5
    axes.pcolormesh(edges, rows, spread, cmap=colours, vmin=1, vmax=2, rasterized=True)
    for colour, name in (("C0", "Alone"), ("C1", "Shared by all")):
        axes.fill([], [], colour, label=name)
    legend(figure, axes)
    return figure


def _told(problem: Problem, told: NDArray[np.int32]) -> Figure:
    figure, axes = _by_line(problem, "Disturber that was told", "Who told whom: blank for never")
    edges, counts = np.arange(problem.lines + 1) + 0.5, np.where(told > 0, told, np.nan)
    mesh = axes.pcolormesh(edges, edges, counts, vmin=0, vmax=max(told.max(), 1), rasterized=True)
    figure.colorbar(mesh, label="Prices sent", aspect=35)
    axes.set_ylabel("Victim that told")
    axes.grid(visible=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _convergence(results: Mapping[str, Result], column: str, xlabel: str, unit: float) -> Figure:
    figure = Drawing(figsize=(7.5, 5), layout="constrained")
    rate, rest = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    # Runs with different objectives have only the weighted rate in common.
    sought = {(result.objective_name, result.objective_unit) for result in results.values()}
    objective, base = sought.pop() if len(sought) == 1 else (WEIGHTED_RATE, "bit/s")
    shown = unit_for(1e6, base)
    for index, (name, result) in enumerate(results.items()):
        x, history = getattr(result.history, column) / unit, result.history
        rates = history.weighted_rate_bps if objective == WEIGHTED_RATE else history.objective_value
        rates = np.where(np.isfinite(rates), rates, np.nan)
        rate.plot(x, rates / shown.bps, label=label(name), **style(index))
        distance = np.abs(rates / (rates[-1] or 1) - 1)
        rest.semilogy(x, np.where(distance > 1e-7, 100 * distance, np.nan), **style(index))
    rate.set(
        ylabel=textwrap.fill(objective.capitalize() + (f" ({shown.name})" if base else ""), 30),
        title=f"The {objective} against {xlabel.split()[0].lower()}",
        yscale="log" if base == "mW" else "linear",
    )
    rest.set(xlabel=xlabel, ylabel="From its final value (%)", ylim=(1e-3, 200))
    for axes in (rate, rest):
        axes.grid(alpha=0.25)
    if len(results) > 1:
        legend(figure, rate, below=True)
    return figure


def _ages(results: Mapping[str, Result], kind: str, ylabel: str, several: bool) -> Figure:
    title = f"The age of {kind}s" + (", mean over the lines" if several else "")
    figure, axes = blank("Rounds", f"Age {ylabel} (rounds)", title)
    for index, (name, result) in enumerate(results.items()):
        history = result.history
        shown = label(name) if several else "Mean over the lines"
        axes.plot(history.round, getattr(history, f"mean_{kind}_age"), label=shown, **style(index))
        if not several:
            oldest = getattr(history, f"max_{kind}_age")
            axes.fill_between(history.round, oldest, alpha=0.2, label="Oldest")
    top = max(axes.get_ylim()[1], 1)
    axes.set_ylim(-0.03 * top, top)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, axes, below=True)
    return figure
