"""A line's side of the bit loading, and what it says. `bit_loading.py` has the protocol."""

import enum
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..agents.role import Role
from ..messaging.messages import Tones
from ..scenarios.units import NATS_A_BIT

Bits = NDArray[np.int64]
Chosen = NDArray[np.intp]  # tones

_MARGIN = 1e-10  # on each SNR, so that rounding cannot take a bit away
_SPENT_AT_ONCE = 0.5  # of the budget that is left, so that cheaper bits can still come
_DITHER = 0.5  # the deviation of a bid's logarithm, in attempts after the first


class Urgency(enum.IntEnum):
    """Only the most urgent of the lines that bid are heard."""

    SURPLUS = 1  # it has its target, and other lines can use what it leaves
    PLAIN = 2
    SHORT = 3


class BitBid(NamedTuple):
    urgency: Urgency
    worth: float  # of one bit, in weighted nats
    merits: Tones  # what its next bit earns over what that costs; 0 where it can add none


class Score(NamedTuple):
    """Of an attempt. Added over the lines, and compared in this order."""

    shortfall: float  # as a negative share of the target
    weighted_bits: float


def snr_for(bits: Bits) -> Tones:
    return (2.0**bits - 1) * (1 + _MARGIN)


def bits_held(power: Tones, interference: Tones) -> Bits:
    return np.log2(1 + power / interference / (1 + 2 * _MARGIN)).astype(np.int64)


class Loader:
    """Begins by rounding down. A passive line keeps its power, and only guards its bits."""

    def __init__(
        self,
        role: Role,
        power: Tones,
        interference: Tones,
        price: Tones,
        dual: float,
        weight: float,
        target: int,
        rng: np.random.Generator,
    ) -> None:
        """The arguments are those at the end of the run. `target` is in bits, or 0."""
        self.role, self._price, self._dual, self._rng = role, price, dual, rng
        self.worth, self._target = weight * NATS_A_BIT, target
        self._most: Any = role.rate.most_bits
        self._yields = bool(target and role.target and role.target.yields)
        self.fixed = power * role.passive
        self.bits = np.minimum(bits_held(power, interference), self._most)
        self._guarded = snr_for(self.bits) * (role.passive and role.weight > 0)
        self.bits *= not role.passive
        self._most_in_all = math.inf
        if not role.passive and not role.priced:
            # A line without prices only rounds the spectrum that it chose. Were it to take up all
            # the room that the bit loading makes, it would gain by a cooperation that it lacks.
            chosen = np.minimum(np.log2(1 + power / interference), self._most)
            self._most, self._most_in_all = np.ceil(chosen), max(int(chosen.sum()), target)
        self._dither = np.ones_like(power)
        self.begin(interference)

    def begin(self, interference: Tones) -> None:
        self.interference = interference
        self._open = np.full(len(interference), not self.role.passive)

    def give_up_some(self, best: Bits, share: float, depth: int) -> None:
        """Begin another attempt, with `depth` bits fewer on a share of the tones."""
        fewer = depth * (self._rng.random(len(best)) < share)
        self.bits = np.maximum(best - fewer, 0) * (not self.role.passive)
        self._dither = np.exp(self._rng.normal(0.0, _DITHER * (share < 1), len(best)))

    @property
    def power(self) -> Tones:
        return self.fixed + snr_for(self.bits) * self.interference

    @property
    def missing(self) -> int:
        return max(self._target - int(self.bits.sum()), 0)

    @property
    def _left(self) -> float:
        return self.role.budget * (1 - _MARGIN) - float(self.power.sum())

    def _dual_for(self, left: float) -> float:
        """It rises as the budget runs out, so that no line's budget stops all others early."""
        return self._dual + self.worth / max(left, _MARGIN * self.role.budget, 1e-60)

    def bid(self) -> BitBid | None:
        added, left = (snr_for(self.bits + 1) - snr_for(self.bits)) * self.interference, self._left
        self._open &= (self.bits < self._most) & (added <= left)
        self._open &= self.power + added <= self.role.mask
        if not self._open.any() or self.bits.sum() >= self._most_in_all:
            return None
        merit = self.worth / ((self._dual_for(left) + self._price) * added)
        sated = Urgency.SURPLUS if self._yields else Urgency.PLAIN
        urgency = Urgency.SHORT if self.missing else sated
        return BitBid(urgency, self.worth, merit * self._dither * self._open)

    def trial(self, tones: Chosen, won: NDArray[np.bool_], interference: Tones) -> Tones:
        """With one more bit on the tones that it has won: what each costs it, or infinity."""
        role, left = self.role, self._left
        possible = self._guarded[tones] * np.minimum(interference, 1e100) <= self.fixed[tones]
        possible &= interference < np.inf
        interference = np.where(possible, interference, 0.0)
        power = self.fixed[tones] + snr_for(self.bits[tones] + won) * interference
        added = np.maximum(power - self.power[tones], 0.0)
        possible &= (power <= role.mask[tones]) & (added <= max(left, 0.0))
        self._trial = tones, won, interference, added
        cost = (self._dual_for(left) + won * self._price[tones]) * added
        return np.where(possible, cost / self._dither[tones], np.inf)

    def affords(self, ranking: Chosen) -> int:
        """How many of the trial's tones, in that order. It can always have the first."""
        _, won, _, added = self._trial
        count = np.searchsorted(np.cumsum(added[ranking]), _SPENT_AT_ONCE * self._left, "right")
        if missing := self.missing or self._most_in_all - self.bits.sum():
            count = min(count, np.searchsorted(np.cumsum(won[ranking]), missing) + 1)
        return max(int(count), 1)

    def keep(self, ranking: Chosen, count: int) -> None:
        """A tone that is not in the ranking is impossible, and stays so while bits are added."""
        tones, won, interference, _ = self._trial
        kept = ranking[:count]
        self.bits, self.interference = self.bits.copy(), self.interference.copy()
        self.bits[tones[kept]] += won[kept]
        self.interference[tones[kept]] = interference[kept]
        self._open[np.delete(tones, ranking)[np.delete(won, ranking)]] = False

    def table(self) -> Bits:
        if self.role.passive:
            held = bits_held(self.fixed * (1 + _MARGIN), self.interference)
            return np.minimum(held, self.role.rate.most_bits)
        return self.bits

    def score(self) -> Score:
        counted = 0 if self._yields else int(self.table().sum())
        return Score(-self.missing / (self._target or 1), self.role.weight * counted)
