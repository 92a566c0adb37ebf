"""Why a run ended as it did, from how its spectra moved over its last stretch.

Powers count in units of power plus interference. A tone's path is the sum of the lengths of its
steps, and its net move is how far it got. The tones count by how much their line would gain there.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..agents.line_state import Snapshot
from ..planning.plan import Plan
from ..result.run_result import CONFIRMED, Diagnosis, History
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from ..storage.run_state import Stretch
from .gap import NO_GAP, Assessment

_STRETCH_GROWTH, _SHORTEST_STRETCH = 1.3, 5  # so the last two cover a quarter to 40% of a run
_MOST = 0.75  # of the gap, which the named lines and the named band hold
_UNMOVED = 1e-4  # lines whose every tone has a shorter path in a whole stretch do not move
_STILL = 0.12  # of its wanted step. A line that goes no further in a whole stretch is all but still
_TREMBLING = 0.01  # of its wanted step in a round. So slow a motion to and fro is no oscillation
_BLIND = 0.01  # lines that expect under this share of the true gap have stopped for want of news
_STRAIGHT = 0.25  # a net move of this share of the path is a drift, and no oscillation
_FALLING = 0.6  # a gap falls if the stretch's second half has under this share of the first's
# An oscillation dies out if its steps' squares are under this share of the stretch before.
_DYING = 0.7
_FAIR_STRETCH = 20  # rounds. In fewer, a line that has not moved may only be waiting for news
_STEADY = 2  # a gap, or its pace, that changes by less than this factor stays the same
_NEARER = 0.9  # of the gap. A run that keeps more of it over a stretch has made no headway
_FURTHEST = 10  # times the rounds so far, beyond which a pace foretells nothing
_NAMED_LINES = 6
_FIXED = "the spectra no longer change, but they are not a stationary point"
_IDLE = "the lines that could gain most do not close the gap"


class Motion:
    """Running sums over three stretches, of which the newest begins again as the run grows."""

    def __init__(self, now: list[Snapshot], rounds: int, saved: Sequence[Stretch] | None) -> None:
        fresh = [Stretch(max(rounds, 0), now, np.zeros((len(now), len(now[0].power))))]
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
            fresh = Stretch(rounds, list(after), np.zeros_like(power))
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
    line_gaps: Callable[[Sequence[Snapshot]], Floats],
) -> Diagnosis:
    """Its words say only what was seen, but for a count of rounds, which says "if"."""
    problem, unit = plan.problem, look.power + look.interference
    wanted = np.abs(np.array(look.replies) - look.power) / unit
    weight = look.weights[:, None] * wanted**2
    lines, tones = most_of(look.line_gaps), band_of(problem, weight.sum(axis=0))
    where = f" Most of the gap lies with {place(problem, lines, tones)}." if lines else ""
    tol = plan.settings.tol
    if status == "incomplete" or (status == "unconfirmed" and look.gap > tol):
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

    began, start, path = motion.last_stretch()
    rounds, factor = max(len(history) - 1 - began, 1), _factor(history, began)
    before = float(line_gaps(start).sum())
    moved = float((weight * path / unit).sum())
    net = float((weight * np.abs(look.power - [each.power for each in start]) / unit).sum())
    speed = moved / rounds / (float((weight * wanted).sum()) or 1.0)
    straight = net >= _STRAIGHT * moved
    expected = np.max(history.expected_gap[-max(rounds // 2, 1) :])
    blind, eager = expected < _BLIND * look.gap, expected > look.gap
    still = speed * rounds < _STILL or (speed < _TREMBLING and not (straight or eager))
    lasting = rounds >= _FAIR_STRETCH and before / _STEADY <= look.gap <= before * _STEADY
    seen = f"Since round {began} the gap went from {before:.1e} to {look.gap:.1e}."
    dying = motion.is_dying(unit, look.weights, began + rounds)
    kind, period = "creeping", None
    if (still or blind) and lasting and look.gap > tol:
        how = _FIXED if (path < _UNMOVED * unit).all() else _IDLE
        kind, words = "stuck", f"It is stuck: {how}. {seen}"
    elif (
        len(history) <= 2 * _SHORTEST_STRETCH  # too early to tell anything but the climb
        or began < plan.events.end  # the events may be all that moves the lines to and fro
        or (straight or still or blind)
        or _is_falling(history.expected_gap[began:], factor)
    ):
        nearer = look.gap < _NEARER * before
        otherwise = "It drifts, and gets no nearer." if lasting else "It has not converged yet."
        words = f"{'It is still converging.' if nearer else otherwise} {seen}"
        if nearer and (more := rounds_needed(history, look.gap, tol, factor)):
            words += f" If it goes on at this pace, it needs about {more} more rounds."
        elif dying:
            words += " The lines' steps are getting smaller."
        if began < plan.events.end:
            words += f" Its events went on until round {plan.events.end:g}."
    else:
        period, rates = _period(history.rates_bps[began:]), history.weighted_rate_bps[began:]
        kind = "creeping" if dying else "swinging"
        words = (
            f"It oscillates{', with a decaying amplitude' if dying else ''}. {seen} "
            f"The strongest period of the lines' rates is about {period:.3g} rounds, and the "
            f"weighted rate moves by {100 * np.ptp(rates) / (rates.mean() or 1):.2g}%."
        )
    return Diagnosis(kind, factor, period, lines, tones, words + where)


def _is_falling(gaps: Floats, factor: float | None) -> bool:
    """By the trend of its logarithm, which deep dips can mislead, and by its mean."""
    if factor is None:
        return False
    first, second = (float(np.nansum(half)) for half in np.array_split(gaps[len(gaps) % 2 :], 2))
    return bool(factor ** (len(gaps) / 2) < _FALLING) and second < _FALLING * first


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
