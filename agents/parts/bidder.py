"""A line's side of the auction: when it joins, and how it answers each call."""

import math
from typing import NamedTuple

import numpy as np

from ...messaging.auction import Call, Order, Orders, Standing, Step
from ...messaging.messages import Report, Tones
from ..role import Sounding
from ..state import LineState, Snapshot
from .bids import Position, expected, position
from .part import Aim, Part, Proposal, Stance

_REVALUED = 8  # updates. A rate costs a logarithm a tone, and a standing's need only be rough
_NO_CALL = Call(0, Step.IDLE)


class Bidding(NamedTuple):
    answer: Standing = Standing(math.inf, 0.0, True, False)  # to the last call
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


Own = Bidding | None  # None until it has joined


def _call(line: LineState) -> Call:
    return (line.quote and line.quote.call) or _NO_CALL


class Bidder(Part[Own]):
    name, records = "bidder", (Bidding,)

    def wanted(self) -> bool:
        return self.role.market is not None

    def first(self) -> Own:
        return Bidding() if self.role.market and self.role.market.open else None

    def _sounding(self, line: LineState) -> Sounding:
        assert self.role.market is not None
        return self.role.market.sounding(line.time)

    def weigh(self, own: Own, stance: Stance, line: LineState) -> tuple[Own, Stance]:
        """While a sale moves, a line prices its tones as they will be once all have obeyed."""
        if own is None or own.orders is None:
            return own, stance
        ahead = expected(own.orders, line.interference, self._sounding(line))
        return own, stance._replace(interference=ahead, urgent=True)

    def send(self, own: Own, report: Report, line: LineState, stance: Stance) -> tuple[Own, Report]:
        if own is None:
            return own, report
        search, answer = stance.search, own.answer
        value, eager, spare = answer.value, False, None
        if search or not value or line.version % _REVALUED == 0:
            rate = self.role.rate.total(line.power, line.interference)
            value = stance.weight * rate
            if search is None:
                own = own._replace(answer=answer._replace(value=value))
            elif line.present:
                eager, spare = not search.settled(rate, can_bid=True), search.spare(rate)
        standing = Standing(line.gain, value, line.present, eager, spare, *answer[5:])
        return own, report._replace(standing=standing)

    def prepare(self, own: Own, aim: Aim, line: LineState) -> tuple[Own, Aim]:
        if (call := _call(line)) is _NO_CALL:
            return own, aim
        own = own or Bidding()
        opens = call.step == Step.VALUE and own.is_new(call)
        return own, aim._replace(sale_opens=True) if opens else aim

    def amend(
        self, own: Own, proposal: Proposal, line: LineState, aim: Aim
    ) -> tuple[Own, Proposal]:
        if own is None:  # a search that is stuck opens the auction
            return Bidding() if aim.search and aim.search.since is not None else None, proposal
        call = _call(line)
        new, own = own.is_new(call), own.hearing(call)
        if not new and own.orders is None:
            return own, proposal
        snapshot = Snapshot(line.power, line.gain, line.dual, line.present, None, aim.search)
        price, sounding = proposal.g.price(proposal.g.point), self._sounding(line)
        at = position(self.role, snapshot, line.interference, price, sounding, own.bystanders)
        if aim.sale_opens:
            if (weight := aim.sale_weight) is not None:
                at = at._replace(weight=weight, dual=at.dual * weight / aim.weight)
            return own._replace(answer=own.answer._replace(offers=at.offers())), proposal
        if new and call.reserve is not None and (margin := at.bid(call.reserve)) is not None:
            own = own._replace(answer=own.answer._replace(margin=margin))
            if aim.search is not None:
                proposal = proposal._replace(weight_to_keep=at.weight_to_keep(margin, call.reserve))
        return own, proposal if own.orders is None else _obeying(proposal, at, own.orders)

    def limit(
        self, own: Own, power: Tones, line: LineState, proposal: Proposal
    ) -> tuple[Own, Tones]:
        """A sale moves in one step, or old prices would undo it half way."""
        if proposal.sold is None:
            return own, power
        return own, np.where(proposal.sold, proposal.power, np.minimum(power, proposal.power))

    def show(self, own: Own, snapshot: Snapshot, line: LineState) -> tuple[Own, Snapshot]:
        if own is None or own.last_orders is None:
            return own, snapshot
        return own, snapshot._replace(last_orders=own.last_orders)

    def recover(self, own: Own, snapshot: Snapshot, line: LineState) -> tuple[Own, Snapshot]:
        return own and own._replace(orders=None), snapshot


def _obeying(proposal: Proposal, at: Position, orders: Orders) -> Proposal:
    (obeyed, dual), sold = at.obeying(orders), orders != Order.FREE
    power = np.where(sold, obeyed, np.minimum(proposal.power, obeyed))
    return proposal._replace(power=power, dual=dual, sold=sold, sold_price=at.bystanders)
