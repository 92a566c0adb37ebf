"""Every time in a run is a whole number of ticks, so no order of events depends on a rounding.

Times stay floats, in rounds. A tick always has the same float, so such times compare exactly.
Times and delays are both rounded down. So a message that is due at a wake is there.
"""

import math

import numpy as np

from .messages import Tones as Floats

TICKS = 63_000_000  # in a round. They hold six decimals, and equal turns of up to ten lines
_ALMOST = 0.01  # of a tick. The float of 0.3 is a little under its tick, and still means it


def on_tick(rounds: float) -> float:
    """A sum or a difference of times needs this again."""
    ticks = rounds * TICKS
    return math.floor(ticks + _ALMOST) / TICKS if math.isfinite(ticks) else rounds


def on_ticks(rounds: Floats) -> Floats:
    return np.floor(rounds * TICKS + _ALMOST) / TICKS
