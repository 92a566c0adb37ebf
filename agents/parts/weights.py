"""The weight of a line with a target: searching by itself, searching in sales, or fixed again.

A search moves in the weight's logarithm, and its step grows while the rate does not answer. The
rate answers late, since other lines must hear the new prices and climb. So each time that it
crosses the target, the steps get shorter. The margin widens too, because a rate jumps when a whole
tone changes hands. Rates are in nats a symbol.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

_MARGIN_GROWTH = 1.6  # with each crossing of the target, or a rate that jumps would never be on it
_WIDEST_MARGIN = 0.03
_STEP_DECAY = 0.7  # of the longest step with each crossing, which ends a swing about the target
_STEP_FLOOR = 0.05  # or a line that has swung could not follow when another joins
_MOST_CROSSINGS = 20  # that count, since each also lengthens the wait


@dataclass(frozen=True)
class Search:
    """What the three have in common."""

    target: float
    lowest: float
    highest: float
    weight: float
    since: float | None = None  # the time of the sounding with which it came to the auction
    step: float = 0.1
    direction: int = 0
    crossings: int = 0
    last_miss: float = math.inf

    holding: ClassVar[bool] = False  # it pursues its target in sales
    given_up: ClassVar[bool] = False

    @property
    def margin(self) -> float:
        """A rate this share above the target is on it."""
        raise NotImplementedError

    @property
    def raised(self) -> bool:
        """Whether a lower weight is left to try."""
        return self.weight > self.lowest

    @property
    def weary(self) -> bool:
        """Whether it has searched for long, and may still lower its weight."""
        return False

    def no_lower(self) -> Self:
        return replace(self, lowest=self.weight)

    def on_target(self, rate: float) -> bool:
        return self.target <= rate and (rate <= self.target * (1 + self.margin) or not self.raised)

    def settled(self, rate: float, can_bid: bool) -> bool:
        """Whether the rate is on target, or the line can do no more about it."""
        exhausted = not can_bid and rate < self.target and self.weight >= self.highest
        return exhausted or self.on_target(rate)

    def spare(self, rate: float) -> float | None:
        """The weighted rate that a sale may cost it, or None for any."""
        return None

    def weighing(self, factor: float) -> Self:
        return replace(self, weight=min(max(self.weight * factor, self.lowest), self.highest))

    def _stepped(self, rate: float, longest: float, growth: float) -> Self:
        miss = abs(rate / self.target - 1 - self.margin / 2)
        closed, looked = self.last_miss - miss, replace(self, last_miss=miss)
        direction = 1 if rate < self.target else -1
        crossed = direction == -self.direction
        if self.settled(rate, self.holding) or (not crossed and closed > miss):
            return replace(looked, step=self.step / 2)
        step, crossings = self.step, self.crossings
        if crossed:
            step, crossings = min(step / 2, 2 * miss), min(crossings + 1, _MOST_CROSSINGS)
        elif closed < miss / 4:
            step *= growth
        step = min(max(step, miss / 4), longest * _STEP_DECAY**crossings + _STEP_FLOOR)
        moved = replace(looked, step=step, direction=direction, crossings=crossings)
        return moved.weighing(math.exp(direction * step))


_MARGIN = 0.0003  # at first. Any surplus is rate that the other lines lack
_LONGEST_STEP, _STEP_GROWTH = 0.7, 1.5  # a longer step takes tones that are never given back
_SHORTEST_WAIT = 4  # updates for the others to answer a step, before lag and crossings add to it
_PATIENCE = 500  # updates off target, after which a search that swings counts as stuck
_LAG_FOR_HALF = 5  # with quotes so many updates behind, an update counts as half a one there


@dataclass(frozen=True)
class Searching(Search):
    """By itself, with a step every few updates."""

    waited: int = -10  # the first updates are the start's climb
    spent: float = 0.0  # updates off target

    @property
    def margin(self) -> float:
        return min(_MARGIN * _MARGIN_GROWTH**self.crossings, _WIDEST_MARGIN)

    @property
    def weary(self) -> bool:
        return self.spent >= _PATIENCE and self.raised

    def no_lower(self) -> Self:
        return replace(self, lowest=self.weight, spent=_PATIENCE / 2)

    def stuck(self, rate: float) -> bool:
        return (rate < self.target and self.weight >= self.highest) or self.spent >= _PATIENCE

    def after(self, rate: float, lag: int) -> "Searching":
        """Take the rate at an update. `lag` is the number of updates that a quote is behind."""
        spent = self.spent + (not self.on_target(rate)) / (1 + lag / _LAG_FOR_HALF)
        if self.waited + 1 < _SHORTEST_WAIT + 2 * (lag + self.crossings):
            return replace(self, spent=spent, waited=self.waited + 1)
        return replace(self, spent=spent, waited=0)._stepped(rate, _LONGEST_STEP, _STEP_GROWTH)


_SALE_MARGIN = 0.002  # wider, since a sale moves whole tones
_LONGEST_SALE_STEP, _SALE_STEP_GROWTH = 2.0, 2.0  # longer, since sales are many rounds apart
_FIRST_LOAN, _LOAN_DECAY = 0.2, 0.85  # of the target. Without it, two held lines cannot swap tones
_SALES_TO_YIELD = 12  # about as long as its patience before
_SALES_TO_SEARCH = 100  # after so many they circle, and its weight only rises
_RATCHET = 0.05  # by this share for each sale beyond those, whenever one finds it short
_AT_THE_END = 1.05  # a weight within this factor of its limit counts as at it, since bids trim it
FOOTING = 0.1  # of the target: added to a rate, so that its logarithm is finite at zero


@dataclass(frozen=True)
class InSales(Search):
    """With one step for each sale."""

    step: float = 0.3
    last_rate: float | None = None
    widest: float = _WIDEST_MARGIN  # of its margin, since a tone cannot be sold in part
    sales: int = 0

    holding: ClassVar[bool] = True

    @property
    def margin(self) -> float:
        return min(_SALE_MARGIN * _MARGIN_GROWTH**self.crossings, self.widest)

    @property
    def raised(self) -> bool:
        return self.weight > self.lowest * _AT_THE_END

    @property
    def weary(self) -> bool:
        return self.sales >= _SALES_TO_YIELD and self.raised

    def spare(self, rate: float) -> float:
        """Its surplus, and a shrinking loan."""
        loan = _FIRST_LOAN * _LOAN_DECAY**self.sales * self.target
        return self.weight * (max(rate - self.target, 0.0) + loan)

    def following(self, rate: float) -> "InSales":
        """Between sales: the weight of the rate's logarithm."""
        footing = FOOTING * self.target
        before = rate if self.last_rate is None else self.last_rate
        return replace(self.weighing((before + footing) / (rate + footing)), last_rate=rate)

    def at_sale(self, rate: float, largest: float, own_weight: float) -> Search:
        """`largest` is the most that one tone carries."""
        if rate < self.target and self.weight * _AT_THE_END >= self.highest:
            return Fixed(self.target, self.lowest, self.highest, own_weight, self.since)
        if (beyond := self.sales - _SALES_TO_SEARCH) > 0:
            weight = self.weighing(1 + _RATCHET * beyond * (rate < self.target)).weight
            return replace(self, weight=weight, lowest=weight, sales=self.sales + 1)
        widest = max(_WIDEST_MARGIN, largest / self.target)
        counted = replace(self, widest=widest, sales=self.sales + 1)
        return counted._stepped(rate, _LONGEST_SALE_STEP, _SALE_STEP_GROWTH)


@dataclass(frozen=True)
class Fixed(Search):
    """It has given up, and taken its own weight back."""

    given_up: ClassVar[bool] = True

    def settled(self, rate: float, can_bid: bool) -> bool:
        return True

    def weighing(self, factor: float) -> Self:
        return self


SEARCHES = (Searching, InSales, Fixed)
