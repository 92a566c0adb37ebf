"""The per-tone problem of degree 1, to which every other one is linearised."""

import functools

import numpy as np

from ..messaging.messages import Tones
from .dual import bisect_dual

_TOLERANCE = 1e-10
_FREE = 1e-200  # stands for a cost of zero or less, and sends a tone to its mask


@functools.cache
def _zeros(tones: int) -> Tones:
    """NumPy compares two arrays twice as fast as an array and a number."""
    return np.zeros(tones)


class WaterFilling:
    """Minimises -weight·log(interference + x) + (price + dual)·x on [0, mask], for weight > 0."""

    def __init__(
        self, weight: float | Tones, interference: Tones, price: Tones, mask: Tones
    ) -> None:
        self.weight, self.interference, self.price, self.mask = weight, interference, price, mask
        self._lowest_price = float(price.min())

    def respond(self, dual: float) -> Tones:
        """The power on each tone at which one more mW earns exactly its cost."""
        self._cost = self.price + dual
        if self._lowest_price + dual < _FREE:
            np.maximum(self._cost, _FREE, out=self._cost)
        self._level = self.weight / self._cost
        self._wanted = self._level - self.interference
        self._power: Tones = np.maximum(self._wanted, _zeros(len(self.mask)))
        return np.minimum(self._power, self.mask, out=self._power)

    def give(self) -> tuple[float, float]:
        level = self._level * (self._power == self._wanted)
        return float(level.sum()), float((level / self._cost).sum())

    def fill(self, budget: float, guess: float, scale: float) -> tuple[Tones, float]:
        """The best spectrum within the budget, and its dual."""
        dual, under, over = bisect_dual(self, budget, guess, scale, _TOLERANCE, 1e-14)
        if over is not None:
            # The problem is convex, so across a jump any blend of the two sides is optimal.
            share = (budget * (1 - _TOLERANCE / 2) - under.sum()) / (over.sum() - under.sum())
            under = np.clip(under + share * (over - under), 0.0, self.mask)
        return under, dual
