"""The function g that a line minimises on each tone, in place of the true objective."""

from typing import NamedTuple

import numpy as np

from ...messaging.messages import Harm, Term, Tones
from .solvers.water_filling import WaterFilling
from .table import Method

_NO_WEIGHT = 1e-120  # stands for an own weight of zero or less, and makes a tone linear

# Any smaller β is a bound too. A larger one would cancel against the price and lose g's digits.
_LARGEST_BETA = 1e3
# A logarithm on each tone is a tenth of an update. So on many tones, ratios are first multiplied
# in groups. That blurs a gain by some 1e-14 nats, and a small one is computed again without it.
_GROUP, _MANY_TONES, _SMALL_GAIN = 8, 1024, 1e-6


class Approximation(NamedTuple):
    """g(x) = -own·log(offset + x) + Σ c·log(1 + ρx) - bend·(x - point)² + price·x, on [0, mask]."""

    own: float | Tones
    offset: Tones
    terms: tuple[Term, ...]
    bend: Tones | None
    price: Tones
    point: Tones
    mask: Tones
    convex_terms: bool = False
    rebate: float | Tones = 0.0  # the part of the own term's slope that β moved into the price

    @property
    def is_water_filling(self) -> bool:
        return not self.terms and self.bend is None and isinstance(self.own, float)

    def change(self, power: Tones) -> Tones:
        """g(power) - g(point). `power` may have leading axes."""
        step = power - self.point
        change: Tones = self.price * step
        change -= self.own * np.log((self.offset + power) / (self.offset + self.point))
        for weight, slope in self.terms:
            change += weight * np.log((1 + slope * power) / (1 + slope * self.point))
        if self.bend is not None:
            change -= self.bend * step * step
        return change

    def gain(self, power: Tones) -> float:
        """The sum of g(point) - g(power)."""
        if not self.is_water_filling:
            return -float(self.change(power).sum())
        before = self.offset + self.point
        ratio = self.offset + power
        ratio /= before
        cost = float(self.price.dot(np.subtract(power, self.point, out=before)))
        if ratio.size >= _MANY_TONES:
            gain = float(self.own * _log_of_product(ratio)) - cost
            if _SMALL_GAIN * self.own < gain < np.inf:
                return gain
        return float(self.own * np.add.reduce(np.log(ratio, out=ratio))) - cost

    def cost(self, power: Tones) -> Tones:
        """The slope of all of g but its own term."""
        cost = self.price
        for weight, slope in self.terms:
            cost = cost + weight * slope / (1 + slope * power)
        if self.bend is not None:
            cost = cost - 2 * self.bend * (power - self.point)
        return cost

    def linearised(self, power: Tones) -> WaterFilling:
        """The paper's fixed-point update: all but the own term, by its slope at `power`."""
        own, cost = self.own, self.cost(power)
        if not isinstance(own, float):
            cost = cost - np.minimum(own, 0.0) / (self.offset + power)
            own = np.maximum(own, _NO_WEIGHT)
        return WaterFilling(own, self.offset, cost, self.mask)

    def improved(self, power: Tones) -> WaterFilling:
        """The next water-filling on the way from `power` to a minimum of g."""
        if not self.convex_terms:
            return self.linearised(power)
        # On convex terms the plain update overshoots and can cycle. One logarithm with the slope
        # and curvature of them all has the same fixed point, and always reaches it.
        inverse = 1 / (self.offset + power)
        slope_sum = self.own * inverse
        curvature = slope_sum * inverse
        for weight, slope in self.terms:
            inverse = slope / (1 + slope * power)
            slope_sum = slope_sum - weight * inverse
            curvature = curvature - weight * inverse * inverse
        level = slope_sum / curvature
        return WaterFilling(slope_sum * level, level - power, self.price, self.mask)


@np.errstate(all="ignore")
def _log_of_product(ratio: Tones) -> float:
    """Not finite if a product leaves the range of floats."""
    rest = ratio.size % _GROUP
    products = np.multiply.reduce(ratio[rest:].reshape(_GROUP, -1))
    products[:rest] *= ratio[:rest]
    return float(np.add.reduce(np.log(products, out=products)))


def approximate(
    method: Method, weight: float, power: Tones, interference: Tones, mask: Tones, harm: Harm
) -> Approximation:
    """The method's g around `power`, from one measurement and one band of a quote."""
    own: float | Tones = weight
    offset, bend = interference, None
    if harm.curvature is not None:
        hidden = harm.curvature / 2 if method.beta and method.quadratic else harm.curvature
        if method.beta:
            own = weight - np.minimum(hidden * interference * interference, _LARGEST_BETA * weight)
        if method.quadratic:
            bend = hidden / 2
            if method.convex:
                bend = np.minimum(bend, np.maximum(own, 0.0) / 2 / (interference + mask) ** 2)
    price = np.zeros(len(power)) if harm.price is None else harm.price
    rebate: float | Tones = 0.0
    if method.beta:
        rebate = (weight - own) / (interference + power)
        price = price - rebate
    if method.scale:
        # The own term is -w·α·log x. The offset only keeps that logarithm finite at zero.
        own, offset = weight * power / (interference + power), 1e-30 * mask + 1e-100
    terms = harm.added
    if harm.subtracted:
        terms += tuple((-c, slope) for c, slope in harm.subtracted)
    return Approximation(own, offset, terms, bend, price, power, mask, method.received, rebate)
