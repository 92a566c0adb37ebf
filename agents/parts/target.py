"""A line that moves its own weight until it carries its target rate. multiplier.py has the rule.

It gives up if it stays short at its highest weight, and takes its own weight back. It tries again
when a line joins or leaves.
"""

import math

import numpy as np

from ...messaging.messages import Tones
from ..multiplier import Multiplier
from ..role import Role, Sounding
from ..state import LineState, Snapshot
from .part import Measurement, Part, Proposal, Stance

_WEIGHT_RANGE = 1e5  # enough to silence all others, for a target near the line's rate alone
_CLIMB = 10  # rounds, in which all lines are still on their way up from the start
# Lines that stand in each other's way reach their highest weights together. So each lets μ pass
# that by a logarithm of its own, spread from 1 to 2, and the first to give up may be enough.
_GOLDEN = (math.sqrt(5) - 1) / 2


def beyond_reach(role: Role, sounding: Sounding) -> float | None:
    """The share of its target that the line could carry alone, if that is not all of it."""
    assert role.target is not None
    if role.passive:
        return 0.0
    free = np.zeros_like(role.mask)
    filling = role.rate.hard_filling(role.weight, sounding.least, free, role.mask)
    power, _ = filling.fill(role.budget, 0.0, role.typical_dual(role.weight))
    alone = role.rate.total(power, sounding.least)
    return alone / role.target.nats if alone < role.target.nats else None


class Pursuit(Part[Multiplier]):
    name, records = "target", (Multiplier,)

    def wanted(self) -> bool:
        return self.role.target is not None

    def first(self) -> Multiplier:
        target, weight = self.role.target, self.role.weight
        assert target is not None
        lowest = weight / _WEIGHT_RANGE if target.yields else weight
        return Multiplier(target.nats, lowest, weight * _WEIGHT_RANGE, weight, weight)

    def measure(
        self, own: Multiplier, seen: Measurement, line: LineState
    ) -> tuple[Multiplier, Measurement]:
        """It starts afresh whenever the binder changes, but for a weight that is still of use."""
        sounding = self.role.sounding(line.time)
        if sounding.since == own.since:
            return own, seen
        hopeless = beyond_reach(self.role, sounding) is not None
        fresh = self.first()._replace(since=sounding.since, given_up=hopeless)
        return fresh if hopeless else fresh._replace(weight=own.weight, value=own.value), seen

    def weigh(self, own: Multiplier, stance: Stance, line: LineState) -> tuple[Multiplier, Stance]:
        curve = own.curve(self.role.rate.total(line.power, line.interference))
        return own, stance._replace(weight=own.weight, curve=curve)

    def prepare(self, own: Multiplier, weight: float, line: LineState) -> tuple[Multiplier, float]:
        role = self.role
        if own.given_up or line.time < _CLIMB or (role.quoted and line.quote is None):
            return own, own.weight

        def rate_at(weight: float) -> float:
            g = role.approximation(weight, line.power, line.interference, line.quote)
            reply = role.reply(weight, g, line.dual * weight / own.weight)
            return role.rate.total(reply.power, line.interference)

        moved = own.after(rate_at, line.lag)
        if math.log(moved.value / own.highest) > 1 + role.line * _GOLDEN % 1:
            moved = self.first()._replace(since=own.since, given_up=True)
        return moved, moved.weight

    def limit(
        self, own: Multiplier, power: Tones, line: LineState, proposal: Proposal
    ) -> tuple[Multiplier, Tones]:
        return own if proposal.sale in (None, own.sale) else own.sold(proposal.sale), power

    def show(
        self, own: Multiplier, snapshot: Snapshot, line: LineState
    ) -> tuple[Multiplier, Snapshot]:
        return own, snapshot._replace(multiplier=own)

    def recover(
        self, own: Multiplier, snapshot: Snapshot, line: LineState
    ) -> tuple[Multiplier, Snapshot]:
        return snapshot.multiplier or own, snapshot
