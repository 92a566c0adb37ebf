"""Prices under a cap on the bits of a tone.

A capped line's power follows its interference, so on a capped tone crosstalk costs it power and
no rate. That equals an uncapped line whose weight on the tone is a *share* of its own: the share
at which it would stop at the cap by itself. Where the mask or the budget stops it first, the share
is 1. Where they stop it just at the cap, the share lies between. It is then nudged until the
disturbers, who feel it in their prices, keep the line there.
"""

from typing import NamedTuple

import numpy as np

from ..messaging.messages import Tones
from .water_filling import WaterFilling

_FOOTING = 0.02  # lets a share of zero grow
_TINY = 1e-100


class Shares(NamedTuple):
    """One entry for each tone, and a last one for the budget: the share of its dual that counts."""

    share: Tones
    settled: Tones  # the share without the present push
    nudge: Tones  # its strength, negative while the cap needs less than the limit allows

    @classmethod
    def whole(cls, tones: int) -> "Shares":
        return cls(np.ones(tones + 1), np.ones(tones + 1), np.ones(tones + 1))

    @property
    def by_tone(self) -> Tones:
        return self.share[:-1]


class Situation(NamedTuple):
    """A capped line at one update."""

    weight: float
    max_snr: float
    interference: Tones
    price: Tones
    mask: Tones
    budget: float


def next_shares(shares: Shares, line: Situation, dual: float) -> Shares:
    needed = line.max_snr * line.interference
    wanted = line.weight / np.maximum(line.price, _TINY) - line.interference
    unbudgeted = np.clip(wanted, 0.0, np.minimum(needed, line.mask))
    excess = np.append(
        needed / np.maximum(line.mask, _TINY), unbudgeted.sum() / max(line.budget, _TINY)
    )
    excess = np.clip(excess, 1e-9, 1e9)
    # Prices answer late, so a nudge that has overshot gets gentler.
    side = np.where(excess >= 1, 1.0, -1.0)
    strength = np.abs(shares.nudge) * np.where(side * shares.nudge < 0, 0.85, 1.003)
    strength = np.clip(strength, 0.03, 1.0)
    # The lasting part alone would swing for ever, since a disturber's power sums up its prices.
    settled = (shares.settled + _FOOTING) * excess ** (0.2 * strength**2) - _FOOTING
    share = (settled + _FOOTING) * excess**strength - _FOOTING

    # The dual at which the line would give up its first mW, or its own if that is higher.
    earnings = (line.weight / (line.interference + unbudgeted) - line.price)[unbudgeted > 0]
    highest = max(dual, earnings.min()) if earnings.size else dual
    cost = line.price + np.clip(share[-1], 0.0, 1.0) * highest
    lowest = np.clip(cost * (line.interference + needed) / line.weight, 0.0, 1.0)
    floor = np.append(lowest, 0.0)
    return Shares(np.clip(share, floor, 1.0), np.clip(settled, floor, 1.0), side * strength)


def doubt(share: Tones, line: Situation) -> float:
    """The duality gap of the shares in the line's own problem, which is 0 when they are right."""
    ceiling = np.minimum(line.mask, line.max_snr * line.interference)
    believed = np.maximum(line.weight * share, _TINY)
    at_cap = float((line.weight - believed).sum() * np.log1p(line.max_snr))
    return max(
        _best_value(believed, line.mask, line) + at_cap - _best_value(line.weight, ceiling, line),
        0.0,
    )


def _best_value(weight: float | Tones, mask: Tones, line: Situation) -> float:
    filling = WaterFilling(weight, line.interference, line.price, mask)
    power, _ = filling.fill(line.budget, 0.0, line.weight * len(mask) / line.budget)
    return float((weight * np.log1p(power / line.interference) - line.price * power).sum())
