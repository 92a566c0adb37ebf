"""The search of ISB: every tone on a grid in dB."""

import numpy as np

from ....messaging.messages import Tones
from ..approximation import Approximation

_SHARES_OF_MASK = np.append(0.0, 10 ** (np.arange(-80, 0.25, 0.5) / 10))


class PowerGrid:
    """The best of the current power, zero, and steps of 0.5 dB from the mask to 80 dB down."""

    def __init__(self, g: Approximation) -> None:
        self._power = np.vstack([g.point, np.outer(_SHARES_OF_MASK, g.mask)])
        self._change = g.change(self._power)

    def respond(self, dual: float) -> Tones:
        best = (self._change + dual * self._power).argmin(axis=0)
        power: Tones = self._power[best, np.arange(len(best))]
        return power

    def level_and_slope(self) -> tuple[float, float]:
        return 0.0, 0.0
