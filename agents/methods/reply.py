"""A line's best spectrum by its approximations, within its budget."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...messaging.messages import Tones
from .approximation import Approximation
from .solvers.dual import bisect_dual
from .solvers.solver import WATER_FILLING, Solver
from .solvers.water_filling import WaterFilling

# A global search may end this far from the budget, since a water-filling then meets it exactly.
_SEARCH_TOLERANCE = 1e-3
_FIXED_POINT_TOLERANCE = 1e-3  # of interference plus power, on every tone
_FIXED_POINT_UPDATES = 30


class Reply(NamedTuple):
    power: Tones
    dual: float
    gain: float  # the fall in g, in weighted nats a symbol


class Bands:
    """A line's approximations on neighbouring bands, as one function of its whole spectrum."""

    def __init__(self, approximations: Sequence[Approximation], solvers: Sequence[Solver]) -> None:
        self.approximations, self.solvers = approximations, solvers
        self.point = _joined([each.point for each in approximations])

    @property
    def capped(self) -> bool:
        return any(g.cap for g in self.approximations)

    def _split(self, power: Tones) -> list[tuple[Approximation, Tones]]:
        if len(self.approximations) == 1:
            return [(self.approximations[0], power)]
        ends = np.cumsum([len(g.point) for g in self.approximations])
        return list(zip(self.approximations, np.split(power, ends[:-1]), strict=True))

    def gain(self, power: Tones) -> float:
        return sum(g.gain(band) for g, band in self._split(power))

    def price(self, power: Tones) -> Tones:
        """What one more mW costs the victims."""
        return _joined([g.cost(band) + g.rebate for g, band in self._split(power)])

    def improved(self, power: Tones) -> WaterFilling:
        fillings = [g.improved(band) for g, band in self._split(power)]
        if len(fillings) == 1:
            return fillings[0]
        return WaterFilling(
            _joined([np.broadcast_to(each.weight, each.mask.shape) for each in fillings]),
            _joined([each.interference for each in fillings]),
            _joined([each.price for each in fillings]),
            _joined([each.mask for each in fillings]),
            _joined([_span_of(each) for each in fillings]) if self.capped else None,
        )


class _Search:
    """Each band by its own solver."""

    def __init__(self, g: Bands) -> None:
        self._bands = [
            solver.responder(each) for each, solver in zip(g.approximations, g.solvers, strict=True)
        ]

    def respond(self, dual: float) -> Tones:
        return _joined([band.respond(dual) for band in self._bands])

    def level_and_slope(self) -> tuple[float, float]:
        levels, slopes = zip(*(band.level_and_slope() for band in self._bands), strict=True)
        return sum(levels), sum(slopes)


def best_reply(g: Bands, budget: float, guess: float, scale: float) -> Reply:
    """Never over the budget, and never worse by g than the point, if that is within the budget."""
    if g.solvers[0] is WATER_FILLING and not g.solvers[1:]:
        plain = g.approximations[0]
        span = plain.cap and plain.cap.span
        filling = WaterFilling(plain.own, plain.offset, plain.price, plain.mask, span, signed=False)
        power, dual = filling.fill(budget, guess, scale)
        best = Reply(power, dual, plain.gain(power))
    else:
        best = _searched(g, budget, guess, scale)
    return best if best.gain > 0 else _or_stay(best, g.point, budget)


def _or_stay(best: Reply, point: Tones, budget: float) -> Reply:
    if best.gain > 0:
        return best
    if point.sum() <= budget:
        return Reply(point, best.dual, 0.0)
    return best._replace(gain=-best.gain)  # a budget that has just been lowered: not yet stationary


def _searched(g: Bands, budget: float, guess: float, scale: float) -> Reply:
    iterate = any(solver.iterates for solver in g.solvers)

    def descend(power: Tones, dual: float) -> Reply:
        for _ in range(_FIXED_POINT_UPDATES):
            filling, before = g.improved(power), power
            power, dual = filling.fill(budget, dual, scale)
            if not iterate:
                break
            allowed = _FIXED_POINT_TOLERANCE * (filling.interference + power)
            if (np.abs(power - before) <= allowed).all():
                break
        return Reply(power, dual, g.gain(power))

    if not any(solver.searches for solver in g.solvers):
        return descend(g.point, guess)
    dual, under, over = bisect_dual(
        _Search(g), budget, guess, scale, _SEARCH_TOLERANCE, _SEARCH_TOLERANCE
    )
    if all(solver.on_grid for solver in g.solvers) or (dual == 0 and not (iterate or g.capped)):
        return Reply(under, dual, g.gain(under))
    replies = [descend(under, dual)]
    # Where the total jumps across the budget, no dual gives the best spectrum. It lies near one
    # side of the jump, or else near the point.
    if over is not None or replies[0].gain <= 0:
        replies += [descend(start, dual) for start in (over, g.point) if start is not None]
    return max(replies, key=lambda reply: reply.gain)


def _span_of(filling: WaterFilling) -> Tones:
    return np.full_like(filling.mask, np.inf) if filling.span is None else filling.span


def _joined(bands: Sequence[Tones]) -> Tones:
    return bands[0] if len(bands) == 1 else np.concatenate(bands)
