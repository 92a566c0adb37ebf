"""A line whose victims are stiff: their sensitivity rises steeply with its crosstalk.

A victim near its bit cap is, and so is one whose weight follows its rate. A line that took its
price for constant would overshoot, so it allows for the rise that its own step will cause. At rest
that changes nothing. On such tones every method is IASB1, since no term is quoted.
"""

from typing import NamedTuple

import numpy as np

from ...messaging.messages import Tones
from ..methods.reply import Bands, Reply
from ..methods.solvers.choice import WATER_FILLING
from ..state import LineState
from ..steps import fitted
from .part import Aim, Part

_FOR_EACH_LAG = 1 / 3  # more stiffness, since under a delay it steps again on the same price
_BOLD_UPDATES = 1000  # then it doubles the stiffness, since disturbers can overshoot together


class Waking(NamedTuple):
    time: float
    power: Tones  # before that update's first pass


class Caution(Part[Waking | None]):
    name, records = "caution", (Waking,)

    def wanted(self) -> bool:
        return self.role.talk.stiff

    def reply(
        self, own: Waking | None, reply: Reply, line: LineState, aim: Aim, g: Bands
    ) -> tuple[Waking | None, Reply]:
        role = self.role
        if line.quote is None or line.quote.stiffness is None:
            return own, reply
        caution = (1 + _FOR_EACH_LAG * aim.lag) * (1 + (line.version > _BOLD_UPDATES))
        stiffness = caution * line.quote.stiffness
        # No victim has answered the earlier passes of this update, so their steps count too.
        if own is None or own.time != line.time:
            own = Waking(line.time, g.point)
        filling = role.rate.stiff_filling(
            aim.weight, line.interference, g.price(g.point), role.mask, (stiffness, own.power)
        )
        power, dual = filling.fill(role.budget, reply.dual, role.typical_dual(aim.weight))
        if any(solver is not WATER_FILLING for solver in g.solvers):
            power = fitted(np.where(stiffness > 0, power, reply.power), role.mask, role.budget)
        return own, Reply(power, dual, reply.gain)
