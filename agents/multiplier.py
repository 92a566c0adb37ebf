"""A target is a second dual: a line meets its budget by λ, and its target by its weight.

This is the exponential method of multipliers (Tseng and Bertsekas, 1993). At a fixed multiplier μ,
the line maximises a concave utility of its rate R, whose slope is the weight
w = μ·exp(ρ·(1 - R/aim)). So the weight answers the rate at once, and μ follows the weight slowly
until the rate is on the target. Rates are in nats a symbol.

Tones change hands whole, so a rate can jump across its target for ever. That ends because a line
grows more reluctant whenever it is disturbed. Each crossing of its target widens the surplus that
it keeps, and each auction round makes it harder for the next to carry it away from its target.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..messaging.auction import Curve
from .role import Role

_STEEPNESS = 4.0  # ρ. With twice as much, lines on a few tones overreact to each other
_PACE = 0.12  # the share of the way to the weight that μ goes in an update, if quotes are fresh
_HURRY = 50  # updates on one side of the target that double the pace. A small miss would else last
_SMOOTHING = 0.1  # of the running mean of the lag
_FIRST_MARGIN = 0.001  # of the target: the surplus that is on it. The other lines lack that rate
# Of the target: about the most that one auction round carries the line away from it.
_FIRST_SCALE = 0.1
# By which a crossing widens the margin, and an auction round narrows the scale.
_RELUCTANCE = 1.5
_WEIGHT_RANGE = 1e5  # enough to silence all others, for a target near the line's rate alone
_CLOSE, _TRIES = 1e-5, 12  # for the weight's logarithm


class Multiplier(NamedTuple):
    target: float
    lowest: float  # weight
    highest: float
    weight: float
    value: float  # μ
    since: float | None = None  # the round of the last join or leave that it has allowed for
    given_up: bool = False
    lag: float = 0.0
    streak: float = 0.0  # updates for which it has been short, or if negative over its margin
    margin: float = _FIRST_MARGIN
    scale: float = _FIRST_SCALE
    was_over: bool = False  # its rate has passed the margin since it was last short
    auction_round: int = 0  # the last that moved its tones

    @property
    def aim(self) -> float:
        return self.target * (1 + self.margin / 3)

    def is_over(self, rate: float) -> bool:
        return rate > self.target * (1 + self.margin)

    def on_target(self, rate: float) -> bool:
        """Whether the rate is on target, or the line has given up."""
        close = not self.is_over(rate) or self.weight <= self.lowest
        return self.given_up or (self.target <= rate and close)

    def curve(self, rate: float) -> Curve | None:
        if self.given_up:
            return None
        room = self.weight * (self.aim - rate)
        most = math.inf if self.weight <= self.lowest else max(room, 0.0)
        return Curve(min(room, 0.0), most, self.weight * self.target * self.scale)

    def moved_by(self, auction_round: int) -> "Multiplier":
        if auction_round == self.auction_round:
            return self
        return self._replace(
            auction_round=auction_round, scale=max(self.scale / _RELUCTANCE, 1e-12)
        )

    def after(self, rate_at: Callable[[float], float], lag: int) -> "Multiplier":
        """One update. μ rests within the margin, and passes the highest weight only while short."""
        weight, rate = self._weight_and_rate(rate_at)
        short, over = rate < self.target, self.is_over(rate)
        mean_lag = self.lag + _SMOOTHING * (lag - self.lag)
        side = short - over
        streak = side * (max(side * self.streak, 0.0) + 1 / (1 + mean_lag))
        pace = min(_PACE * (1 + abs(streak) / _HURRY) / (1 + mean_lag), 1.0)
        pull = self._pull(rate) if over or rate < self.aim else 0.0
        value = max(self.value * math.exp(pace * pull), self.lowest)
        return self._replace(
            weight=weight,
            value=value if short else min(value, self.highest),
            lag=mean_lag,
            streak=streak,
            margin=self.margin * _RELUCTANCE if short and self.was_over else self.margin,
            was_over=over or (self.was_over and not short),
        )

    def _pull(self, rate: float) -> float:
        """The logarithm of the utility's slope over μ."""
        return _STEEPNESS * (1 - rate / self.aim)

    def _weight_and_rate(self, rate_at: Callable[[float], float]) -> tuple[float, float]:
        """The weight that is the utility's slope at the rate of the reply with that very weight.

        The excess of log(w/μ) over the pull rises with log w by a slope of at least 1. So one step
        of that size brackets its root, and the Illinois rule closes in.
        """

        def rate_and_excess(weight: float) -> tuple[float, float]:
            rate = rate_at(weight)
            return rate, math.log(weight / self.value) - self._pull(rate)

        weight, other, other_excess = self.weight, None, 0.0
        rate, excess = rate_and_excess(weight)
        for _ in range(_TRIES):
            share = 1.0 if other is None else math.log(weight / other) / (excess - other_excess)
            step = min(-excess * share, math.log(self.highest / self.lowest))
            new = min(max(weight * math.exp(step), self.lowest), self.highest)
            if abs(excess) < _CLOSE or new == weight:
                break
            rate, new_excess = rate_and_excess(new)
            if new_excess * excess < 0:
                other, other_excess = weight, excess
            else:
                other_excess /= 2
            weight, excess = new, new_excess
        return weight, rate


def first_multiplier(role: Role) -> Multiplier:
    assert role.target is not None
    lowest = role.weight / _WEIGHT_RANGE if role.target.yields else role.weight
    return Multiplier(
        role.target.nats, lowest, role.weight * _WEIGHT_RANGE, role.weight, role.weight
    )
