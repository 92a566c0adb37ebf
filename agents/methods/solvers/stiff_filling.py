"""Water-filling under a rounded bit cap, and with prices that rise as the line's power does."""

import numpy as np

from ....messaging.messages import KNEE, Tones
from ..bit_cap import Cap
from .water_filling import FREE, WaterFilling


class StiffFilling(WaterFilling):
    """A mW costs dual + price + stiffness·(x - point). It never passes the cap, if there is one."""

    def __init__(
        self,
        weight: float,
        interference: Tones,
        price: Tones,
        mask: Tones,
        cap: Cap | None,
        stiffness: Tones | None = None,
        point: Tones | float = 0.0,
    ) -> None:
        highest = mask if cap is None else np.minimum(mask, cap.snr * interference)
        super().__init__(weight, interference, price, highest)
        self.cap, self._stiffness, self._point = cap, stiffness, point

    def respond(self, dual: float) -> Tones:
        weight, noise, stiffness = self.weight, self.interference, self._stiffness
        cost = np.maximum(self.price + dual, FREE)
        if stiffness is None:
            level, stiffness = weight / cost, np.zeros(1)
        else:
            # The positive root of stiffness·y² + linear·y = weight, in the form that keeps digits.
            linear = cost - stiffness * (noise + self._point)
            half = (np.hypot(linear, 2 * np.sqrt(stiffness * weight)) + np.abs(linear)) / 2
            level = np.divide(half, stiffness, out=weight / half, where=linear < 0)
        power = np.clip(level - noise, 0.0, self.mask)
        self._bend = weight / np.square(noise + power)
        if self.cap is not None:
            bend, top = weight * self.cap.steepness / np.square(noise), self.cap.snr * noise
            rounded = (bend * top - cost + stiffness * self._point) / (bend + stiffness)
            ceiling = np.maximum(rounded, KNEE * top)
            self._bend = np.where(ceiling < power, bend, self._bend)
            power = np.minimum(power, ceiling)
        self._bend += stiffness
        self._power = power
        return power

    def level_and_slope(self) -> tuple[float, float]:
        free = (self._power > 0) & (self._power < self.mask)
        return float((self.interference + self._power) @ free), float((1 / self._bend) @ free)
