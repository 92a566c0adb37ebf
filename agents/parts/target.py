"""A line that moves its own weight until it carries its target rate.

It first searches by itself. That can stick in a local optimum, or swing across a jump in the rate.
The line then opens the auction, and searches again from its own weight, one step for each sale.
If it is still short at its highest weight, it gives up. weights.py has those three states.
"""

import numpy as np

from ...messaging.messages import Tones
from ..role import Role, Sounding
from ..state import LineState, Snapshot
from .part import Aim, Part, Proposal, Stance
from .weights import FOOTING, SEARCHES, Fixed, InSales, Search, Searching

_WEIGHT_RANGE = 1e5  # enough to silence all others, for a target near the line's rate alone
# Up to here, one tone can be most of a line's rate. No fixed weights may then hold the lines where
# all meet their targets, so in sales a weight follows the rate, and victims report that stiffness.
FEW_TONES = 10
# Lines with targets can lower their weights against each other for ever, where the line without one
# is at its bit cap. Under this share of its own weight, a line's surplus costs the others little.
_CHEAP = 0.1


def beyond_reach(role: Role, sounding: Sounding) -> float | None:
    """The share of its target that the line could carry alone, if that is not all of it."""
    assert role.target is not None
    if role.passive:
        return 0.0
    filling = role.rate.filling(role.weight, sounding.least, np.zeros_like(role.mask), role.mask)
    power, _ = filling.fill(role.budget, 0.0, role.typical_dual(role.weight))
    alone = role.rate.total(power, sounding.least)
    return alone / role.target.nats if alone < role.target.nats else None


def rising(role: Role, search: Search | None, power: Tones, interference: Tones) -> Tones | None:
    """The stiffness that comes of a weight that follows the rate, at a weight of 1 and times I²."""
    if search is None or not search.holding or len(power) > FEW_TONES:
        return None
    nats = role.rate.nats(role.rate.useful(power, interference), interference)
    stiffness: Tones = np.square(np.expm1(-nats)) / (nats.sum() + FOOTING * search.target)
    return stiffness


class Pursuit(Part[Search]):
    name, records = "target", SEARCHES

    def wanted(self) -> bool:
        return self.role.target is not None

    def first(self) -> Search:
        target, weight = self.role.target, self.role.weight
        assert target is not None
        lowest = weight / _WEIGHT_RANGE if target.yields else weight
        kind = Fixed if self.role.passive else Searching
        return kind(target.nats, lowest, weight * _WEIGHT_RANGE, weight)

    def weigh(self, own: Search, stance: Stance, line: LineState) -> tuple[Search, Stance]:
        stiffness = rising(self.role, own, line.claim, stance.interference)
        return own, stance._replace(weight=own.weight, rising=stiffness, search=own)

    def prepare(self, own: Search, aim: Aim, line: LineState) -> tuple[Search, Aim]:
        role = self.role
        rate = role.rate.total(line.power, line.interference)
        own = self._in_the_auction_if_due(own, rate, line)
        if isinstance(own, Searching):
            own = own.after(rate, aim.lag)
        elif isinstance(own, InSales) and len(role.mask) <= FEW_TONES:
            own = own.following(rate)
        if own.weary and own.weight < _CHEAP * role.weight and role.target and role.target.may_race:
            own = own.no_lower()
        aim = aim._replace(weight=own.weight, search=own)
        if aim.sale_opens and isinstance(own, InSales):
            largest = float(role.rate.nats(line.power, line.interference).max())
            own = own.at_sale(rate, largest, role.weight)
        return own, aim._replace(sale_weight=own.weight)

    def _in_the_auction_if_due(self, own: Search, rate: float, line: LineState) -> Search:
        """It starts afresh there whenever the binder changes."""
        role, market = self.role, self.role.market
        if market is None:
            return own
        called = market.open or (line.quote is not None and line.quote.call is not None)
        if isinstance(own, Searching) and not (called or own.stuck(rate)):
            return own
        if (sounding := market.sounding(line.time)).since == own.since:
            return own
        kind = InSales if beyond_reach(role, sounding) is None else Fixed
        return kind(own.target, own.lowest, own.highest, role.weight, sounding.since)

    def limit(
        self, own: Search, power: Tones, line: LineState, proposal: Proposal
    ) -> tuple[Search, Tones]:
        share = proposal.weight_to_keep
        return own if share is None else own.weighing(share), power

    def show(self, own: Search, snapshot: Snapshot, line: LineState) -> tuple[Search, Snapshot]:
        return own, snapshot._replace(search=own)

    def recover(self, own: Search, snapshot: Snapshot, line: LineState) -> tuple[Search, Snapshot]:
        return snapshot.search or own, snapshot
