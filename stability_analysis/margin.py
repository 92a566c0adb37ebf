"""The delay margin: the longest delay up to which a point is stable."""

import math
from collections.abc import Callable

# Stability may come back at a longer delay, so the search goes upward for the first loss.
DELAYS = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_WITHIN = 0.1  # of the margin
_SHORTEST = 0.05  # rounds. A margin under this is 0


def delay_margin(is_stable: Callable[[float], bool]) -> float:
    if not is_stable(0.0):
        return math.nan
    low = 0.0
    for high in map(float, DELAYS):
        if not is_stable(high):
            while high > _SHORTEST and high - low > _WITHIN * high:
                middle = (low + high) / 2
                low, high = (middle, high) if is_stable(middle) else (low, middle)
            return low
        low = high
    return math.inf
