"""The global minimum on each tone, for approximations up to degree 3."""

import numpy as np

from ....messaging.messages import Tones
from ..approximation import Approximation
from .roots import real_roots

Polynomial = list[Tones]  # lowest coefficient first


class ClosedForm:
    """Keeps the best of zero, the mask and the real roots of the derivative's numerator.

    It works in y = x / mask, where each logarithm's slope is c·q / (p + q·y) with p + q = 1.
    """

    def __init__(self, g: Approximation) -> None:
        g = g.with_tangent_for_cap()
        self._mask = mask = g.mask
        whole = g.offset + mask
        self._logs = [(-g.own, g.offset / whole, mask / whole)]
        for weight, slope in g.terms:
            scaled = slope * mask
            p = 1 / (1 + scaled)
            self._logs.append((weight, p, scaled * p))
        self._linear = mask * (g.price if g.bend is None else g.price + 2 * g.bend * g.point)
        self._square = None if g.bend is None else g.bend * mask * mask

        # The slope is numerator / denominator + linear - 2·square·y.
        weight, p, q = self._logs[0]
        self._numerator, self._denominator = [weight * q], [p, q]
        for weight, p, q in self._logs[1:]:
            widened, residue = _times(self._numerator, p, q), weight * q
            self._numerator = [
                n + residue * d for n, d in zip(widened, self._denominator, strict=True)
            ]
            self._denominator = _times(self._denominator, p, q)
        self._at_zero = sum(weight * np.log(p) for weight, p, _ in self._logs)

    def respond(self, dual: float) -> Tones:
        linear = self._linear + dual * self._mask
        if self._square is None:
            slope = [linear * d for d in self._denominator]
        else:
            slope = _times(self._denominator, linear, -2 * self._square)
        for coefficient, n in zip(slope, self._numerator, strict=False):
            coefficient += n

        at_mask = linear if self._square is None else linear - self._square
        best = (at_mask < self._at_zero).astype(np.float64)
        lowest = np.minimum(at_mask, self._at_zero)
        for root in real_roots(slope):
            inside = (root > 0) & (root < 1)
            if not inside.any():
                continue
            y = root * inside
            value = (linear if self._square is None else linear - self._square * y) * y
            for weight, p, q in self._logs:
                term = q * y
                term += p
                value += np.multiply(weight, np.log(term, out=term), out=term)
            better = value < lowest
            np.copyto(best, y, where=better)
            np.minimum(lowest, value, out=lowest)

        # One Newton step on the slope itself, whose terms are better scaled than the polynomial's.
        first = linear if self._square is None else linear - 2 * self._square * best
        second = 0.0 if self._square is None else -2 * self._square
        for weight, p, q in self._logs:
            inverse = q / (p + q * best)
            part = weight * inverse
            first, second = first + part, second - part * inverse
        free = (best > 0) & (best < 1) & (second > 0)
        # How far each tone moves for a change in its slope.
        self._flex: Tones = np.divide(1.0, second, out=np.zeros(len(best)), where=free)
        step = first * self._flex
        best -= step * (np.abs(step) < 0.01 * best)
        self._best: Tones = np.minimum(best, 1.0)
        return self._best * self._mask

    def level_and_slope(self) -> tuple[float, float]:
        _, p, q = self._logs[0]
        free = self._flex > 0
        level = (p[free] / q[free] + self._best[free]) @ self._mask[free]
        return float(level), float((self._flex * self._mask) @ self._mask)


def _times(polynomial: Polynomial, constant: Tones, linear: Tones) -> Polynomial:
    """polynomial · (constant + linear·y)"""
    product = [coefficient * constant for coefficient in polynomial] + [polynomial[-1] * linear]
    for power, coefficient in enumerate(polynomial[:-1], 1):
        product[power] += coefficient * linear
    return product
