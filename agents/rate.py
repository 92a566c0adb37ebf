"""A line's rate, and what follows from its form. parts/cap.py has the one other form."""

import numpy as np

from ..messaging.messages import Tones
from .methods.reply import Bands, Reply, best_reply
from .methods.solvers.stiff_filling import StiffFilling
from .methods.solvers.water_filling import WaterFilling

Rising = tuple[Tones, Tones]  # by so much for each mW, and over which power


class Rate:
    """The sum of log(1 + power / interference), in nats a symbol."""

    most_bits = 60  # on a tone, when bits are whole

    def total(self, power: Tones, interference: Tones) -> float:
        return float(np.log1p(power / interference).sum())

    def nats(self, power: Tones, interference: Tones) -> Tones:
        """On each tone, the rate that the line optimises."""
        return np.log1p(power / interference)

    def rough_nats(self, power: Tones, interference: Tones) -> Tones:
        """Without the last digits of `log1p`, which takes twice as long."""
        return np.log(1 + power / interference)

    def useful(self, power: Tones, interference: Tones) -> Tones:
        """The part of the power that earns any rate."""
        return power

    def sensitivity(
        self, weight: float, power: Tones, interference: Tones, heading: Tones | None
    ) -> tuple[Tones, Tones | None]:
        """The weighted rate that a mW of interference costs, and its stiffness if it has any."""
        sensitivity = power + interference
        sensitivity *= interference
        np.divide(power, sensitivity, out=sensitivity)
        sensitivity *= weight
        return sensitivity, None

    def filling(
        self, weight: float, interference: Tones, price: Tones, mask: Tones
    ) -> WaterFilling:
        """IASB1's problem."""
        return WaterFilling(weight, interference, price, mask)

    def stiff_filling(
        self, weight: float, interference: Tones, price: Tones, mask: Tones, rising: Rising
    ) -> WaterFilling:
        """That problem, with a price that rises with the line's own power."""
        return StiffFilling(weight, interference, price, mask, None, *rising)

    def reply(
        self, g: Bands, weight: float, interference: Tones, budget: float, dual: float
    ) -> Reply:
        """The least g within the budget. The bisection starts at `dual`."""
        return best_reply(g, budget, dual, weight * interference.size / budget)
