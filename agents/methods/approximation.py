"""The function g that a line minimises on each tone, in place of the true objective."""

from typing import NamedTuple

import numpy as np

from ...messaging.messages import Harm, Term, Tones
from .solvers.water_filling import WaterFilling, own_logarithms
from .table import Method

SCALE_START = 1e-10  # of the mask, since SCALE never leaves zero
_NO_WEIGHT = 1e-120  # stands for an own weight of zero or less, and makes a tone linear

# Any smaller β is a bound too. A larger one would cancel against the price and lose g's digits.
_LARGEST_BETA = 1e3
# A logarithm on each tone is a tenth of an update. So on many tones, ratios are first multiplied
# in groups. That blurs a gain by some 1e-14 nats, and a small one is computed again without it.
_GROUP, _MANY_TONES, _SMALL_GAIN = 8, 1024, 1e-6


class Cap(NamedTuple):
    """The term weight·log(offset + span + x), by which a line's rate levels off under a cap."""

    weight: float | Tones
    span: Tones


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
    cap: Cap | None = None

    @property
    def is_water_filling(self) -> bool:
        return not self.terms and self.bend is None and isinstance(self.own, float)

    def change(self, power: Tones) -> Tones:
        """g(power) - g(point). `power` may have leading axes."""
        step = power - self.point
        change: Tones = self.price * step
        change -= self.own * np.log((self.offset + power) / (self.offset + self.point))
        if self.cap is not None:
            change += self.cap.weight * np.log(self._cap_ratio(power))
        for weight, slope in self.terms:
            change += weight * np.log((1 + slope * power) / (1 + slope * self.point))
        if self.bend is not None:
            change -= self.bend * step * step
        return change

    def _cap_ratio(self, power: Tones) -> Tones:
        assert self.cap is not None
        far = self.offset + self.cap.span
        return (far + power) / (far + self.point)

    def gain(self, power: Tones) -> float:
        """The sum of g(point) - g(power)."""
        if not self.is_water_filling:
            return -float(self.change(power).sum())
        before = self.offset + self.point
        ratio = self.offset + power
        ratio /= before
        if self.cap is not None:
            ratio /= self._cap_ratio(power)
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
        if self.cap is not None:
            weight, span = self.cap
            cost = cost + (weight - own) / (self.offset + power)
            return WaterFilling(np.maximum(weight, _NO_WEIGHT), self.offset, cost, self.mask, span)
        if not isinstance(own, float):
            cost = cost - np.minimum(own, 0.0) / (self.offset + power)
            own = np.maximum(own, _NO_WEIGHT)
        return WaterFilling(own, self.offset, cost, self.mask)

    def with_tangent_for_cap(self) -> "Approximation":
        """A bound on g of the degree that the method has with no cap."""
        if self.cap is None:
            return self
        slope = self.cap.weight / (self.offset + self.cap.span + self.point)
        return self._replace(price=self.price + slope, cap=None)

    def improved(self, power: Tones) -> WaterFilling:
        """The next water-filling on the way from `power` to a minimum of g."""
        if not self.convex_terms:
            return self.linearised(power)
        # On convex terms the plain update overshoots and can cycle. One logarithm with the slope
        # and curvature of them all has the same fixed point, and always reaches it.
        inverse = 1 / (self.offset + power)
        slope_sum = self.own * inverse
        if self.cap is not None:
            far = 1 / (self.offset + self.cap.span + power)
            slope_sum, inverse = slope_sum * self.cap.span * far, inverse + far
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
    method: Method,
    weight: float,
    power: Tones,
    interference: Tones,
    mask: Tones,
    harm: Harm,
    own_noise: float = 0.0,
) -> Approximation:
    """The method's g around `power`, from one measurement and one band of a quote."""
    own: float | Tones = weight
    if own_noise and not method.priced:  # nothing else would keep it from passing its cap
        mask = np.minimum(mask, interference / own_noise)
        power, own_noise = np.minimum(power, mask), 0.0
    (offset, span), bend = own_logarithms(interference, own_noise), None
    cap = None if span is None else Cap(weight, span)
    if harm.curvature is not None:
        hidden = harm.curvature / 2 if method.beta and method.quadratic else harm.curvature
        if method.beta:
            own = weight - np.minimum(hidden * offset * offset, _LARGEST_BETA * weight)
        if method.quadratic:
            bend = hidden / 2
            if method.convex:
                bend = np.minimum(bend, np.maximum(own, 0.0) / 2 / (offset + mask) ** 2)
    price = np.zeros(len(power)) if harm.price is None else harm.price
    rebate: float | Tones = 0.0
    if method.beta:
        rebate = (weight - own) / (offset + power)
        price = price - rebate
    if method.scale:
        # The own term is -w·α·log x. The offset only keeps that logarithm finite at zero.
        own = weight * power / (interference + own_noise * power + power)
        offset, cap = 1e-30 * mask + 1e-100, cap and Cap(own, interference / own_noise)
    terms = harm.added
    if harm.subtracted:
        terms += tuple((-c, slope) for c, slope in harm.subtracted)
    return Approximation(own, offset, terms, bend, price, power, mask, method.received, rebate, cap)
