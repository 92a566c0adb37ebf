"""A unit of rate in which the digits show."""

from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    bps: float

    def digits(self, rate_bps: float) -> str:
        return f"{rate_bps / self.bps:.3f}"

    def text(self, rate_bps: float) -> str:
        return f"{self.digits(rate_bps)} {self.name}"


def unit_for(largest_bps: float) -> Unit:
    """Mbit/s, unless that would leave the largest rate with fewer than three digits."""
    if largest_bps >= 1e5 or largest_bps == 0:
        return Unit("Mbit/s", 1e6)
    return Unit("kbit/s", 1e3) if largest_bps >= 100 else Unit("bit/s", 1.0)
