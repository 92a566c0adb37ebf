"""What bids would add to a snapshot. The observer holds auction rounds of its own."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..agents.bids import Position
from ..agents.line_state import Snapshot
from ..agents.role import Role
from ..coordinator.auction_round import AuctionRound
from ..coordinator.auctioneer import bystanders_price
from ..messaging.auction import Curve
from ..messaging.messages import Tones
from ..messaging.wire import as_sent
from ..planning.levels import levels_at
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from .gap import Assessment, Assessor


def auction_gain(
    assessor: Assessor,
    snapshots: Sequence[Snapshot],
    power: Floats,
    time: float,
    most: int,
    strict: bool = False,
) -> float:
    """The share of the objective that up to `most` auction rounds add, by their true rates.

    A line with a target weighs that gain by its utility. With `strict`, a weight that has grown to
    meet a target counts in the objective as it was given, so that it hides no other line's gain.
    """
    best = 0.0
    for gain in itertools.islice(trial_gains(assessor, snapshots, power, time, strict), most):
        if gain <= best:
            break
        best = gain
    return best


def trial_gains(
    assessor: Assessor, snapshots: Sequence[Snapshot], power: Floats, time: float, strict: bool
) -> Iterator[float]:
    """The share that the auction rounds so far have added, while one would move any tone."""
    problem, roles = assessor.problem, assessor.roles
    bidders = [role.priced for role in roles]
    present = [role for role in roles if bidders[role.line] and snapshots[role.line].present]
    if len(present) < 2:
        return
    levels, look = levels_at(problem, roles, time), assessor.assess(snapshots, power)
    first, first_mw, weights = _rates(assessor, look), power.sum(), look.weights
    objective = assessor.objective.size(look.problem, weights, first, power)
    if not strict and assessor.objective.adds_rates:
        objective = float(weights @ first)
    curves = _curves(assessor, snapshots, look)

    def position_of(role: Role) -> Position:
        line, quote = role.line, assessor.board.quote(role.line)
        weight, dual = float(look.weights[line]), float(look.duals[line])
        own, measured = look.power[line], look.interference[line]
        g = role.approximation(weight, own, measured, quote)
        bystanders = bystanders_price(problem, line, bidders, assessor.board.board)
        price = g.price(g.point)
        return Position(role, weight, dual, own, measured, price, levels[line], bystanders)

    while after := _obeyed(
        problem, list(map(position_of, present)), _curves(assessor, snapshots, look)
    ):
        power = look.power.copy()
        power[list(after)] = list(after.values())
        look = assessor.assess(snapshots, power)
        rises = _rates(assessor, look) - first
        gain = float(weights @ rises - roles[0].power_cost * (power.sum() - first_mw)) - sum(
            float(curve.shortfall(weights[line] * rises[line]))
            for line, curve in curves.items()
            if curve
        )
        yield gain and gain / (objective or abs(gain))


def _curves(
    assessor: Assessor, snapshots: Sequence[Snapshot], look: Assessment
) -> dict[int, Curve | None]:
    nats = look.rates_bps * assessor.problem.nats_per_bps
    return {
        role.line: role.pull.curve(each.multiplier, nats[role.line])
        for role, each in zip(assessor.roles, snapshots, strict=True)
        if role.pull and each.multiplier and each.present
    }


def _rates(assessor: Assessor, look: Assessment) -> Floats:
    lines = zip(assessor.roles, look.power, look.interference, strict=True)
    return np.array([role.rate.nats(own, measured).sum() for role, own, measured in lines])


def _obeyed(
    problem: Problem, positions: Sequence[Position], curves: dict[int, Curve | None]
) -> dict[int, Tones]:
    """The spectra of the lines that get orders."""
    lines = {at.role.line: at for at in positions}
    sums = AuctionRound(problem, {line: as_sent(at.offers()) for line, at in lines.items()})
    bids = {line: at.bid(sums.reserve(line)) for line, at in lines.items()}
    orders = sums.orders({line: bid for line, bid in bids.items() if bid is not None}, curves)
    del sums  # a large binder's offers weigh more than its spectra
    return {line: lines[line].obeying(own)[0] for line, own in orders.items()}
