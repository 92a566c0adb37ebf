"""The weight with which a line reports and replies: fixed, or moved by a target."""

import math

import numpy as np

from ..messaging.auction import Curve
from .multiplier import Multiplier, first_multiplier
from .role import InterferenceLevels, Role
from .state import LineState

_CLIMB = 10  # rounds, in which all lines are still on their way up from the start
# Lines that stand in each other's way reach their highest weights together. So each lets μ pass
# that by a logarithm of its own, spread from 1 to 2, and the first to give up may be enough.
_GOLDEN = (math.sqrt(5) - 1) / 2


class FixedWeight:
    """The paper's. The methods stand in the order in which an update calls them."""

    def __init__(self, role: Role) -> None:
        self._role = role

    def follow_events(self, state: LineState) -> None:
        """After the measurement, since a line may have joined or left."""

    def now(self, state: LineState) -> float:
        """For the report."""
        return self._role.weight

    def curve(self, state: LineState) -> Curve | None:
        """How its utility bends, which the auction has to know."""
        return None

    def move(self, state: LineState) -> float:
        """For the reply."""
        return self._role.weight

    def follow_auction(self, state: LineState) -> None:
        """After a step in which it obeyed the auction's orders."""


class TargetWeight(FixedWeight):
    """Moves until the line carries its target rate. multiplier.py has the rule.

    The line gives up if it stays short at its highest weight, and takes its own weight back. It
    tries again when a line joins or leaves.
    """

    def follow_events(self, state: LineState) -> None:
        """It starts afresh whenever the binder changes, but for a weight that is still of use."""
        own, levels = _multiplier(state), self._role.levels(state.time)
        if levels.since != own.since:
            hopeless = beyond_reach(self._role, levels) is not None
            fresh = first_multiplier(self._role)._replace(since=levels.since, given_up=hopeless)
            state.multiplier = (
                fresh if hopeless else fresh._replace(weight=own.weight, value=own.value)
            )

    def now(self, state: LineState) -> float:
        return _multiplier(state).weight

    def curve(self, state: LineState) -> Curve | None:
        return _multiplier(state).curve(self._role.rate.total(state.power, state.interference))

    def move(self, state: LineState) -> float:
        role, own = self._role, _multiplier(state)
        if own.given_up or state.time < _CLIMB or (role.quoted and state.quote is None):
            return own.weight

        def rate_at(weight: float) -> float:
            g = role.approximation(weight, state.power, state.interference, state.quote)
            reply = role.reply(weight, g, state.dual * weight / own.weight)
            return role.rate.total(reply.power, state.interference)

        moved = own.after(rate_at, state.lag)
        if math.log(moved.value / own.highest) > 1 + role.line * _GOLDEN % 1:
            moved = first_multiplier(role)._replace(since=own.since, given_up=True)
        state.multiplier = moved
        return moved.weight

    def follow_auction(self, state: LineState) -> None:
        state.multiplier = _multiplier(state).moved_by(state.bidding.answer.auction_round)


def weight_for(role: Role) -> FixedWeight:
    return FixedWeight(role) if role.target is None else TargetWeight(role)


def _multiplier(state: LineState) -> Multiplier:
    assert state.multiplier is not None
    return state.multiplier


def beyond_reach(role: Role, levels: InterferenceLevels) -> float | None:
    """The share of its target that the line could carry alone, if that is not all of it."""
    assert role.target is not None
    if role.passive:
        return 0.0
    free = np.zeros_like(role.mask)
    filling = role.rate.hard_filling(role.weight, levels.least, free, role.mask)
    power, _ = filling.fill(role.budget, 0.0, role.typical_dual(role.weight))
    alone = role.rate.total(power, levels.least)
    return alone / role.target.nats if alone < role.target.nats else None
