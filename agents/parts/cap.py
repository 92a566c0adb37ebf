"""A line with a cap on the bits of a tone. methods/bit_cap.py has the rounding of its corner."""

import math
from typing import NamedTuple

import numpy as np

from ...messaging.messages import Tones
from ..methods import bit_cap
from ..methods.reply import Bands, Reply, capped_reply
from ..methods.solvers.stiff_filling import StiffFilling
from ..rate import Rate, Rising
from ..state import LineState
from .part import Part, Proposal, Stance


class CappedRate(Rate):
    """Its total is the true rate. What the line optimises is the rounded one."""

    def __init__(self, max_snr: float) -> None:
        self._max_snr, self._cap = max_snr, bit_cap.Cap(max_snr)
        self.most_bits = int(math.log2(max_snr + 1) + 1e-9)

    def total(self, power: Tones, interference: Tones) -> float:
        return float(np.log1p(np.minimum(power / interference, self._max_snr)).sum())

    def nats(self, power: Tones, interference: Tones) -> Tones:
        return self._cap.nats(power / interference)

    rough_nats = nats

    def useful(self, power: Tones, interference: Tones) -> Tones:
        return np.minimum(power, self._max_snr * interference)

    def sensitivity(
        self, weight: float, power: Tones, interference: Tones, heading: Tones | None
    ) -> tuple[Tones, Tones | None]:
        useful = self.useful(power, interference)
        sensitivity, _ = super().sensitivity(weight, useful, interference, None)
        snr = (power if heading is None else heading) / interference
        sensitivity *= self._cap.share(snr)
        return sensitivity, self._cap.stiffness(snr)

    def filling(
        self, weight: float, interference: Tones, price: Tones, mask: Tones
    ) -> StiffFilling:
        return StiffFilling(weight, interference, price, mask, self._cap)

    def stiff_filling(
        self, weight: float, interference: Tones, price: Tones, mask: Tones, rising: Rising
    ) -> StiffFilling:
        return StiffFilling(weight, interference, price, mask, self._cap, *rising)

    def reply(
        self, g: Bands, weight: float, interference: Tones, budget: float, dual: float
    ) -> Reply:
        own = self.filling(weight, interference, g.price(g.point), g.mask)
        return capped_reply(g, own, budget, dual, weight * len(interference) / budget)


class LastPrice(NamedTuple):
    price: Tones


class Cap(Part[LastPrice | None]):
    name, records = "cap", (LastPrice,)

    def wanted(self) -> bool:
        return isinstance(self.role.rate, CappedRate)

    def weigh(
        self, own: LastPrice | None, stance: Stance, line: LineState
    ) -> tuple[LastPrice | None, Stance]:
        """Its power still fits the old interference, and the rounding is too steep for that."""
        if own is None or not line.present:
            return own, stance
        role = self.role
        filling = role.rate.filling(stance.weight, stance.interference, own.price, role.mask)
        return own, stance._replace(heading=filling.respond(line.dual))

    def limit(
        self, own: LastPrice | None, power: Tones, line: LineState, proposal: Proposal
    ) -> tuple[LastPrice | None, Tones]:
        price = proposal.g.price(proposal.reply)
        if proposal.sold is not None and proposal.sold_price is not None:
            price = np.where(proposal.sold, proposal.sold_price, price)
        return LastPrice(price), self.role.rate.useful(power, line.interference)
