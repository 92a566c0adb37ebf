"""Results as tables of text, for the terminal and for the report."""

import math
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from ..drawing.tabulated import Tabulated, as_html
from ..scenarios.baselines import BACK_OFF, FLAT, NO_LOSS, baseline_rates, short_of
from ..scenarios.problem import Problem
from ..scenarios.units import in_bytes, unit_for
from .run_result import CONFIRMED, Result, fractional_row
from .solution import Solution, problem_at_end

_MOST_LOSERS = 8  # that a sentence names


def of_lines(found: Solution) -> Tabulated:
    problem, baselines = found.problem, baseline_rates(found.problem, found.present)
    rates, power, flat = found.rates_bps, found.power, baselines[FLAT]
    unit, short = unit_for(max(rates.max(), flat.max())), short_of(problem.target_bps, rates)
    columns = {
        "Line": [str(line) for line in range(1, problem.lines + 1)],
        "Name": problem.names,
        "Vectored": _vectored(problem.vector_group),
        "Length (m)": [f"{length:.0f}" if length else "" for length in problem.length_m],
        f"Rate ({unit.name})": [unit.digits(rate) for rate in rates],
        f"Flat ({unit.name})": [unit.digits(rate) for rate in flat],
        "Change": [] if _in_whole_bits(found) else list(map(_change, rates, flat)),
        f"Back-off ({unit.name})": [unit.digits(rate) for rate in baselines.get(BACK_OFF, ())],
        f"Target ({unit.name})": [unit.digits(rate) if rate else "" for rate in problem.target_bps],
        "Met": np.where(problem.target_bps > 0, np.where(short, "no", "yes"), "").tolist(),
        "Power (dBm)": [
            f"{10 * math.log10(total):.1f}" if total else "off" for total in power.sum(axis=1)
        ],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return Tabulated("", list(shown), list(zip(*shown.values(), strict=True)))


def _vectored(groups: Sequence[str]) -> list[str]:
    """Yes or no, unless there are several groups to name."""
    named = {name.casefold() for name in groups if name}
    if not named:
        return []
    return [(name if len(named) > 1 else "yes") if name else "no" for name in groups]


def _change(rate: float, flat: float) -> str:
    return f"{rate / flat - 1:+z.1%}" if flat else ""


def _in_whole_bits(found: Solution) -> TypeGuard[Result]:
    return isinstance(found, Result) and found.whole_bits is not None


def who_loses(found: Solution) -> str:
    """Against flat spectra, the worst first. It also says what the vectored lines have gained."""
    problem, flat = found.problem, baseline_rates(found.problem, found.present)[FLAT]
    rates, words = found.rates_bps, []
    if _in_whole_bits(found):
        rates, words = found.history.rates_bps[fractional_row(True)], ["Before whole bits:"]
    vectored = np.array(problem.vector_group) != ""
    if (vectored := vectored & (flat > 0)).any():
        before, after = flat[vectored].mean(), rates[vectored].mean()
        unit = unit_for(max(before, after))
        words.append(
            f"A vectored line has {unit.text(after)} on average, against {unit.digits(before)} "
            f"with flat spectra ({_change(after, before)})."
        )
    losers = np.flatnonzero(rates < flat * NO_LOSS).tolist()
    losses = sorted((100 * (rates[line] / flat[line] - 1), line) for line in losers)
    if not losers:
        return " ".join([*words, f"No line loses more than {1 - NO_LOSS:.2%} of its flat rate."])
    named = [
        f"{problem.names[line] or f'line {line + 1}'} ({loss:.3g}%)"
        for loss, line in losses[:_MOST_LOSERS]
    ]
    more = f", and {len(losers) - len(named)} more" if losers[_MOST_LOSERS:] else ""
    count = "1 line loses" if len(losers) == 1 else f"{len(losers)} lines lose"
    return " ".join([*words, f"{count} against flat spectra: {', '.join(named)}{more}."])


def headline(found: Solution) -> str:
    """Baselines have fractions of bits, so they compare with a run before its whole bits."""
    value, whole_bits = found.shown_value, None
    if _in_whole_bits(found):
        value, whole_bits = found.history.weighted_rate_bps[fractional_row(True)], value
    weights = problem_at_end(found).weight
    baselines = found.baselines or {
        name: (float(weights @ rates), 0)
        for name, rates in baseline_rates(found.problem, found.present).items()
    }
    unit = unit_for(max(value, *(other for other, _ in baselines.values())), found.objective_unit)

    def compared(name: str, other: float, missed: int) -> str:
        notes = []
        if unit.name and other > 0:  # a user's utility has no unit and no natural zero
            digits = 3 if abs(value) < other / 100 else 1  # or a saving would read as 100%
            notes.append(f"{value / other - 1:+.{digits}%}")
        if missed:
            notes.append(f"{missed} {'target' if missed == 1 else 'targets'} missed there")
        return f"{unit.digits(other)} with {name}" + (f" ({', '.join(notes)})" if notes else "")

    others = " and ".join(compared(name, *each) for name, each in baselines.items())
    if whole_bits is None:
        return f"{found.objective_name.capitalize()} {unit.text(value)}, against {others}."
    return (
        f"Weighted rate {unit.text(whole_bits)} in whole bits. In fractions of bits it was "
        f"{unit.digits(value)}, against {others}."
    )


def binder(problem: Problem) -> str:
    """Its size, and as far as they are known its profile, its cap and its crosstalk."""
    profile, crosstalk = problem.described_as
    caps = " or ".join(f"{bits:g}" if bits else "none" for bits in sorted(set(problem.max_bits)))
    width = "" if problem.tone_width == 1 else f", each standing for {problem.tone_width:.3g}"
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
        f"{result.gap:.1e}, {result.messages} messages{by}, {in_bytes(result.bytes)}{more}."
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


def html_of(result: Result) -> str:
    sentences = [
        f"{result.problem.title}: {outcome(result)}",
        f"{course(result)} {result.advice}".strip(),
        headline(result),
    ]
    return as_html(of_lines(result), sentences)
