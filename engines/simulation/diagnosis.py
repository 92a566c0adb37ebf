"""Why a run ended as it did, from how its spectra moved over its last stretch.

Powers count in units of power plus interference. A tone's path is the sum of the lengths of its
steps, and its net move is how far it got. The tones count by how much their line would gain there.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...agents.state import Snapshot
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ..result import VERDICTS, Diagnosis, History
from ..setup.plan import Plan
from ..storage.state import Stretch
from .gap import Assessment

_STRETCH_GROWTH, _SHORTEST_STRETCH = 1.3, 5  # so the last two cover a quarter to 40% of a run
_MOST = 0.75  # of the gap, which the named lines and the named band hold
_NO_GAP = 1e-12  # under this a gap is rounding, whatever the tolerance
_STILL = 0.12  # of its wanted step. A line that goes no further in a whole stretch is all but still
_TREMBLING = 0.01  # of its wanted step in a round. So slow a motion to and fro is no swing
_BLIND = 0.01  # lines that expect under this share of the true gap have stopped for want of news
_STRAIGHT = 0.25  # a net move of this share of the path is a drift, and no swing
_FALLING = 0.6  # a gap falls if the stretch's second half has under this share of the first's
_DYING = 0.7  # a swing dies out if its steps' squares are under this share of the stretch before
_NAMED_LINES = 6


class Motion:
    """Running sums over three stretches, of which the newest begins again as the run grows."""

    def __init__(self, power: Floats, rounds: int, saved: Sequence[Stretch] | None) -> None:
        fresh = [Stretch(max(rounds, 0), power.copy(), np.zeros_like(power))]
        self._stretches = [each._replace(path=each.path.copy()) for each in saved or fresh]

    def saved(self) -> list[Stretch]:
        *older, newer = self._stretches
        return [*older, newer._replace(path=newer.path.copy())]

    def follow(
        self, power: Floats, before: Sequence[Snapshot], after: Sequence[Snapshot], rounds: int
    ) -> None:
        """Moves `power` on from one snapshot to the next."""
        newer = self._stretches[-1]
        for row, path, old, new in zip(power, newer.path, before, after, strict=True):
            if new is not old:
                row -= new.power
                path += np.abs(row, out=row)
                row[:] = new.power
        if rounds >= max(_STRETCH_GROWTH * newer.began, newer.began + _SHORTEST_STRETCH):
            fresh = Stretch(rounds, power.copy(), np.zeros_like(power))
            self._stretches = [*self._stretches[-2:], fresh]

    def last_stretch(self) -> Stretch:
        """The newest two as one, since the very newest may have only just begun."""
        last = self._stretches[-2:]
        return last[0]._replace(path=np.sum([each.path for each in last], axis=0))

    def is_dying(self, unit: Floats, weights: Floats, rounds: int) -> bool:
        """Whether the steps of the last stretch are smaller than those of the one before."""
        earlier, last = self._stretches[0], self.last_stretch()
        if earlier.began == last.began:
            return False
        steps = earlier.path / (last.began - earlier.began), last.path / (rounds - last.began)
        unit = unit + steps[1]  # a tone that goes on and off may just be off
        before, now = (weights @ np.square(each / unit).sum(axis=1) for each in steps)
        return bool(now < _DYING * before)


def diagnose(
    plan: Plan,
    status: str,
    snapshots: Sequence[Snapshot],
    look: Assessment,
    history: History,
    motion: Motion,
) -> Diagnosis:
    problem, unit = plan.problem, look.power + look.interference
    wanted = np.abs(np.array(look.replies) - look.power) / unit
    weight = look.weights[:, None] * wanted**2
    lines, tones = most_of(look.line_gaps), band_of(problem, weight.sum(axis=0))
    where = f" Most of the gap lies with {place(problem, lines, tones)}." if lines else ""
    if status == "incomplete" or (status == "unconfirmed" and look.gap > plan.settings.tol):
        words = f"It is stuck: the lines are at rest, but their prices are incomplete.{where}"
        return Diagnosis("stuck", None, None, lines, tones, words)
    if status in (*VERDICTS, "unconfirmed") or (look.gap <= _NO_GAP and look.settled):
        factor = _factor(history, int(len(history) + max(plan.last_event, 0)) // 2)
        pace = (
            f": the gap shrank by a factor of {factor:.3f} in a round"
            if factor and factor < 1
            else ""
        )
        return Diagnosis("settled", factor, None, lines, tones, f"It settled{pace}.")

    began, start, path = motion.last_stretch()
    rounds, factor = max(len(history) - 1 - began, 1), _factor(history, began)
    moved = float((weight * path / unit).sum())
    net = float((weight * np.abs(np.array([s.power for s in snapshots]) - start) / unit).sum())
    speed = moved / rounds / (float((weight * wanted).sum()) or 1.0)
    straight = net >= _STRAIGHT * moved
    falling = _is_falling(history.expected_gap[began:], factor)
    expected = np.max(history.expected_gap[-max(rounds // 2, 1) :])
    blind, eager = expected < _BLIND * look.gap, expected > look.gap
    still = speed * rounds < _STILL or (speed < _TREMBLING and not (straight or eager))
    early = len(history) <= 2 * _SHORTEST_STRETCH  # too early to tell anything but the climb
    if not early and (still or blind) and look.gap > plan.settings.tol:
        words = f"It is stuck: there is a gap, but the lines that hold it do not close it.{where}"
        return Diagnosis("stuck", factor, None, lines, tones, words)
    if early or straight or falling:
        return Diagnosis("creeping", factor, None, lines, tones, _pace(plan, look, factor) + where)
    period, rates = _period(history.rates_bps[began:]), history.weighted_rate_bps[began:]
    swing = 100 * np.ptp(rates) / (rates.mean() or 1)
    kind, words = (
        ("creeping", "It is creeping: it swings, but the swings are getting smaller.")
        if motion.is_dying(unit, look.weights, began + rounds)
        else ("swinging", "It swings, and at this pace it will not converge.")
    )
    words += (
        f" Its period is about {period:.3g} rounds, and the weighted rate moves by {swing:.2g}%."
    )
    return Diagnosis(kind, factor, period, lines, tones, words + where)


def _is_falling(gaps: Floats, factor: float | None) -> bool:
    """By the trend of its logarithm, which a swing's deep dips can mislead, and by its mean."""
    if factor is None:
        return False
    first, second = (float(np.nansum(half)) for half in np.array_split(gaps[len(gaps) % 2 :], 2))
    return bool(factor ** (len(gaps) / 2) < _FALLING) and second < _FALLING * first


def rounds_needed(gap: float, tol: float, factor: float | None) -> int | None:
    if not (factor and factor < 1 and 0 < tol < gap < math.inf):
        return None
    return math.ceil(math.log(tol / gap) / math.log(factor))


def _pace(plan: Plan, look: Assessment, factor: float | None) -> str:
    if factor is None or factor >= 1:
        return "It is creeping: the spectra are still on their way, though the gap is not falling."
    words = f"It is creeping: the gap shrinks by a factor of {factor:.4f} in a round."
    more = rounds_needed(look.gap, plan.settings.tol, factor)
    return words + f" At that pace it needs about {more} more rounds." * bool(more)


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
    rows = np.arange(len(rates_bps))
    slope, level = np.polyfit(rows, rates_bps, 1)
    wiggle = (rates_bps - np.outer(rows, slope) - level) * np.hanning(len(rows))[:, None]
    strength = np.square(np.abs(np.fft.rfft(wiggle, 8 * len(rows), axis=0))).sum(axis=1)
    return 8 * len(rows) / (8 + int(strength[8:].argmax()))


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
    *others, last = names + [f"{len(lines) - len(names)} more"] * (len(lines) > len(names))
    words = f"lines {', '.join(others)} and {last}" if others else f"line {last}"
    if not tones:
        return words
    low, high = (tone * problem.tone_spacing_hz / 1e6 for tone in tones)
    if low == high:
        return f"{words}, on tone {tones[0]} ({low:.3g} MHz)"
    return f"{words}, on tones {tones[0]} to {tones[1]} ({low:.3g} to {high:.3g} MHz)"
