"""A cap on the bits of a tone, with its corner rounded.

A hard cap gives a line's rate a corner, where its sensitivity could be anything between full and
zero. So the lines optimise a rate whose slope in the SNR γ is the true 1 / (1 + γ) up to a knee
just under the cap Γ, and then falls in a straight line to zero at Γ. That objective is smooth: each
state has one set of prices, and the gap is an ordinary gap. Reported rates are the true ones.

Over the rounded part, a victim's sensitivity rises steeply with the crosstalk. A disturber that
took the price for constant would overshoot. So the victim also reports that slope, its stiffness,
and the disturber's step allows for it.
"""

from typing import NamedTuple

import numpy as np

from ...messaging.messages import KNEE, Tones


class Cap(NamedTuple):
    """`snr` is one number for a line, or a column of them for several."""

    snr: float | Tones

    @property
    def steepness(self) -> float | Tones:
        """Over the rounded part, the rate's slope is this times Γ - γ."""
        return 1 / ((1 + KNEE * self.snr) * (1 - KNEE) * self.snr)

    def nats(self, snr: Tones) -> Tones:
        """The rounded rate."""
        knee = KNEE * self.snr
        room = self.snr - np.clip(snr, knee, self.snr)
        rounded = self.steepness / 2 * ((self.snr - knee) ** 2 - room * room)
        nats: Tones = np.log1p(np.minimum(snr, knee)) + rounded
        return nats

    def share(self, snr: Tones) -> Tones:
        """The rounded rate's slope, over that of the rate without a cap."""
        rounded = self.steepness * np.maximum(self.snr - snr, 0.0) * (1 + snr)
        return np.where(snr > KNEE * self.snr, rounded, 1.0)

    def stiffness(self, snr: Tones) -> Tones:
        """The slope of the sensitivity in the interference I, at a weight of 1 and times I².

        Beyond the cap, as an unmanaged line may be, it is the slope at the I where the cap is met.
        """
        beyond = np.maximum(snr / self.snr, 1.0)
        snr = snr / beyond
        slope = self.steepness * snr * (3 * snr - 2 * self.snr) / np.square(beyond)
        return np.where(snr > KNEE * self.snr, slope, 0.0)

    def ceiling(self, weight: float | Tones, cost: Tones, interference: Tones) -> Tones:
        """The power beyond which one more mW earns less than `cost` because of the cap."""
        snr = self.snr - cost * interference / (weight * self.steepness)
        ceiling: Tones = interference * np.maximum(snr, KNEE * self.snr)
        return ceiling
