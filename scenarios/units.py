"""A unit in which the digits show."""

import math
from typing import NamedTuple

NATS_A_BIT = math.log(2)
WEIGHTED_RATE = "weighted rate"  # the name of the default objective


class Unit(NamedTuple):
    name: str
    bps: float
    style: str = ".3f"

    def digits(self, rate_bps: float) -> str:
        return f"{rate_bps / self.bps:{self.style}}"

    def beyond(self, value: float, sign: int) -> float:
        """Moved so that its digits cannot be rounded back past it."""
        return value + sign * (self.bps if self.style == ".3f" else abs(value) / 10) * 5e-4

    def text(self, rate_bps: float) -> str:
        return f"{self.digits(rate_bps)} {self.name}".rstrip()


def unit_for(largest_bps: float, base: str = "bit/s") -> Unit:
    """Mbit/s, unless that would leave the largest rate with fewer than three digits.

    An objective's value may have another `base`, which stays.
    """
    if base != "bit/s":
        return Unit(base, 1.0, ".5g")
    if largest_bps >= 1e5 or largest_bps == 0:
        return Unit("Mbit/s", 1e6)
    return Unit("kbit/s", 1e3) if largest_bps >= 100 else Unit("bit/s", 1.0)


def in_bytes(count: float) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"
