"""Results as tables of text, for the terminal and for the report."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from ...engines.result import CONFIRMED, Result, problem_at_end
from ...engines.setup.settings import Settings
from ...engines.simulation.finish.steps import fractional_rate_bps
from ...engines.simulation.stopping import short_of
from ...scenarios.baselines import BACK_OFF, FLAT, baseline_rates
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ...scenarios.units import WEIGHTED_RATE, Unit, in_bytes, unit_for
from ..solvers.solution import Solution

_LONGEST_SETTING = 200  # letters. Events from a file can be thousands


class Tabulated(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def _baselines(problem: Problem, found: Result | Solution) -> dict[str, Floats]:
    return baseline_rates(problem, found.present if isinstance(found, Result) else None)


def of_lines(problem: Problem, found: Result | Solution) -> Tabulated:
    baselines = _baselines(problem, found)
    rates, power, flat = found.rates_bps, found.power, baselines[FLAT]
    unit = unit_for(max(rates.max(), flat.max()))
    columns = {
        "Line": [str(line) for line in range(1, problem.lines + 1)],
        "Name": problem.names,
        "Length (m)": [f"{length:.0f}" if length else "" for length in problem.length_m],
        f"Rate ({unit.name})": [unit.digits(rate) for rate in rates],
        f"Flat ({unit.name})": [unit.digits(rate) for rate in flat],
        f"Back-off ({unit.name})": [unit.digits(rate) for rate in baselines.get(BACK_OFF, ())],
        f"Target ({unit.name})": [unit.digits(rate) if rate else "" for rate in problem.target_bps],
        "Met": [
            ("no" if short else "yes") if target else ""
            for target, short in zip(problem.target_bps, short_of(problem, rates), strict=True)
        ],
        "Power (dBm)": [
            f"{10 * math.log10(total):.1f}" if total else "off" for total in power.sum(axis=1)
        ],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return Tabulated("", list(shown), list(zip(*shown.values(), strict=True)))


def _heading(found: Result | Solution, unit: Unit) -> str:
    return found.objective_name.capitalize() + (f" ({unit.name})" if unit.name else "")


def _value(found: Result | Solution) -> float:
    """The weighted rate is shown whole, with any surplus over a target."""
    plain = found.objective_name == WEIGHTED_RATE
    return found.weighted_rate_bps if plain else found.objective_value


def of_ways(problem: Problem, ways: Mapping[str, Solution]) -> Tabulated:
    best = max(ways.values(), key=_value)
    unit = unit_for(_value(best), best.objective_unit)
    header = ["Way", _heading(best, unit), "Meets the targets"]
    rows = [
        [name, unit.digits(_value(way)), "yes" if way.meets(problem) else "no"]
        for name, way in ways.items()
    ]
    shown = slice(None if problem.target_bps.any() else 2)
    return Tabulated("", header[shown], [row[shown] for row in rows])


def _objective_headline(found: Result | Solution) -> str:
    value, unit = found.objective_value, unit_for(found.objective_value, found.objective_unit)

    def against(name: str, other: float, missed: int) -> str:
        # A user's utility has no unit and no natural zero, and so no ratio.
        digits = 3 if abs(value) < other / 100 else 1  # or a saving would read as 100%
        notes = [f"{value / other - 1:+.{digits}%}"] if unit.name and other > 0 else []
        notes += [f"{missed} {'target' if missed == 1 else 'targets'} missed there"] * bool(missed)
        return f"{unit.digits(other)} with {name}" + (f" ({', '.join(notes)})" if notes else "")

    others = " and ".join(against(name, *each) for name, each in found.baselines.items())
    return f"{found.objective_name.capitalize()} {unit.text(value)}, against {others}."


def headline(problem: Problem, found: Result | Solution) -> str:
    if found.objective_name != WEIGHTED_RATE:
        return _objective_headline(found)
    whole = isinstance(found, Result) and found.whole_bits is not None
    weighted_rate_bps = (
        fractional_rate_bps(cast(Result, found)) if whole else found.weighted_rate_bps
    )
    weights = (problem_at_end(found) if isinstance(found, Result) else problem).weight
    rates = {name: float(weights @ each) for name, each in _baselines(problem, found).items()}
    unit = unit_for(max(weighted_rate_bps, *rates.values()))
    against = " and ".join(
        f"{unit.digits(rate)} with {name}"
        + (f" ({weighted_rate_bps / rate - 1:+.1%})" if rate else "")
        for name, rate in rates.items()
    )
    if whole:
        return (
            f"Weighted rate {unit.text(found.weighted_rate_bps)} in whole bits. In fractions of "
            f"bits it was {unit.digits(weighted_rate_bps)}, against {against}."
        )
    return f"Weighted rate {unit.text(weighted_rate_bps)}, against {against}."


def binder(problem: Problem) -> str:
    """Its size, and as far as they are known its profile, its cap and its crosstalk."""
    profile, crosstalk = problem.described_as
    caps = " or ".join(f"{bits:g}" if bits else "none" for bits in sorted(set(problem.max_bits)))
    width = f", each standing for {problem.tone_width:.3g}" * (problem.tone_width != 1)
    return (
        f"{problem.lines} lines on {problem.tones} tones{width}. "
        f"Profile: {profile or 'not recorded'}. "
        f"Cap on the bits of a tone: {caps}. Crosstalk: {crosstalk or 'as its arrays give it'}."
    )


def outcome(result: Result) -> str:
    lost = f"{result.lost_messages} messages and {in_bytes(result.lost_bytes or 0)}"
    more = f", of which the links lost {lost}" if result.lost_messages else ""
    more += f", {result.restarts} restarts" if result.restarts else ""
    more += f", {result.dropped} prices lost by the sockets" if result.dropped else ""
    by = {None: "", "sockets": " by sockets", "ray": " by Ray's calls"}[result.transport]
    return (
        f"{result.status} after {result.rounds:g} rounds and {result.seconds:.2f} s: gap "
        f"{result.gap:.1e}, "
        f"{result.messages} messages{by}, {in_bytes(result.bytes)}{more}."
    )


def course(result: Result) -> str:
    """How still the rates stood in the end, or else why the run did not stop."""
    words, history = str(result.diagnosis or ""), result.history
    last = int(np.flatnonzero(~np.isnan(history.gap)).max(initial=0))  # final steps have no gap
    window = last // 3 if result.status == "unconfirmed" else result.confirmation_rounds
    if result.status in (*CONFIRMED, "unconfirmed") and (rounds := min(window or 0, last)):
        moved = np.ptp(history.rates_bps[last - rounds : last + 1], axis=0).max()
        unit = unit_for(result.rates_bps.max())
        most = unit.text(unit.beyond(moved, 1))
        return f"In the last {rounds} rounds, a line's rate moved by up to {most}. {words}".strip()
    return words and f"Diagnosis: {words}"


def changed_settings(result: Result) -> str:
    defaults = Settings().record()
    return ", ".join(
        textwrap.shorten(f"{key} {value}", _LONGEST_SETTING)
        for key, value in result.settings.items()
        if value != defaults.get(key)
    )


def of_runs(results: Mapping[str, Result]) -> Tabulated:
    unit = unit_for(max(result.weighted_rate_bps for result in results.values()))
    header = [
        "Run",
        "Scenario",
        "Settings, where not the default",
        "Status",
        f"Weighted rate ({unit.name})",
        "Gap",
        "Rounds",
        "Sent",
    ]
    rows = [
        [
            name,
            result.problem.title,
            changed_settings(result),
            result.status,
            unit.digits(result.weighted_rate_bps),
            f"{result.gap:.1e}",
            f"{result.rounds:g}",
            in_bytes(result.bytes),
        ]
        for name, result in results.items()
    ]
    if any(result.objective_name != WEIGHTED_RATE for result in results.values()):
        header.insert(4, "Objective")
        for row, result in zip(rows, results.values(), strict=True):
            value = unit_for(_value(result), result.objective_unit).text(_value(result))
            row.insert(4, f"{result.objective_name} {value}")
    return Tabulated("", header, rows)
