"""How a line moves its own weight until it carries its target rate."""

import math
from dataclasses import dataclass

WEIGHT_RANGE = 1e5  # a weight stays within this factor of where it began
_MARGIN, _WIDEST_MARGIN = 0.0003, 0.03  # a rate this share above the target is on target
_LONGEST_STEP = 0.7


@dataclass
class Pursuit:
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
        return min(_MARGIN * 1.6**self.crossings, _WIDEST_MARGIN)

    def settled(self, rate: float) -> bool:
        """Whether the rate is on target, or the weight can do no more about it."""
        if rate < self.target:
            return self.weight >= self.highest
        return rate <= self.target * (1 + self._margin) or self.weight <= self.lowest

    def observe(self, rate: float, lag: int) -> None:
        """Take the rate at an update. `lag` is the number of updates that a quote is behind."""
        self.waited += 1
        if self.waited < 4 + 2 * (lag + self.crossings):
            return
        miss = abs(rate / self.target - 1 - self._margin / 2)
        closed, self.last_miss, self.waited = self.last_miss - miss, miss, 0
        if self.settled(rate):
            self.step /= 2
            return
        direction = 1 if rate < self.target else -1
        if direction == -self.direction:
            self.crossings = min(self.crossings + 1, 20)
            self.step = min(self.step / 2, 2 * miss)
        elif closed > miss:
            self.step /= 2
            return
        elif closed < miss / 4:
            self.step *= 1.5
        self.step = min(max(self.step, miss / 4), _LONGEST_STEP * 0.7**self.crossings + 0.05)
        self.direction = direction
        self.weight = min(
            max(self.weight * math.exp(direction * self.step), self.lowest), self.highest
        )
