"""Prices under a cap on the bits of a tone.

A capped line's power follows its interference, so on a capped tone crosstalk costs it power and
no rate. That equals an uncapped line whose weight on the tone is a *share* of its own: the share
at which it would stop at the cap by itself. Where the mask or the budget stops it first, the share
is 1. Where they stop it just at the cap, the share lies between. It is then nudged until the
disturbers, who feel it in their prices, keep the line there.

A disturber far under its own noise answers the slightest change of price with a flood of
crosstalk, and no nudge is gentle enough for it. So a share that had to rebound from a low is not
let down so far again. That gives up the little that such a disturber had to gain.
"""

from typing import NamedTuple

import numpy as np

from ..messaging.messages import Tones
from .solvers.water_filling import WaterFilling

_FOOTING = 0.02  # lets a share of zero grow
_REBOUND, _FLOOR_RISE, _FIRST_FLOOR = 2.0, 1.5, 0.003
_TINY = 1e-100


class Situation(NamedTuple):
    """A capped line at one update."""

    weight: float
    max_snr: float
    interference: Tones
    price: Tones
    mask: Tones
    budget: float


class Shares(NamedTuple):
    """One entry for each tone, and a last one for the budget: the share of its dual that counts."""

    share: Tones
    settled: Tones  # the share without the present nudge
    nudge: Tones  # its strength, negative while the cap needs less than the limit allows
    stopping: Tones  # the share at which the line would stop at the cap, as far as it is followed
    pace: Tones  # the part of the way that it is followed, negative on the way down
    trough: Tones  # the lowest share since the last rebound
    floor: Tones

    @classmethod
    def whole(cls, tones: int) -> "Shares":
        return cls._make([*np.ones((6, tones + 1)), np.zeros(tones + 1)])

    @property
    def by_tone(self) -> Tones:
        return self.share[:-1]

    @property
    def open_to_doubt(self) -> Tones:
        """1 on each tone whose share is free to move, and 0 where a floor holds it."""
        held = (self.share <= self.floor) & (self.floor > 0)
        return np.where(held[:-1] | held[-1], 0.0, 1.0)

    def after(self, line: Situation, dual: float) -> "Shares":
        needed = line.max_snr * line.interference
        wanted = line.weight / np.maximum(line.price, _TINY) - line.interference
        unbudgeted = np.clip(wanted, 0.0, np.minimum(needed, line.mask))
        excess = np.append(needed / np.maximum(line.mask, _TINY), unbudgeted.sum() / line.budget)
        excess = np.clip(excess, 1e-9, 1e9)
        nudge = _adapted(self.nudge, excess - 1, shrink=0.85, grow=1.003)
        strength = np.abs(nudge)
        # The lasting part alone would swing for ever, since a disturber's power sums up its prices.
        settled = (self.settled + _FOOTING) * excess ** (0.2 * strength**2) - _FOOTING
        share = (settled + _FOOTING) * excess**strength - _FOOTING

        # The dual at which the line would give up its first mW, or its own if that is higher.
        earnings = (line.weight / (line.interference + unbudgeted) - line.price)[unbudgeted > 0]
        highest = max(dual, earnings.min()) if earnings.size else dual
        cost = line.price + np.clip(share[-1], self.floor[-1], 1.0) * highest
        way = (
            np.append(np.clip(cost * (line.interference + needed) / line.weight, 0, 1), 0)
            - self.stopping
        )
        pace = _adapted(self.pace, way, shrink=0.7, grow=1.05)
        stopping = self.stopping + np.abs(pace) * way
        lowest = np.clip(stopping, self.floor, 1.0)
        share, settled = np.clip(share, lowest, 1.0), np.clip(settled, lowest, 1.0)

        rebound = share > _REBOUND * self.trough + _FIRST_FLOOR
        floor = np.where(rebound, _FLOOR_RISE * self.trough + _FIRST_FLOOR, self.floor)
        trough = np.where(share < self.share, np.minimum(self.trough, share), self.trough)
        trough = np.where(rebound, 1.0, trough)
        return Shares(share, settled, nudge, stopping, pace, trough, floor)


def _adapted(gain: Tones, error: Tones, shrink: float, grow: float) -> Tones:
    """A gain with its error's sign. Prices answer late, so one that has overshot gets gentler."""
    size = np.abs(gain) * np.where(error * gain < 0, shrink, grow)
    adapted: Tones = np.copysign(np.clip(size, 0.03, 1.0), np.where(error == 0, gain, error))
    return adapted


def doubt(share: Tones, open_to_doubt: Tones, line: Situation) -> float:
    """The duality gap of the shares in the line's own problem, which is 0 when they are right."""
    ceiling = np.minimum(line.mask, line.max_snr * line.interference)
    believed = np.where(open_to_doubt, np.maximum(line.weight * share, _TINY), line.weight)
    at_cap = float((line.weight - believed).sum() * np.log1p(line.max_snr))
    bound = _best_value(believed, np.where(open_to_doubt, line.mask, ceiling), line) + at_cap
    return max(bound - _best_value(line.weight, ceiling, line), 0.0)


def _best_value(weight: float | Tones, mask: Tones, line: Situation) -> float:
    filling = WaterFilling(weight, line.interference, line.price, mask)
    power, _ = filling.fill(line.budget, 0.0, line.weight * len(mask) / line.budget)
    return float((weight * np.log1p(power / line.interference) - line.price * power).sum())
