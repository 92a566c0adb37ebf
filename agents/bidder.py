"""A line's side of the auction: when it joins, and how it answers each call."""

import numpy as np
from numpy.typing import NDArray

from ..messaging.auction import Call, Order, Standing, Step
from ..messaging.messages import Tones
from .bids import Position, expected
from .reply import Bands
from .role import Role, Sounding
from .state import Bidding, LineState, Snapshot

_REVALUED = 8  # updates. A rate costs a logarithm a tone, and a standing's need only be rough


def join_if_due(role: Role, state: LineState) -> None:
    """A line joins when it hears a call, or when its own search for a target is stuck."""
    search = state.search
    if state.bidding is None:
        called = state.quote is not None and state.quote.call is not None
        if not (called or (search and search.stuck(role.rate(state.power, state.interference)))):
            return
        state.bidding = Bidding()
    if search is not None and search.bidding_since != (sounding := role.sounding(state.time)).since:
        reachable = rate_alone(role, sounding) >= role.target
        state.search = search.in_sales(role.weight, sounding.since, reachable)


def rate_alone(role: Role, sounding: Sounding) -> float:
    """The most that the line can carry, with all other bidders silent."""
    filling = role.filling(role.weight, sounding.quiet, np.zeros_like(role.mask), role.mask)
    return role.rate(
        filling.fill(role.budget, 0.0, role.typical_dual(role.weight))[0], sounding.quiet
    )


def standing(role: Role, state: LineState, weight: float) -> Standing:
    assert state.bidding is not None
    search, answer = state.search, state.bidding.answer
    value, eager, spare = answer.value, False, None
    if search or not value or state.version % _REVALUED == 0:
        rate = role.rate(state.power, state.interference)
        value = weight * rate
        if search is None:
            state.bidding = state.bidding._replace(answer=answer._replace(value=value))
        elif state.present:
            eager, spare = not search.settled(rate, can_bid=True), search.spare(rate)
    return Standing(state.gain, value, state.present, eager, spare, *answer[5:])


def interference_ahead(role: Role, state: LineState) -> Tones:
    """While a sale moves, a line prices its tones as they will be once all have obeyed."""
    if state.bidding is None or state.bidding.orders is None:
        return state.interference
    return expected(state.bidding.orders, state.interference, role.sounding(state.time))


def position(
    role: Role,
    line: Snapshot,
    interference: Tones,
    price: Tones,
    sounding: Sounding,
    bystanders: Tones | None,
) -> Position:
    search = line.search
    pursuing = search is not None and not search.given_up
    met = pursuing and role.rate(line.power, interference) >= role.target
    return Position(
        role,
        role.weight if search is None else search.weight,
        line.dual,
        line.power,
        interference,
        price,
        sounding,
        np.broadcast_to(0.0, price.shape) if bystanders is None else bystanders,
        target=role.target * pursuing,
        content=search is not None and met and search.raised,
    )


def answer(role: Role, state: LineState, g: Bands) -> tuple[NDArray[np.bool_], Tones] | None:
    """Answer the newest call. While a sale moves, gives the sold tones and the proposal."""
    assert state.bidding is not None
    call = (state.quote and state.quote.call) or Call(0, Step.IDLE)
    bidding = state.bidding
    carrying = bidding.answer.offers is not None or bidding.answer.margin is not None
    if carrying and (call.answered or call.step == Step.IDLE):
        bidding = bidding._replace(answer=bidding.answer._replace(offers=None, margin=None))
    if call.step != Step.MOVE and bidding.orders is not None:
        bidding = bidding._replace(orders=None)
    new = (
        call.step != Step.IDLE
        and not call.answered
        and (call.sale, call.step) != (bidding.answer.sale, bidding.answer.step)
    )
    if new and call.step == Step.VALUE:
        bidding = bidding._replace(bystanders=call.bystanders)
    if new and call.orders is not None and call.orders.any():
        bidding = bidding._replace(orders=call.orders)
        earlier = Order.FREE if state.last_orders is None else state.last_orders
        state.last_orders = np.where(call.orders, call.orders, earlier).astype(np.uint8)
    state.bidding = bidding
    if not new and bidding.orders is None:
        return None

    sounding = role.sounding(state.time)
    at = position(
        role, state.snapshot(), state.interference, g.price(g.point), sounding, bidding.bystanders
    )
    if new:
        answered = bidding.answer._replace(sale=call.sale, step=call.step, offers=None, margin=None)
        if call.step == Step.VALUE:
            if state.search is not None:
                before = state.search.weight
                rate = role.rate(state.power, state.interference)
                largest = float(role.nats(state.power, state.interference).max())
                state.search = state.search.at_sale(rate, largest, role.weight)
                at = at._replace(
                    weight=state.search.weight, dual=at.dual * state.search.weight / before
                )
            answered = answered._replace(offers=at.offers())
        elif call.reserve is not None:
            margin = at.bid(call.reserve)
            answered = answered._replace(margin=margin)
            if margin is not None and state.search is not None:
                state.search = state.search.weighing(at.weight_to_keep(margin, call.reserve))
        state.bidding = bidding._replace(answer=answered)
    if bidding.orders is None:
        return None
    proposal, state.dual = at.obeying(bidding.orders)
    free = bidding.orders == Order.FREE
    if state.price is not None:
        state.price = np.where(free, state.price, at.bystanders)
    return ~free, proposal
