"""The gap of a snapshot: what all lines would gain, with fresh measurements and prices."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..agents.line_state import Snapshot
from ..agents.methods.approximation import approximate
from ..agents.methods.reply import Bands, Reply
from ..agents.methods.solvers.solver import WATER_FILLING
from ..agents.methods.table import METHODS
from ..agents.role import Role
from ..coordinator.board import Coordinator
from ..messaging.messages import Harm, Quote
from ..planning.plan import Plan
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem, weighted

# SCALE's bound hides any gain near zero power. CA-DSB's is as a rule only a little more cautious
# than IASB1's, and its own gain stands unless IASB1 shows over so many times as much.
_CAUTIOUS = 2
NO_GAP = 1e-12  # under this a gap is rounding, whatever the tolerance


class Assessment(NamedTuple):
    power: Floats  # [line, tone]
    interference: Floats
    rates_bps: Floats
    gap: float
    weights: Floats
    duals: Floats
    on_target: bool  # every line is on its target or on the level, or can do no more
    line_gaps: Floats  # each line's share of the gap
    replies: Sequence[Floats]  # the spectrum by which each would gain that
    bends: Floats  # how fast each weight falls as its line's rate rises, in nats a symbol
    problem: Problem  # these two have the weights of that moment
    roles: Sequence[Role]


class Assessor:
    """Has a board of its own, which sees every line at once."""

    def __init__(self, plan: Plan) -> None:
        self.problem, self.objective = plan.problem, plan.objective
        self.roles = [setup.role for setup in plan.setups]
        self.board = Coordinator(plan.problem, plan.coordinator.needs)
        self._versions = itertools.count(1)

    def assess(self, snapshots: Sequence[Snapshot], power: Floats) -> Assessment:
        """`power` takes the place of the snapshots' spectra."""
        factors, version = [snapshot.factor for snapshot in snapshots], next(self._versions)
        problem = weighted(self.problem, factors)
        roles = list(map(Role.weighted, self.roles, factors))
        power, interference = power.copy(), problem.interference(power)
        measured = zip(roles, power, interference, strict=True)
        nats = np.array([role.rate.total(own, heard) for role, own, heard in measured])
        weights = np.array(list(map(_true_weight, roles, snapshots, nats.tolist())))
        lines = list(zip(roles, snapshots, weights.tolist(), power, interference, strict=True))
        for role, snapshot, weight, own, heard in lines:
            report = role.report(version, weight, own, own, heard)
            self.board.post(report if snapshot.present else report._replace(rate=None))
        replies = [self._reply(*line) for line in lines]
        duals, gains = np.transpose([reply[1:] for reply in replies])
        objective, gain = self.objective.size(problem, weights, nats, power), float(gains.sum())
        gap = 0.0 if gain == 0 else gain / objective if objective else math.inf
        shares = gains / objective if objective else np.where(gains > 0, math.inf, 0.0)
        return Assessment(
            power=power,
            interference=interference,
            rates_bps=nats / problem.nats_per_bps,
            gap=gap,
            weights=weights,
            duals=duals,
            on_target=_all_on_target(roles, snapshots, nats, self.board.level()),
            line_gaps=shares,
            replies=[reply.power for reply in replies],
            bends=weights * list(map(_bend, self.roles, nats.tolist())),
            problem=problem,
            roles=roles,
        )

    def gap_among_told(self, snapshots: Sequence[Snapshot], power: Floats) -> float:
        """The gap if a line minds only the victims that have ever told it their price."""
        look, told, total = self.assess(snapshots, power), told_matrix(snapshots), 0.0
        for role, snapshot in zip(look.roles, snapshots, strict=True):
            if role.passive or not snapshot.present:
                continue
            line, victims = role.line, np.flatnonzero(told[:, role.line]).tolist()
            price = np.zeros(self.problem.tones)
            gains = self.problem.coupling.gains(line, victims, slice(None))
            for victim, gain in zip(victims, gains, strict=True):
                price += gain * np.asarray(self.board.board[victim].sensitivity)
            harms = (Harm(price[needs.tones] if needs.price else None) for _, needs in role.bands)
            measured, quote = look.interference[line], Quote(line, 0, 0, tuple(harms))
            weight = float(look.weights[line])
            g = role.approximation(weight, look.power[line], measured, quote)
            total += role.reply(weight, g, snapshot.dual).gain
        objective = look.weights @ look.rates_bps * self.problem.nats_per_bps
        return float(total / objective) if objective else look.gap

    def _reply(
        self, role: Role, snapshot: Snapshot, weight: float, power: Floats, measured: Floats
    ) -> Reply:
        """By the line's own method, or by IASB1 where that shows more to gain."""
        if role.passive or not snapshot.present:
            return Reply(power, 0.0, 0.0)
        g = role.approximation(weight, power, measured, self.board.quote(role.line))
        reply = role.reply(weight, g, snapshot.dual)
        if not role.loose:
            return reply
        price = Harm(np.maximum(g.price(g.point), 0.0))
        method = METHODS["iasb1" if role.priced else "iwf"]  # the same, but for the form of a cap
        plain = approximate(
            method, weight, g.point, measured, role.mask, price, role.rate.own_noise
        )
        true = role.reply(weight, Bands([plain], [WATER_FILLING]), reply.dual)
        allowed = 1 if any(method.scale for method, _ in role.bands) else _CAUTIOUS
        return true._replace(dual=reply.dual) if true.gain > allowed * reply.gain else reply


def told_matrix(snapshots: Sequence[Snapshot]) -> NDArray[np.int32]:
    """How often each line has told each other: [from, to]."""
    none = np.zeros(len(snapshots), np.int32)
    return np.array([none if each.told is None else each.told for each in snapshots])


def _true_weight(role: Role, snapshot: Snapshot, rate: float) -> float:
    if role.pull is None or snapshot.multiplier is None or not snapshot.present:
        return role.weight if snapshot.multiplier is None else snapshot.multiplier.weight
    return role.pull.slope(snapshot.multiplier, rate)


def _bend(role: Role, rate: float) -> float:
    return role.pull.bend(rate) / rate if role.pull and rate else 0.0


def _all_on_target(
    roles: Sequence[Role], snapshots: Sequence[Snapshot], nats: Floats, level: float | None
) -> bool:
    return all(
        role.pull.is_met(role.pull.knowing(own, level) or own, rate)
        for role, snapshot, rate in zip(roles, snapshots, nats.tolist(), strict=True)
        if role.pull and snapshot.present and (own := snapshot.multiplier)
    )
