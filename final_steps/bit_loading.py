"""After a run, the lines load whole bits.

Each rounds its bits down and keeps just the power that they need. That always fits, and leaves
room. The room is then filled in steps, each of three exchanges with the coordinator:

1. Lines bid for one more bit on each tone. The coordinator gives each tone to the highest bid.
2. The winners try it, and all lines follow with their power. Each reports what that costs it, or
   that its mask or budget forbids it. The coordinator adds the costs, and ranks the tones.
3. Each line says how far down that ranking it can afford to go. The shortest answer holds.

So the bits hold after every step. An attempt ends when no line bids. Where one bit matters, or a
target is still short, the lines give up some bits at random and try again, and keep the best.

All this runs in the driver, in step and over perfect links.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..agents.line_state import Snapshot
from ..messaging.wire import pack_bit_loading
from ..monitor import Monitor
from ..observer.gap import Assessment, Assessor
from ..observer.stopping import held_bps
from ..random_streams import stream
from ..routine.tally import Count
from ..scenarios.crosstalk import HELD_ENTRIES, Floats
from ..scenarios.problem import Problem
from .bit_loader import BitBid, Bits, Chosen, Loader, Score, snr_for

_ATTEMPTS_BY_BITS = 10_000  # further attempts, times the bits in the binder
_MOST_ATTEMPTS = 100
_DEEPEST = 3  # the most bits that lines give up on a tone, for another attempt
_SHARES = 0.1, 0.7  # of the tones on which they do


class Loaded(NamedTuple):
    bits: Bits  # [line, tone]
    power: Floats
    score: Score
    rounds: int = 0  # a step is one
    sent: Count = Count()


def load_bits(
    assessor: Assessor, snapshots: Sequence[Snapshot], look: Assessment, seed: int, monitor: Monitor
) -> Loaded:
    """`look` is the assessor's latest."""
    problem, loaders = assessor.problem, []
    held = held_bps(problem, snapshots)
    for role, snapshot in zip(look.roles, snapshots, strict=True):
        line = role.line
        role = role if snapshot.present else dataclasses.replace(role, weight=0.0)
        price = assessor.board.price(line) * any(needs.price for _, needs in role.bands)
        dual, weight = float(look.duals[line]), float(look.weights[line])
        target, rng = math.ceil(held[line] / problem.symbol_rate), stream(seed, "whole bits", line)
        power, interference = look.power[line], look.interference[line]
        loaders.append(Loader(role, power, interference, price, dual, weight, target, rng))
    return _BitLoading(problem, loaders, monitor).run(stream(seed, "whole bits", problem.lines))


class _BitLoading:
    def __init__(self, problem: Problem, loaders: Sequence[Loader], monitor: Monitor) -> None:
        self._problem, self._lines, self._monitor = problem, loaders, monitor
        self._fixed = np.array([line.fixed for line in loaders])
        self._near = np.array([line.interference for line in loaders])
        self._steps = self._messages = self._bytes = 0

    def run(self, rng: np.random.Generator) -> Loaded:
        best = self._attempt()
        for depth in range(1, _DEEPEST + 1):
            if best.score.shortfall:
                best = self._again(best, 1.0, depth)
        for _ in range(min(_ATTEMPTS_BY_BITS // (int(best.bits.sum()) or 1), _MOST_ATTEMPTS)):
            best = self._again(best, rng.uniform(*_SHARES), int(rng.integers(1, _DEEPEST + 1)))
        count = Count(self._steps * len(self._lines), self._messages, self._bytes)
        return best._replace(rounds=self._steps, sent=count)

    def _again(self, best: Loaded, share: float, depth: int) -> Loaded:
        for line, bits in zip(self._lines, best.bits, strict=True):
            line.give_up_some(bits, share, depth)
        self._count([(share, depth)] * len(self._lines))
        found = self._attempt()
        return found if found.score >= best.score else best

    def _attempt(self) -> Loaded:
        lines = self._lines
        held = self._held(np.array([line.bits for line in lines]), np.arange(self._problem.tones))
        for line, interference in zip(lines, held, strict=True):
            line.begin(interference)
        while self._step():
            pass
        self._count(scores := [line.score() for line in lines])
        bits, power = [line.table() for line in lines], [line.power for line in lines]
        total = Score(*map(math.fsum, zip(*scores, strict=True)))
        return Loaded(np.array(bits), np.array(power), total)

    def _step(self) -> bool:
        """Says whether any line has bid."""
        lines, self._steps = self._lines, self._steps + 1
        stop = ". Another Ctrl-C stops it" if self._monitor.stopping else ""
        self._monitor.show("Loading whole bits", detail=f"step {self._steps}{stop}")
        bids = [line.bid() for line in lines]
        self._count([bid or () for bid in bids])
        if not any(bids):
            return False
        tones, won, worth = award(bids)
        on_sale = np.packbits(np.isin(np.arange(self._problem.tones), tones))
        self._count([(on_sale, np.packbits(own)) for own in won])

        bits = np.array([line.bits for line in lines])
        bits[:, tones] += won
        trials = zip(lines, won, self._held(bits, tones), strict=True)
        costs = [line.trial(tones, own, interference) for line, own, interference in trials]
        self._count([(cost,) for cost in costs])
        ranking = ranked(costs, worth)
        self._count([(ranking.astype("<u2"),)] * len(lines))

        counts = [line.affords(ranking) for line in lines]
        self._count([(count,) for count in counts])
        self._count([(min(counts),)] * len(lines))
        for line in lines:
            line.keep(ranking, min(counts))
        return True

    def _held(self, bits: Bits, tones: Chosen) -> Floats:
        return held_interference(self._problem, snr_for(bits), self._fixed, self._near, tones)

    def _count(self, contents: Sequence[Sequence[Any]]) -> None:
        """One message from each line, or to each."""
        self._messages += len(contents)
        self._bytes += sum(
            len(pack_bit_loading(line, self._steps, fields)) for line, fields in enumerate(contents)
        )


def award(bids: Sequence[BitBid | None]) -> tuple[Chosen, NDArray[np.bool_], Floats]:
    """The tones that have a bid, who wins each as [line, those tones], and its bit's worth."""
    most = max(bid.urgency for bid in bids if bid)
    heard = {line: bid for line, bid in enumerate(bids) if bid and bid.urgency == most}
    merits = np.array([bid.merits for bid in heard.values()])
    tones = np.flatnonzero(merits.any(axis=0))
    best = merits[:, tones].argmax(axis=0)
    won = np.array(list(heard))[best] == np.arange(len(bids))[:, None]
    return tones, won, np.array([bid.worth for bid in heard.values()])[best]


def ranked(costs: Sequence[Floats], worth: Floats) -> Chosen:
    """The cheapest bit for its worth first, and none that some line forbids."""
    total = np.sum(costs, axis=0) / worth
    return np.argsort(total, kind="stable")[: np.isfinite(total).sum()]


def held_interference(
    problem: Problem, snr: Floats, fixed: Floats, near: Floats, tones: Chosen
) -> Floats:
    """The interference on those tones when each line sends `fixed` plus `snr` times its own.

    Lines reach it by measurements alone, but that may take thousands of passes. So it is taken to
    its limit at once, which on each tone solves a linear system.

    It is infinite on a tone where the powers would grow for ever. All arrays are [line, tone], and
    `near` is an interference of the right size, by which the systems are scaled.
    """
    lines, found = problem.lines, []
    for block in np.array_split(tones, len(tones) * lines**2 // HELD_ENTRIES + 1):
        gains, scale = problem.coupling.on_tones(block), near[:, block].T
        base = problem.noise[:, block].T + np.vecdot(gains, fixed[:, block].T[:, None])
        gains *= -(snr[:, block].T * scale)[:, None]
        gains /= scale[:, :, None]
        gains += np.eye(lines)
        ratio = np.linalg.solve(gains, (base / scale)[:, :, None])[:, :, 0]
        found.append(np.where((ratio > 0).all(axis=1, keepdims=True), ratio * scale, np.inf))
    return np.concatenate(found).T
