"""The per-tone problem of degree 1, to which every other one is linearised."""

import functools

import numpy as np

from ....messaging.messages import Tones
from .dual import bisect_dual

_TOLERANCE = 1e-10
FREE = 1e-200  # stands for a cost of zero or less, and sends a tone to its mask


@functools.lru_cache(maxsize=32)
def _filled(value: float, shape: tuple[int, ...]) -> Tones:
    """NumPy compares and sums faster with such an array than without."""
    return np.full(shape, value)


def own_logarithms(interference: Tones, own_noise: float) -> tuple[Tones, Tones | None]:
    """The offset and the span by which a line's rate is log(offset + x) - log(offset + span + x).

    That holds but for a constant. With no cap the second logarithm is absent, and so is the span.
    """
    if not own_noise:
        return interference, None
    offset = interference * (1 / (1 + own_noise))
    return offset, offset * (1 / own_noise)


class WaterFilling:
    """Minimises -weight·log(interference + x) + (price + dual)·x on [0, mask], for weight > 0.

    With a span, which may be infinite, it adds weight·log(interference + span + x).
    """

    def __init__(
        self,
        weight: float | Tones,
        interference: Tones,
        price: Tones,
        mask: Tones,
        span: Tones | None = None,
        signed: bool = True,
    ) -> None:
        self.weight, self.interference, self.price, self.mask = weight, interference, price, mask
        self.span, self._reach = span, None if span is None else 4 * weight / span
        self._signed = signed  # whether a price may be negative

    def respond(self, dual: float) -> Tones:
        """The power on each tone at which one more mW earns exactly its cost."""
        self._cost = self.price + (dual if dual > FREE else FREE)
        if self._signed:
            np.maximum(self._cost, FREE, out=self._cost)
        if self._reach is None:
            self._level = self.weight / self._cost
        else:  # the positive root of level·(1 + level/span) = weight/cost
            root = self._cost + self._reach
            root *= self._cost
            self._level = np.sqrt(root, out=root) + self._cost
            np.divide(2 * self.weight, self._level, out=self._level)
        self._wanted = self._level - self.interference
        self._power: Tones = np.maximum(self._wanted, _filled(0.0, self.mask.shape))
        return np.minimum(self._power, self.mask, out=self._power)

    def level_and_slope(self) -> tuple[float, float]:
        level = self._level * (self._power == self._wanted)
        ones = _filled(1.0, level.shape)
        total = float(level.dot(ones))
        if self.span is not None:
            level *= 1 - level / (2 * level + self.span)
        return total, float(np.divide(level, self._cost, out=level).dot(ones))

    def fill(self, budget: float, guess: float, scale: float) -> tuple[Tones, float]:
        """The best spectrum within the budget, and its dual."""
        dual, under, over = bisect_dual(self, budget, guess, scale, _TOLERANCE, 1e-14)
        if over is not None:
            # The problem is convex, so across a jump any blend of the two sides is optimal.
            share = (budget * (1 - _TOLERANCE / 2) - under.sum()) / (over.sum() - under.sum())
            under = np.clip(under + share * (over - under), 0.0, self.mask)
        return under, dual
