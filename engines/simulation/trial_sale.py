"""What bids would add to a snapshot. The observer holds sales of its own, and measures them."""

from collections.abc import Sequence

import numpy as np

from ...agents.bidder import position
from ...agents.bids import Position
from ...agents.state import Snapshot
from ...coordinator.auctioneer import bystanders_price
from ...coordinator.sale import Sale
from ...messaging.messages import can_bid
from ...scenarios.crosstalk import Floats
from ..setup.roles import soundings_at
from .gap import Assessment, Assessor


def auction_gain(
    assessor: Assessor, snapshots: Sequence[Snapshot], look: Assessment, time: float, sales: int
) -> float:
    """The share of the objective that up to so many sales add, by the rates that they lead to.

    `look` is the assessor's latest.
    """
    problem, roles = assessor.problem, assessor.roles
    bidders = [can_bid(needs for _, needs in role.bands) for role in roles]
    present = [role for role in roles if bidders[role.line] and snapshots[role.line].present]
    if len(present) < 2:
        return 0.0
    soundings, first = soundings_at(problem, roles, time), look
    objective = float(np.minimum(look.weights, problem.weight) @ _rates(assessor, look))
    best = 0.0
    for _ in range(sales):
        positions, spares = {}, {}
        for role in present:
            line, quote = role.line, assessor.board.quote(role.line)
            own, measured = look.power[line], look.interference[line]
            g = role.approximation(float(look.weights[line]), own, measured, quote)
            search = snapshots[line].search
            spares[line] = None if search is None else search.spare(role.rate(own, measured))
            positions[line] = position(
                role,
                snapshots[line]._replace(power=own, dual=float(look.duals[line])),
                measured,
                g.price(g.point),
                soundings[line],
                bystanders_price(problem, line, bidders, assessor.board.board),
            )
        if (power := _after_a_sale(assessor, positions, spares, look.power)) is None:
            break
        look = assessor.assess(snapshots, power)
        gain = float(look.weights @ (_rates(assessor, look) - _rates(assessor, first)))
        if gain <= best:
            break
        best = gain
    return best and best / (objective or best)


def _rates(assessor: Assessor, look: Assessment) -> Floats:
    lines = zip(assessor.roles, look.power, look.interference, strict=True)
    return np.array([role.nats(own, measured).sum() for role, own, measured in lines])


def _after_a_sale(
    assessor: Assessor, lines: dict[int, Position], spares: dict[int, float | None], power: Floats
) -> Floats | None:
    sale = Sale(assessor.problem, {line: at.offers() for line, at in lines.items()})
    bids = {line: at.bid(sale.reserve(line)) for line, at in lines.items()}
    if not (
        orders := sale.orders({line: bid for line, bid in bids.items() if bid is not None}, spares)
    ):
        return None
    power = power.copy()
    for line, own in orders.items():
        power[line] = lines[line].obeying(own)[0]
    return power
