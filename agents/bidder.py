"""A line's side of the auction: how it answers each call. `bids.py` has the sums."""

import numpy as np

from ..messaging.auction import AuctionAnswer, Call, Curve, Order, Orders, Phase
from ..messaging.messages import Tones
from .bids import Position, expected
from .line_state import Bidding, LineState
from .methods.reply import Bands
from .role import Role

_REVALUED = 8  # updates. A rate costs a logarithm a tone, and an answer's need only be rough
_NO_CALL = Call(0, Phase.IDLE)


def expected_interference(role: Role, state: LineState) -> Tones:
    """While tones change hands, a line prices them as they will be once all have obeyed."""
    if (orders := state.bidding.orders) is None:
        return state.interference
    return expected(orders, state.interference, role.levels(state.time))


def is_called(state: LineState) -> bool:
    """Whether an auction round is open, as far as it knows. That cannot wait for its news."""
    return ((state.quote and state.quote.call) or _NO_CALL).phase != Phase.IDLE


def answer(role: Role, state: LineState, weight: float, curve: Curve | None) -> AuctionAnswer:
    """It rides on every report, also on one without news."""
    own = state.bidding.answer
    if not own.value or state.version % _REVALUED == 0:
        own = own._replace(value=weight * role.rate.total(state.power, state.interference))
        state.bidding = state.bidding._replace(answer=own)
    return own._replace(gain=state.gain, present=state.present, curve=curve)


def hear_call(role: Role, state: LineState, weight: float, g: Bands, proposal: Tones) -> Tones:
    """Prepare the answer to the newest quote's call. The proposal gives way to any orders."""
    call, last = (state.quote and state.quote.call) or _NO_CALL, state.bidding.answer
    answered = call.answered or (call.auction_round, call.phase) == (last.auction_round, last.phase)
    new = call.phase != Phase.IDLE and not answered
    state.bidding = own = _after(state.bidding, call, new)
    if not new and own.orders is None:
        return proposal
    price, levels = g.price(g.point), role.levels(state.time)
    at = Position(
        role, weight, state.dual, state.power, state.interference, price, levels, own.bystanders
    )
    if new and call.phase == Phase.VALUE:
        state.bidding = own._replace(answer=own.answer._replace(offers=at.offers()))
    elif new and call.reserve is not None:
        state.bidding = own._replace(answer=own.answer._replace(margin=at.bid(call.reserve)))
    if own.orders is None:
        return proposal
    obeyed, state.dual = at.obeying(own.orders)
    return obeyed_at_once(own.orders, proposal, obeyed)


def obeyed_at_once(orders: Orders, power: Tones, obeyed: Tones) -> Tones:
    """Tones change hands in one step, or old prices would undo that half way."""
    return np.where(orders != Order.FREE, obeyed, np.minimum(power, obeyed))


def _after(own: Bidding, call: Call, new: bool) -> Bidding:
    """Drops what the call has made old, and keeps what it brings."""
    answer, bystanders, orders, last_orders = own
    carrying = answer.offers is not None or answer.margin is not None
    if carrying and (new or call.answered or call.phase == Phase.IDLE):
        answer = answer._replace(offers=None, margin=None)
    if call.phase != Phase.MOVE:
        orders = None
    if new:
        answer = answer._replace(auction_round=call.auction_round, phase=call.phase)
        if call.phase == Phase.VALUE:
            bystanders = call.bystanders
        if call.orders is not None and call.orders.any():
            orders, earlier = call.orders, Order.FREE if last_orders is None else last_orders
            last_orders = np.where(orders, orders, earlier).astype(np.uint8)
    return Bidding(answer, bystanders, orders, last_orders)
