"""Why a run ended as it did, from the last third of its history."""

import math
from collections.abc import Sequence

import numpy as np

from ..planning.plan import Plan
from ..result.run_result import CONFIRMED, Diagnosis, History
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from .gap import NO_GAP, Assessment
from .observer import GAP_EVERY
from .stopping import SHORTEST_WINDOW

_MOST = 0.75  # of the gap, which the named lines and the named band hold
_LITTLE = 0.3  # of the true gap. Lines that expect or move less than this will not close it
_STRAIGHT = 0.25  # a net move of this share of the rates' path is a drift, and no oscillation
_FALLING = 0.7  # of what the lines expected to gain a third of the run earlier
_STEADY = 2  # a gap, or its pace, that changes by less than this factor stays the same
_NEARER = 0.9  # of the gap. A run that keeps more of it has made no headway
_FURTHEST = 10  # times the rounds so far, beyond which a pace foretells nothing
_NAMED_LINES = 6


def diagnose(plan: Plan, status: str, look: Assessment, history: History) -> Diagnosis:
    """Its words say only what was seen, but for a count of rounds, which says "if"."""
    # A tone counts by how far its line would move there.
    wanted = (np.array(look.replies) - look.power) / (look.power + look.interference)
    lines, tones = most_of(look.line_gaps), band_of(plan.problem, look.weights @ wanted**2)
    where = f" Most of the gap lies with {place(plan.problem, lines, tones)}." if lines else ""
    if status == "incomplete" or (status == "unconfirmed" and look.gap > plan.settings.tol):
        words = f"It is stuck: the spectra no longer change, but some prices are missing.{where}"
        return Diagnosis("stuck", None, None, lines, tones, words)
    if status in (*CONFIRMED, "unconfirmed") or (look.gap <= NO_GAP and look.on_target):
        half = len(history) // 2  # and from its last peak on, if that was later
        factor = _factor(history, half + int(np.nan_to_num(history.expected_gap[half:]).argmax()))
        words = "The gap is closed."
        if factor and round(factor, 3) < 1:
            percent = min(100 * (1 - factor), 99)
            words = f"The gap fell by about {percent:.2g}% a round until it closed."
        return Diagnosis("settled", factor, None, lines, tones, words)
    began = _earlier_gap(history)
    factor = _factor(history, began or len(history) * 2 // 3)
    kind, period, words = "creeping", None, "It has not converged yet."
    if began:
        kind, period, words = _course(plan, history, began, factor)
    if (began or 0) < plan.events.end:
        words += f" Its events went on until round {plan.events.end:g}."
    return Diagnosis(kind, factor, period, lines, tones, words + where)


def _earlier_gap(history: History) -> int | None:
    """The round nearest to the last third in which every run records its gap, watched or not."""
    rounds = np.arange(GAP_EVERY, len(history) - SHORTEST_WINDOW, GAP_EVERY)
    known = rounds[~np.isnan(history.gap[rounds])].tolist()
    return min(known, key=lambda round: abs(round - len(history) * 2 / 3), default=None)


def _course(
    plan: Plan, history: History, began: int, factor: float | None
) -> tuple[str, float | None, str]:
    """The kind, the period and the words of a run whose gap is open."""
    before, gap, tol = float(history.gap[began]), float(history.gap[-1]), plan.settings.tol
    seen = f"Since round {began} the gap went from {before:.1e} to {gap:.1e}."
    rates, weights = history.rates_bps[began:], plan.problem.weight
    path = np.abs(np.diff(rates, axis=0)).sum(axis=0) @ weights
    expected = np.nan_to_num(history.expected_gap)
    idle = min(expected[began:].max(), path / (rates[-1] @ weights or 1.0)) < _LITTLE * gap
    steady = before / _STEADY <= gap <= before * _STEADY
    if idle and steady and gap > tol:
        words = "It is stuck: the lines that could gain most do not close the gap."
        return "stuck", None, f"{words} {seen}"
    straight = np.abs(rates[-1] - rates[0]) @ weights >= _STRAIGHT * path
    eventful = began < plan.events.end  # which may be all that moves the lines to and fro
    if idle or straight or eventful or gap < before / _STEADY:
        if not gap < _NEARER * before:
            words = "It drifts, and gets no nearer." if steady else "It has not converged yet."
            return "creeping", None, f"{words} {seen}"
        words = f"It is still converging. {seen}"
        if more := rounds_needed(history, gap, tol, factor):
            words += f" If it goes on at this pace, it needs about {more} more rounds."
        return "creeping", None, words
    decays = expected[began:].mean() < _FALLING * expected[began // 2 : began].mean()
    period, total = _period(rates), history.weighted_rate_bps[began:]
    words = (
        f"It oscillates{', with a decaying amplitude' if decays else ''}. {seen} "
        f"The strongest period of the lines' rates is about {period:.3g} rounds, and the "
        f"weighted rate moves by {100 * np.ptp(total) / (total.mean() or 1):.2g}%."
    )
    return "creeping" if decays else "swinging", period, words


def rounds_needed(history: History, gap: float, tol: float, factor: float | None) -> int | None:
    """Only while the gap falls at a steady pace, and not for too far ahead."""
    lately = _factor(history, len(history) * 7 // 8)
    if not (factor and lately and max(factor, lately) < 1 and 0 < tol < gap < math.inf):
        return None
    steady = 1 / _STEADY < math.log(lately) / math.log(factor) < _STEADY
    more = 1 + math.ceil(math.log(tol / gap) / math.log(factor))
    return more if steady and more <= _FURTHEST * len(history) else None


def _factor(history: History, first: int) -> float | None:
    """By which the gap changed in a round from that row on. The lines' own gains stand in for it.

    They are known in every round, and do not depend on how often the gap was computed.
    """
    rounds, gaps = history.round[first:], history.expected_gap[first:]
    known = gaps > 0
    if known.sum() < 3:
        return None
    return math.exp(np.polyfit(rounds[known], np.log(gaps[known]), 1)[0])


def _period(rates_bps: Floats) -> float:
    """In rounds: the strongest in the lines' rates [row, line], once their trends are taken off."""
    import scipy.signal  # slow to load, and few runs oscillate

    rows = len(rates_bps)
    _, strength = scipy.signal.periodogram(
        rates_bps.T, window=np.hanning(rows), nfft=8 * rows, detrend="linear", return_onesided=False
    )
    return 8 * rows / (8 + int(strength.sum(axis=0)[8 : 4 * rows + 1].argmax()))


def most_of(shares: Floats) -> tuple[int, ...]:
    """The fewest lines that together hold most of the total, the largest first."""
    shares = np.minimum(shares, 1e100)
    order = np.argsort(-shares, kind="stable")
    before = np.cumsum(shares[order]) - shares[order]
    return tuple(order[before < _MOST * shares.sum()].tolist())


def band_of(problem: Problem, shares: Floats) -> tuple[int, ...]:
    """The first and the last tone of the narrowest band that holds most of the total."""
    if not shares.any():
        return ()
    below = np.concatenate([[0.0], np.cumsum(shares)])
    ends = np.searchsorted(below, below[:-1] + _MOST * below[-1])
    first = int(np.where(ends < len(below), ends - np.arange(len(ends)), np.inf).argmin())
    return int(problem.tone_index[first]), int(problem.tone_index[ends[first] - 1])


def place(problem: Problem, lines: Sequence[int], tones: Sequence[int]) -> str:
    """Lines and a band, in words."""
    names = [str(line + 1) for line in sorted(lines[:_NAMED_LINES])]
    if len(lines) > len(names):
        names.append(f"{len(lines) - len(names)} more")
    *others, last = names
    words = f"lines {', '.join(others)} and {last}" if others else f"line {last}"
    if not tones:
        return words
    low, high = (tone * problem.tone_spacing_hz / 1e6 for tone in tones)
    if low == high:
        return f"{words}, on tone {tones[0]} ({low:.3g} MHz)"
    return f"{words}, on tones {tones[0]} to {tones[1]} ({low:.3g} to {high:.3g} MHz)"
