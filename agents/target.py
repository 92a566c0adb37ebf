"""How a line moves its own weight until it carries its target rate."""

import math
from typing import NamedTuple

WEIGHT_RANGE = 1e5  # a weight stays within this factor of where it began
_MARGIN, _WIDEST_MARGIN = 0.0003, 0.03  # a rate this share above the target is on target
_MARGIN_GROWTH = 1.6  # with each crossing of the target
_LONGEST_STEP, _STEP_DECAY = 0.7, 0.7  # in the weight's logarithm, and with each crossing
_STEP_FLOOR = 0.05  # the longest step never decays below this
_SHORTEST_WAIT = 4  # updates for the others to answer a step, before lag and crossings add to it
_MOST_CROSSINGS = 20  # that count toward the waits, the margin and the steps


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

    @property
    def _margin(self) -> float:
        return min(_MARGIN * _MARGIN_GROWTH**self.crossings, _WIDEST_MARGIN)

    def settled(self, rate: float) -> bool:
        """Whether the rate is on target, or the weight can do no more about it."""
        if rate < self.target:
            return self.weight >= self.highest
        return rate <= self.target * (1 + self._margin) or self.weight <= self.lowest

    def after(self, rate: float, lag: int) -> "WeightSearch":
        """Take the rate at an update. `lag` is the number of updates that a quote is behind."""
        if self.waited + 1 < _SHORTEST_WAIT + 2 * (lag + self.crossings):
            return self._replace(waited=self.waited + 1)
        miss = abs(rate / self.target - 1 - self._margin / 2)
        closed, looked = self.last_miss - miss, self._replace(last_miss=miss, waited=0)
        direction = 1 if rate < self.target else -1
        crossed = direction == -self.direction
        if self.settled(rate) or (not crossed and closed > miss):
            return looked._replace(step=self.step / 2)
        step, crossings = self.step, self.crossings
        if crossed:
            step, crossings = min(step / 2, 2 * miss), min(crossings + 1, _MOST_CROSSINGS)
        elif closed < miss / 4:
            step *= 1.5
        step = min(max(step, miss / 4), _LONGEST_STEP * _STEP_DECAY**crossings + _STEP_FLOOR)
        weight = min(max(self.weight * math.exp(direction * step), self.lowest), self.highest)
        return looked._replace(weight=weight, step=step, direction=direction, crossings=crossings)
