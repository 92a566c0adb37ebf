"""A line's side of the auction: how it answers each call."""

import math
from typing import NamedTuple

import numpy as np

from ...messaging.auction import Call, Order, Orders, Standing, Step
from ...messaging.messages import Report, Tones
from ..state import LineState, Snapshot
from .bids import Position, expected
from .part import Part, Proposal, Stance

_REVALUED = 8  # updates. A rate costs a logarithm a tone, and a standing's need only be rough
_NO_CALL = Call(0, Step.IDLE)


class Bidding(NamedTuple):
    answer: Standing = Standing(math.inf, 0.0, True)  # to the last call
    bystanders: Tones | None = None
    orders: Orders | None = None  # while a sale moves
    last_orders: Orders | None = None  # on each tone, the last that any sale gave it

    def is_new(self, call: Call) -> bool:
        answered = (call.sale, call.step) == (self.answer.sale, self.answer.step)
        return call.step != Step.IDLE and not (call.answered or answered)

    def hearing(self, call: Call) -> "Bidding":
        """Drops what the call has made old, and keeps what it brings."""
        answer, bystanders, orders, last_orders = self
        carrying = answer.offers is not None or answer.margin is not None
        if carrying and (call.answered or call.step == Step.IDLE):
            answer = answer._replace(offers=None, margin=None)
        if call.step != Step.MOVE:
            orders = None
        if self.is_new(call):
            answer = answer._replace(sale=call.sale, step=call.step, offers=None, margin=None)
            if call.step == Step.VALUE:
                bystanders = call.bystanders
            if call.orders is not None and call.orders.any():
                orders, earlier = call.orders, Order.FREE if last_orders is None else last_orders
                last_orders = np.where(orders, orders, earlier).astype(np.uint8)
        return Bidding(answer, bystanders, orders, last_orders)


class Bidder(Part[Bidding]):
    name, records = "bidder", (Bidding,)

    def wanted(self) -> bool:
        return self.role.bids

    def first(self) -> Bidding:
        return Bidding()

    def weigh(self, own: Bidding, stance: Stance, line: LineState) -> tuple[Bidding, Stance]:
        """While a sale moves, a line prices its tones as they will be once all have obeyed."""
        if own.orders is None:
            return own, stance
        ahead = expected(own.orders, line.interference, self.role.sounding(line.time))
        return own, stance._replace(interference=ahead, urgent=True)

    def send(
        self, own: Bidding, report: Report, line: LineState, stance: Stance
    ) -> tuple[Bidding, Report]:
        if not own.answer.value or line.version % _REVALUED == 0:
            value = stance.weight * self.role.rate.total(line.power, line.interference)
            own = own._replace(answer=own.answer._replace(value=value))
        standing = own.answer._replace(gain=line.gain, present=line.present, curve=stance.curve)
        return own, report._replace(standing=standing)

    def amend(self, own: Bidding, proposal: Proposal, line: LineState) -> tuple[Bidding, Proposal]:
        call = (line.quote and line.quote.call) or _NO_CALL
        new, own = own.is_new(call), own.hearing(call)
        if not new and own.orders is None:
            return own, proposal
        at = Position(
            self.role,
            proposal.weight,
            line.dual,
            line.power,
            line.interference,
            proposal.g.price(proposal.g.point),
            self.role.sounding(line.time),
            own.bystanders,
        )
        if new and call.step == Step.VALUE:
            own = own._replace(answer=own.answer._replace(offers=at.offers()))
        if new and call.reserve is not None:
            own = own._replace(answer=own.answer._replace(margin=at.bid(call.reserve)))
        return own, proposal if own.orders is None else _obeying(
            proposal, at, own.orders, call.sale
        )

    def limit(
        self, own: Bidding, power: Tones, line: LineState, proposal: Proposal
    ) -> tuple[Bidding, Tones]:
        """A sale moves in one step, or old prices would undo it half way."""
        if proposal.sold is None:
            return own, power
        return own, np.where(proposal.sold, proposal.power, np.minimum(power, proposal.power))

    def show(self, own: Bidding, snapshot: Snapshot, line: LineState) -> tuple[Bidding, Snapshot]:
        if own.last_orders is None:
            return own, snapshot
        return own, snapshot._replace(last_orders=own.last_orders)

    def recover(
        self, own: Bidding, snapshot: Snapshot, line: LineState
    ) -> tuple[Bidding, Snapshot]:
        return own._replace(orders=None), snapshot


def _obeying(proposal: Proposal, at: Position, orders: Orders, sale: int) -> Proposal:
    (obeyed, dual), sold = at.obeying(orders), orders != Order.FREE
    power = np.where(sold, obeyed, np.minimum(proposal.power, obeyed))
    return proposal._replace(power=power, dual=dual, sold=sold, sale=sale)
