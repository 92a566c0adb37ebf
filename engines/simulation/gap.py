"""The gap of a snapshot: what all lines would gain, with fresh measurements and prices."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...agents import bit_cap
from ...agents.role import Role
from ...agents.state import Snapshot
from ...coordinator.board import Coordinator
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem

# Doubt bounds all that is left to gain, where the rest of the gap is one step's gain. It is weighed
# by their usual ratio: a gap of 1e-5 is within about 1e-3 of the limit.
_DOUBT = 0.01


class Assessment(NamedTuple):
    power: Floats  # [line, tone]
    rates_bps: Floats
    gap: float
    gain: float  # the gap's numerator, in weighted nats a symbol
    weights: Floats
    duals: Floats
    settled: bool  # every line with a target is on it, or can do no more


class Assessor:
    """Has a board of its own, which sees every line at once."""

    def __init__(self, problem: Problem, roles: Sequence[Role]) -> None:
        self._problem, self._roles = problem, roles
        self._board = Coordinator(problem, [[needs for _, needs in role.bands] for role in roles])
        self._versions = itertools.count(1)

    def assess(self, snapshots: Sequence[Snapshot], power: Floats) -> Assessment:
        """`power` is the snapshots' spectra as one array."""
        problem, version = self._problem, next(self._versions)
        power, interference = _within_caps(problem, power)
        weights = np.array(
            [
                role.weight if snapshot.search is None else snapshot.search.weight
                for role, snapshot in zip(self._roles, snapshots, strict=True)
            ]
        )
        lines = list(
            zip(self._roles, snapshots, weights.tolist(), power, interference, strict=True)
        )
        for role, snapshot, weight, own, measured in lines:
            shared = weight if snapshot.shares is None else weight * snapshot.shares[0]
            self._board.post(role.report(version, shared, own, own, measured))
        gains, duals = np.transpose([self._gain(*line) for line in lines])
        nats = np.array([role.rate(own, measured) for role, _, _, own, measured in lines])

        searches = [
            (snapshot.search, rate)
            for snapshot, rate in zip(snapshots, nats, strict=True)
            if snapshot.search and snapshot.present
        ]
        # A weight that has grown to meet a target must not hide what the other lines have to gain.
        objective = float(np.minimum(weights, problem.weight) @ nats)
        for line, snapshot in enumerate(snapshots):
            if snapshot.search and snapshot.search.weight >= snapshot.search.highest:
                gains[line] *= problem.weight[line] / snapshot.search.weight
        gain = float(gains.sum())
        gap = 0.0 if gain == 0 else gain / objective if objective else math.inf
        settled = all(search.settled(rate) for search, rate in searches)
        rates_bps = nats * (problem.symbol_rate / math.log(2))
        return Assessment(power, rates_bps, gap, gain, weights, duals, settled)

    def _gain(
        self, role: Role, snapshot: Snapshot, weight: float, power: Floats, measured: Floats
    ) -> tuple[float, float]:
        """One line's gain, and its dual."""
        if not (snapshot.present and weight and role.budget):
            return 0.0, 0.0
        gain, dual, price = 0.0, 0.0, None
        if not role.passive:
            g = role.approximation(weight, power, measured, self._board.quote(role.line))
            _, dual, gain = role.reply(weight, g, snapshot.dual)
            price = g.price(g.point) if role.capped else None
        if snapshot.shares is not None and role.reports and len(self._roles) > 1:
            # Shares that have not settled give the others wrong prices, and must not pass for rest.
            situation = role.situation(weight, measured, price)
            gain += _DOUBT * bit_cap.doubt(snapshot.shares[0], snapshot.shares[1], situation)
        return gain, dual


def _within_caps(problem: Problem, power: Floats) -> tuple[Floats, Floats]:
    """The spectra less any power beyond a bit cap, which costs no rate, and their interference."""
    interference = problem.interference(power)
    max_snr = np.where(problem.unmanaged, np.inf, problem.max_snr)[:, None]
    for _ in range(500 if problem.max_bits.any() else 0):
        useful = max_snr * interference
        if (power <= useful * (1 + 1e-9)).all():
            break
        power = np.minimum(power, useful)
        interference = problem.interference(power)
    return power, interference
