"""What bids would add to a snapshot. The observer holds sales of its own, and measures them."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...agents.parts.bids import Position, position
from ...agents.role import Role
from ...agents.state import Snapshot
from ...coordinator.auctioneer import bystanders_price
from ...coordinator.sale import Sale
from ...messaging.messages import Tones, can_bid
from ...messaging.wire import as_sent
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ..setup.roles import soundings_at
from .gap import Assessment, Assessor


def auction_gain(
    assessor: Assessor,
    snapshots: Sequence[Snapshot],
    power: Floats,
    time: float,
    sales: int,
    strict: bool = False,
) -> float:
    """The share of the objective that up to so many sales add, by the rates that they lead to.

    The lines weigh that gain by their present weights. With `strict`, a weight that has grown to
    meet a target counts in the objective as it was given, so that it hides no other line's gain.
    """
    best = 0.0
    for gain in itertools.islice(gains_of_sales(assessor, snapshots, power, time, strict), sales):
        if gain <= best:
            break
        best = gain
    return best


def gains_of_sales(
    assessor: Assessor, snapshots: Sequence[Snapshot], power: Floats, time: float, strict: bool
) -> Iterator[float]:
    """The share that all sales so far have added, for as long as one would move any tone."""
    problem, roles = assessor.problem, assessor.roles
    bidders = [can_bid(needs for _, needs in role.bands) for role in roles]
    present = [role for role in roles if bidders[role.line] and snapshots[role.line].present]
    if len(present) < 2:
        return
    soundings, look = soundings_at(problem, roles, time), assessor.assess(snapshots, power)
    first = _rates(assessor, look)
    objective = float(
        (np.minimum(look.weights, problem.weight) if strict else look.weights) @ first
    )

    def position_of(role: Role) -> tuple[Position, float | None]:
        """And what the line can spare."""
        line, quote = role.line, assessor.board.quote(role.line)
        own, measured = look.power[line], look.interference[line]
        g = role.approximation(float(look.weights[line]), own, measured, quote)
        search = snapshots[line].search
        return position(
            role,
            snapshots[line]._replace(power=own, dual=float(look.duals[line])),
            measured,
            g.price(g.point),
            soundings[line],
            bystanders_price(problem, line, bidders, assessor.board.board),
        ), (None if search is None else search.spare(role.rate.total(own, measured)))

    while after := _after_a_sale(problem, {role.line: position_of(role) for role in present}):
        power = look.power.copy()
        power[list(after)] = list(after.values())
        look = assessor.assess(snapshots, power)
        gain = float(look.weights @ (_rates(assessor, look) - first))
        yield gain and gain / (objective or abs(gain))


def _rates(assessor: Assessor, look: Assessment) -> Floats:
    lines = zip(assessor.roles, look.power, look.interference, strict=True)
    return np.array([role.rate.nats(own, measured).sum() for role, own, measured in lines])


def _after_a_sale(
    problem: Problem, lines: dict[int, tuple[Position, float | None]]
) -> dict[int, Tones]:
    """The spectra of the lines that get orders."""
    sale = Sale(problem, {line: as_sent(at.offers()) for line, (at, _) in lines.items()})
    bids = {line: at.bid(sale.reserve(line)) for line, (at, _) in lines.items()}
    orders = sale.orders(
        {line: bid for line, bid in bids.items() if bid is not None},
        {line: spare for line, (_, spare) in lines.items()},
    )
    del sale  # a large binder's offers weigh more than its spectra
    return {line: lines[line][0].obeying(own)[0] for line, own in orders.items()}
