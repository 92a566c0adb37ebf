"""The gap of a snapshot: what all lines would gain, with fresh measurements and prices."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...agents.parts.target import rising
from ...agents.role import Role
from ...agents.state import Snapshot
from ...coordinator.board import Coordinator
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem


class Assessment(NamedTuple):
    power: Floats  # [line, tone]
    interference: Floats
    rates_bps: Floats
    gap: float
    gain: float  # the gap's numerator, in weighted nats a symbol
    weights: Floats
    duals: Floats
    settled: bool  # every line with a target is on it, or can do no more


class Assessor:
    """Has a board of its own, which sees every line at once."""

    def __init__(self, problem: Problem, roles: Sequence[Role]) -> None:
        self.problem, self.roles = problem, roles
        self.board = Coordinator(problem, [[needs for _, needs in role.bands] for role in roles])
        self._versions = itertools.count(1)

    def assess(self, snapshots: Sequence[Snapshot], power: Floats) -> Assessment:
        """`power` takes the place of the snapshots' spectra."""
        problem, version = self.problem, next(self._versions)
        power, interference = _within_caps(problem, power)
        weights = np.array(
            [
                role.weight if snapshot.search is None else snapshot.search.weight
                for role, snapshot in zip(self.roles, snapshots, strict=True)
            ]
        )
        lines = list(zip(self.roles, snapshots, weights.tolist(), power, interference, strict=True))
        searches = [each.search if each.present else None for each in snapshots]
        self.board.told_holding = any(search and search.holding for search in searches)
        for (role, _, weight, own, measured), search in zip(lines, searches, strict=True):
            stiffness = rising(role, search, own, measured)
            self.board.post(role.report(version, weight, own, own, measured, None, stiffness))
        gains, duals = np.transpose([self._gain(*line) for line in lines])
        nats = np.array([role.rate.total(own, measured) for role, _, _, own, measured in lines])

        # A weight that has grown to meet a target must not hide what the other lines have to gain.
        objective = float(np.minimum(weights, problem.weight) @ nats)
        gain = float(gains.sum())
        gap = 0.0 if gain == 0 else gain / objective if objective else math.inf
        settled = all(map(is_settled, self.roles, snapshots, nats))
        rates_bps = nats * (problem.symbol_rate / math.log(2))
        return Assessment(power, interference, rates_bps, gap, gain, weights, duals, settled)

    def _gain(
        self, role: Role, snapshot: Snapshot, weight: float, power: Floats, measured: Floats
    ) -> tuple[float, float]:
        """One line's gain, and its dual."""
        if role.passive or not snapshot.present:
            return 0.0, 0.0
        g = role.approximation(weight, power, measured, self.board.quote(role.line))
        _, dual, gain = role.reply(weight, g, measured, snapshot.dual)
        return gain, dual


def is_settled(role: Role, snapshot: Snapshot, rate: float) -> bool:
    search = snapshot.search
    return search is None or not snapshot.present or search.settled(rate, bool(role.market))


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
