"""The global optimum of every tone at fixed weights and costs, and a bound that it cannot pass.

The nodes of many tones go through `relaxation.py` together. The deepest come first, so few wait.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scenarios.crosstalk import HELD_ENTRIES, Floats
from ..scenarios.problem import Problem
from .relaxation import Channel, Nodes, Relaxed, climbed, relaxed, root

Indices = NDArray[np.int64]

_BATCH = 25_000  # nodes times lines at a time, whose arrays then stay in the cache
_BATCH_WORK = 1500  # what a batch costs besides its nodes
_MOST_WAITING = 8_000_000  # nodes times lines, of 32 bytes each
_SAMPLE = 16  # one tone in so many goes first, to show soon if the work will not do
_FIRST_CUT, _NEXT_CUT = math.exp(-1), math.exp(-2.5)  # an SINR, and a factor of it
_CLIMBS = 4
_RUNS = (16, 8, 4, 2)  # of neighbouring tones that one tone, better than each, may stand for
_RUN_SLACK = 0.4  # the share of the slack that this may cost


class OutOfWork(Exception):
    pass


@dataclass
class Work:
    """Counted in nodes times lines, so that no clock decides a result."""

    left: float
    show: Callable[[], None] = lambda: None
    nodes: int = 0

    def spend(self, units: float, keep: float = -math.inf) -> None:
        self.left -= units
        self.show()
        if self.left < keep:
            raise OutOfWork


class Searched(NamedTuple):
    power: Floats  # [line, tone]
    worth: float  # of those, over all tones
    bound: float


def search(
    problem: Problem, weights: Floats, costs: Floats, start: Floats, slack: float, work: Work
) -> Searched:
    """The most of the weighted nats less the cost of power, and a bound about `slack` above it.

    `start` shows which tones are alike, so a poor one may leave a higher bound. An infinite slack
    gives a local ascent from it, and a rough bound. Raises OutOfWork as soon as the tones so far
    show that the work will not do.
    """
    width = max(HELD_ENTRIES // problem.lines**2 // _RUNS[0], 1) * _RUNS[0]
    blocks = [slice(first, first + width) for first in range(0, problem.tones, width)]
    power, total, bound, given, done = start.copy(), 0.0, 0.0, work.left, 0.0
    for tones in blocks:
        channel = _channel(problem, tones, weights, costs)
        known = np.clip(start.T[tones, None], channel.least, channel.most)
        known = _better(channel, known, climbed(channel, known, _CLIMBS))
        each = slack / problem.tones
        run, loss = _longest_run(channel, known, _RUN_SLACK * each * len(known))
        joined, best = _joined(channel, run), known[::run].copy()
        counts = np.bincount(np.arange(len(known)) // run)
        sampled = np.arange(len(best)) % _SAMPLE == _SAMPLE // 2
        for part in filter(len, (np.flatnonzero(sampled), np.flatnonzero(~sampled))):
            done += counts[part].sum() / problem.tones
            keep = given * max(1 - 2 * done, 0.0) if slack < math.inf else -math.inf
            tree = _Tree(joined.on(part), best[part], each - loss / len(known))
            tree.close(work, keep)
            best[part], bound = tree.power, bound + float(counts[part] @ tree.bound)
        shared = np.clip(np.repeat(best, counts, axis=0), channel.least, channel.most)
        known = _better(channel, known, climbed(channel, shared, _CLIMBS), shared)
        power[:, tones], total = known[:, 0].T, total + float(channel.worth(known).sum())
    return Searched(power, total, max(bound, total))


def _channel(problem: Problem, tones: slice, weights: Floats, costs: Floats) -> Channel:
    gains = [problem.coupling.gains(line, slice(None), tones) for line in range(problem.lines)]
    fixed = problem.unmanaged[:, None]
    least = problem.flat() * fixed
    most = np.where(fixed, least, np.minimum(problem.mask, problem.budget[:, None]))
    noise, least, most = (
        np.ascontiguousarray(each.T[tones, None]) for each in (problem.noise, least, most)
    )
    crosstalk = np.ascontiguousarray(np.transpose(gains))
    return Channel(crosstalk, noise, least, most, weights, costs, problem.max_snr)


def _better(channel: Channel, *choices: Floats) -> Floats:
    powers = np.concatenate(choices, axis=1)
    best = np.nan_to_num(channel.worth(powers), nan=-np.inf).argmax(axis=1)
    return np.take_along_axis(powers, best[:, None, None], axis=1)


def _joined(channel: Channel, run: int) -> Channel:
    """For each run of tones, one on which any powers are worth at least as much."""
    firsts = np.arange(0, len(channel.noise), run)
    return channel._replace(
        crosstalk=np.minimum.reduceat(channel.crosstalk, firsts),
        noise=np.minimum.reduceat(channel.noise, firsts),
        least=np.minimum.reduceat(channel.least, firsts),
        most=np.maximum.reduceat(channel.most, firsts),
    )


def _longest_run(channel: Channel, power: Floats, allowed: float) -> tuple[int, float]:
    """Also about how much it overstates the tones' worth."""
    true = channel.worth(power).sum()
    for run in _RUNS if allowed < math.inf else ():
        joined = _joined(channel, run).on(np.arange(len(power)) // run)
        if (joined.least == channel.least).all():  # or an unmanaged line would have no one power
            worth = joined.worth(_better(joined, power, climbed(joined, power, 1)))[:, 0]
            firsts = np.arange(0, len(power), run)
            loss = np.maximum.reduceat(worth, firsts) @ np.diff(firsts, append=len(power)) - true
            if loss <= allowed:
                return run, max(float(loss), 0.0)
    return 1, 0.0


class _Open(NamedTuple):
    """Nodes that wait."""

    tones: Indices
    bounds: Floats  # their parents'
    nodes: Floats  # [node, field of `Nodes`, line]

    def at(self, which: Indices | NDArray[np.bool_] | slice) -> "_Open":
        return _Open(self.tones[which], self.bounds[which], self.nodes[which])


class _Tree:
    """The search on some tones. A node closes once its bound is within the slack of their best."""

    def __init__(self, channel: Channel, power: Floats, slack: float) -> None:
        self._channel, self._slack, self._lines = channel, slack, power.shape[-1]
        self.power, self._best = power.copy(), channel.worth(power)[:, 0]
        self.bound = self._best.copy()  # of the closed nodes
        first = root(channel, power)
        free = (channel.rates(first.high).sum(axis=-1) - channel.least @ channel.costs)[:, 0]
        self._stack = [_Open(np.arange(len(power)), free, np.concatenate(first, axis=1))]

    def close(self, work: Work, keep: float) -> None:
        while self._stack:
            batch = self._still_open(self._next())
            if len(batch.tones):
                work.nodes += len(batch.tones)
                work.spend(len(batch.tones) * self._lines + _BATCH_WORK, keep)
                self._branch(*self._evaluated(batch))
            if sum(len(each.tones) for each in self._stack) * self._lines > _MOST_WAITING:
                raise OutOfWork

    def _next(self) -> _Open:
        parts, room = [], max(_BATCH // self._lines, 1)
        while self._stack and room > 0:
            parts.append(top := self._stack.pop())
            if len(top.tones) > room:
                self._stack.append(top.at(np.arange(len(top.tones) - room)))
                parts[-1] = top.at(slice(-room, None))
            room -= len(top.tones)
        return _Open._make(map(np.concatenate, zip(*parts, strict=True)))

    def _closing(self, tones: Indices, bounds: Floats) -> NDArray[np.bool_]:
        closing: NDArray[np.bool_] = bounds <= self._best[tones] + self._slack
        np.maximum.at(self.bound, tones[closing], bounds[closing])
        return closing

    def _still_open(self, batch: _Open) -> _Open:
        """In the order of their tones."""
        left = np.flatnonzero(~self._closing(batch.tones, batch.bounds))
        return batch.at(left[np.argsort(batch.tones[left], kind="stable")])

    def _evaluated(self, batch: _Open) -> tuple[_Open, Floats, Floats, Floats]:
        """Those that stay open, with their chords' errors and slopes, and their earlier shares."""
        rows, real = _rows(batch.tones)
        nodes = Nodes._make(batch.nodes[rows, field] for field in range(len(Nodes._fields)))
        found: Relaxed = relaxed(self._channel.on(batch.tones[rows[:, 0]]), nodes)
        tones, worth = batch.tones, found.worth[real]
        if (better := np.flatnonzero(worth > self._best[tones])).size:
            better = better[np.argsort(worth[better], kind="stable")]  # so the best is written last
            self._best[tones[better]] = worth[better]
            self.power[tones[better], 0] = found.nodes.power[real][better]
        bounds = np.fmin(found.bound[real], batch.bounds)
        left = ~self._closing(tones, bounds)
        real[real] = left
        fields = np.stack([each[real] for each in found.nodes], axis=1)
        more = found.errors[real], found.slopes[real], nodes.share[real]
        return _Open(tones[left], bounds[left], fields), *more

    @np.errstate(all="ignore")
    def _branch(self, batch: _Open, errors: Floats, slopes: Floats, shares: Floats) -> None:
        """Where the chords are good enough, a node is only open since its ascent is unfinished.

        It then goes on from half way back, since a cap's multiplier can circle for ever.
        """
        coarse = errors.sum(axis=1) >= self._slack / 2
        batch.nodes[~coarse, 3] = np.sqrt(batch.nodes[~coarse, 3] * shares[~coarse])
        split = np.flatnonzero(coarse)
        line = errors[split].argmax(axis=1)
        low, high = batch.nodes[split, 0, line], batch.nodes[split, 1, line]
        slope = slopes[split, line]
        # The chord errs most where the rate has the same slope.
        cut = np.where(low > 0, slope / (1 - slope), np.minimum(high * _NEXT_CUT, _FIRST_CUT))
        cut = np.where((low < cut) & (cut < high), cut, np.sqrt(low * high))
        upper = batch.at(split)
        upper.nodes[np.arange(len(split)), 0, line] = batch.nodes[split, 1, line] = cut
        both = _Open._make(map(np.concatenate, zip(batch, upper, strict=True)))
        self._stack.append(both.at(np.argsort(both.bounds - self._best[both.tones], kind="stable")))


def _rows(tones: Indices) -> tuple[Indices, NDArray[np.bool_]]:
    """Sorted nodes in rows that each have one tone, and so one matrix. Copies fill the rows up."""
    _, firsts, counts = np.unique(tones, return_index=True, return_counts=True)
    width = min(max(len(tones) // (4 * len(firsts)), 1), 32)  # an eighth is then filling
    heights = -(-counts // width)
    starts = np.repeat(firsts - (np.cumsum(heights) - heights) * width, heights)
    rows = starts[:, None] + np.arange(heights.sum() * width).reshape(-1, width)
    lasts = np.repeat(firsts + counts - 1, heights)[:, None]
    return np.minimum(rows, lasts), rows <= lasts
