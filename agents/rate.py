"""A line's rate, and what follows from its form.

A cap on bits would give the rate a corner, where no price is right. So a capped line hears a share
1/Γ of its own power as noise, where Γ is the SNR at the cap. The rate that it then optimises rises
toward the cap and never passes it, and its prices change as gently as with no cap.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..messaging.messages import Tones
from .methods.solvers.water_filling import WaterFilling, own_logarithms

_MOST_BITS = 60  # on a tone, when bits are whole and there is no cap


@dataclass(frozen=True)
class Rate:
    """In nats a symbol."""

    own_noise: float = 0.0  # 1/Γ, or 0 with no cap

    @property
    def most_bits(self) -> int:
        return int(math.log2(1 / self.own_noise + 1) + 1e-9) if self.own_noise else _MOST_BITS

    def heard(self, power: Tones, interference: Tones) -> Tones:
        return interference + self.own_noise * power if self.own_noise else interference

    def total(self, power: Tones, interference: Tones) -> float:
        """The true rate, under the hard cap."""
        snr = power / interference
        if self.own_noise:
            np.minimum(snr, 1 / self.own_noise, out=snr)
        return float(np.log1p(snr, out=snr).sum())

    def nats(self, power: Tones, interference: Tones) -> Tones:
        """On each tone, the rate that the line optimises."""
        return np.log1p(power / self.heard(power, interference))

    def rough_nats(self, power: Tones, interference: Tones) -> Tones:
        """Without the last digits of `log1p`, which takes twice as long."""
        return np.log(1 + power / self.heard(power, interference))

    def sensitivity(self, weight: float, power: Tones, interference: Tones) -> Tones:
        """The weighted rate that a mW of interference costs."""
        return sensitivity(weight, power, self.heard(power, interference))

    def filling(
        self, weight: float, interference: Tones, price: Tones, mask: Tones
    ) -> WaterFilling:
        """IASB1's problem."""
        offset, span = own_logarithms(interference, self.own_noise)
        return WaterFilling(weight, offset, price, mask, span)

    def hard_filling(
        self, weight: float, interference: Tones, price: Tones, mask: Tones
    ) -> WaterFilling:
        """That problem for the true rate."""
        highest = np.minimum(mask, interference / self.own_noise) if self.own_noise else mask
        return WaterFilling(weight, interference, price, highest)


def sensitivity(weight: float | Tones, power: Tones, heard: Tones) -> Tones:
    found = power + heard
    found *= heard
    np.divide(power, found, out=found)
    found *= weight
    return found
