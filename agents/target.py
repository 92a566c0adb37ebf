"""How a line moves its own weight until it carries its target rate.

It first searches by itself. That can stick in a local optimum, or swing across a jump in the rate.
The line then opens the auction, and searches again from its own weight, one step for each sale.
If that does not settle either, its weight only rises from then on, until it has its target.
If it is still short at its highest weight, it gives up, and takes its weight back.
"""

import math
from typing import NamedTuple

import numpy as np

from ..messaging.messages import Tones

WEIGHT_RANGE = 1e5  # a weight stays within this factor of where it began
FEW_TONES = 10  # up to here, one tone can be most of a line's rate
FOOTING = 0.1  # of the target: added to a rate, so that its logarithm is finite at zero
_MARGIN, _WIDEST_MARGIN = 0.0003, 0.03  # a rate this share above the target is on target
_MARGIN_GROWTH = 1.6  # with each crossing of the target
_LONGEST_STEP, _STEP_DECAY = 0.7, 0.7  # in the weight's logarithm, and with each crossing
_STEP_FLOOR = 0.05  # the longest step never decays below this
_SHORTEST_WAIT = 4  # updates for the others to answer a step, before lag and crossings add to it
_PATIENCE = 500  # updates off target, after which the search counts as stuck
_LAG_FOR_HALF = 5  # with quotes so many updates behind, an update counts as half a one there

_SALE_MARGIN = 0.002
_FIRST_SALE_STEP, _LONGEST_SALE_STEP = 0.3, 2.0
_FIRST_LOAN, _LOAN_DECAY = 0.2, 0.85  # of the target
_SALES_TO_SEARCH = 100  # after so many, its weight only rises
_RATCHET = 0.05  # by this share for each sale beyond those, whenever one finds it short
_AT_THE_END = 1.05  # a weight within this factor of its limit counts as at it


def weight_stiffness(nats: Tones, target: float) -> Tones:
    """The stiffness that comes of a weight that answers the rate, at a weight of 1 and times I²."""
    rate = nats.sum() + FOOTING * target
    stiffness: Tones = np.square(np.expm1(-nats)) / rate
    return stiffness


class WeightSearch(NamedTuple):
    """A search in the weight's logarithm. Its step grows while the rate does not answer.

    The rate answers late, since other lines must hear the new prices and climb. So each time that
    it crosses the target, the steps get shorter and rarer. The margin widens too, because a rate
    jumps when a whole tone changes hands.
    """

    target: float
    lowest: float
    highest: float
    weight: float
    step: float = 0.1
    direction: int = 0
    crossings: int = 0
    waited: int = -10  # the first updates are the start's climb
    last_miss: float = math.inf
    spent: float = 0.0  # updates off target
    bidding_since: float | None = None  # the time of the sounding by which it searches in sales
    last_rate: float | None = None  # while it does
    widest: float = _WIDEST_MARGIN  # of its margin then, since a tone cannot be sold in part
    sales: int = 0
    given_up: bool = False

    @property
    def bidding(self) -> bool:
        return self.bidding_since is not None

    @property
    def holding(self) -> bool:
        return self.bidding and not self.given_up

    @property
    def _margin(self) -> float:
        if self.bidding:
            return min(_SALE_MARGIN * _MARGIN_GROWTH**self.crossings, self.widest)
        return min(_MARGIN * _MARGIN_GROWTH**self.crossings, _WIDEST_MARGIN)

    @property
    def raised(self) -> bool:
        """Whether a lower weight is left to try."""
        return self.weight > self.lowest * (_AT_THE_END if self.bidding else 1)

    def spare(self, rate: float) -> float | None:
        """What a sale may cost it: its surplus, and a shrinking loan so that tones can swap."""
        loan = _FIRST_LOAN * _LOAN_DECAY**self.sales * self.target
        return self.weight * (max(rate - self.target, 0.0) + loan) if self.holding else None

    def on_target(self, rate: float) -> bool:
        return self.target <= rate and (rate <= self.target * (1 + self._margin) or not self.raised)

    def settled(self, rate: float, can_bid: bool) -> bool:
        """Whether the rate is on target, or the line can do no more about it."""
        exhausted = not can_bid and rate < self.target and self.weight >= self.highest
        return self.given_up or exhausted or self.on_target(rate)

    def stuck(self, rate: float) -> bool:
        return (rate < self.target and self.weight >= self.highest) or self.spent >= _PATIENCE

    def after(self, rate: float, lag: int) -> "WeightSearch":
        """Take the rate at an update. `lag` is the number of updates that a quote is behind."""
        if self.bidding:
            return self
        spent = self.spent + (not self.on_target(rate)) / (1 + lag / _LAG_FOR_HALF)
        later = self._replace(spent=spent, waited=self.waited + 1)
        if later.waited < _SHORTEST_WAIT + 2 * (lag + self.crossings):
            return later
        return later._stepped(rate, _LONGEST_STEP, 1.5)

    def following(self, rate: float) -> "WeightSearch":
        """Between sales, on a binder of few tones: the weight of the rate's logarithm.

        There no fixed weights may hold the lines where all meet their targets, but these do.
        """
        footing = FOOTING * self.target
        before = rate if self.last_rate is None else self.last_rate
        return self.weighing((before + footing) / (rate + footing))._replace(last_rate=rate)

    def at_sale(self, rate: float, largest: float, own_weight: float) -> "WeightSearch":
        """`largest` is the most that one tone carries."""
        if self.given_up:
            return self
        if rate < self.target and self.weight * _AT_THE_END >= self.highest:
            return self._replace(weight=own_weight, given_up=True)
        if (beyond := self.sales - _SALES_TO_SEARCH) > 0:  # they circle, and this has to end
            weight = self.weighing(1 + _RATCHET * beyond * (rate < self.target)).weight
            return self._replace(weight=weight, lowest=weight, sales=self.sales + 1)
        widest = max(_WIDEST_MARGIN, largest / self.target)
        return self._replace(widest=widest, sales=self.sales + 1)._stepped(
            rate, _LONGEST_SALE_STEP, 2.0
        )

    def in_sales(self, own_weight: float, since: float, reachable: bool) -> "WeightSearch":
        """A new search. A target that the line cannot reach even alone is given up at once."""
        fresh = WeightSearch(self.target, self.lowest, self.highest, own_weight, _FIRST_SALE_STEP)
        return fresh._replace(bidding_since=since, given_up=not reachable)

    def weighing(self, factor: float) -> "WeightSearch":
        return self._replace(weight=min(max(self.weight * factor, self.lowest), self.highest))

    def _stepped(self, rate: float, longest: float, growth: float) -> "WeightSearch":
        miss = abs(rate / self.target - 1 - self._margin / 2)
        closed, looked = self.last_miss - miss, self._replace(last_miss=miss, waited=0)
        direction = 1 if rate < self.target else -1
        crossed = direction == -self.direction
        if self.settled(rate, self.bidding) or (not crossed and closed > miss):
            return looked._replace(step=self.step / 2)
        step, crossings = self.step, self.crossings
        if crossed:
            step, crossings = min(step / 2, 2 * miss), min(crossings + 1, 20)
        elif closed < miss / 4:
            step *= growth
        step = min(max(step, miss / 4), longest * _STEP_DECAY**crossings + _STEP_FLOOR)
        moved = looked._replace(step=step, direction=direction, crossings=crossings)
        return moved.weighing(math.exp(direction * step))
