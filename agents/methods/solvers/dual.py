"""Bisection of a line's dual, in its logarithm, until the total power meets the budget."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ....messaging.messages import Tones

_NEWTON_STEPS = 12  # after these, every other step halves the bracket


class Responder(Protocol):
    """The per-tone problems of one line."""

    def respond(self, dual: float) -> Tones:
        """The power on each tone that minimises g(x) + dual·x."""

    def level_and_slope(self) -> tuple[float, float]:
        """Over the last response's tones that lie between their ends: Σ (I + x), and -Σ dx/dλ."""


class Bracket(NamedTuple):
    dual: float
    under: Tones  # the response at `dual`, within the budget
    over: Tones | None  # the response just below `dual`, if the total jumps across the budget there


def bisect_dual(
    tones: Responder, budget: float, guess: float, scale: float, tolerance: float, width: float
) -> Bracket:
    """Meet the budget from below within the share `tolerance`, or close on a jump within `width`.

    `guess` is the last dual, and `scale` a typical one for when that was zero.
    """
    low, high = 0.0, math.inf
    under = over = None
    dual, growth, aim = guess, 1.02, budget * (1 - tolerance / 2)
    for step in range(400):
        power = tones.respond(dual)
        total = float(np.add.reduce(power))
        if total > budget:
            low, over = dual, power
        elif dual == 0 or total >= budget * (1 - tolerance):
            return Bracket(dual, power, None)
        else:
            high, under = dual, power
        narrow = high - low <= width * high or high < 1e-30 * scale
        if under is not None and over is not None and narrow:
            return Bracket(high, under, over)
        by_newton = step < _NEWTON_STEPS or step % 2
        split = _newton(dual, aim - total, *tones.level_and_slope()) if by_newton else -1.0
        if low < split < high:
            dual = split
        elif over is None:
            dual = 0.0
        elif low > 0 and under is not None:
            dual = math.sqrt(low) * math.sqrt(high)
        else:
            dual = (low * growth or scale) if under is None else high / growth
            growth = min(growth**4, 1e8)
    raise ArithmeticError("no dual meets the budget")


def _newton(dual: float, missing: float, level: float, slope: float) -> float:
    """Newton's rule on 1 / Σ (I + x), which is exact when the free tones share one price."""
    if not (slope > 0 and level + missing > 0):
        return -1.0
    return dual - missing / (level + missing) * level / slope
