"""The paper's Table II: how many approximations one tone needs to reach its optimum.

The other lines and the line's dual are fixed at their converged values, and the line starts from
zero. A count ends within 0.1 dB of the optimum of an exhaustive search.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..agents.methods.approximation import SCALE_START, Approximation
from ..agents.methods.solvers.solver import solver_for
from ..agents.methods.table import METHODS
from ..coordinator.board import Coordinator
from ..engines.run import solve
from ..planning.plan import make_plan
from ..planning.settings import settings_from
from ..result.run_result import Result
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem

TWELVE = ("ca-dsb", "scale", *(f"iasb{number}" for number in range(1, 11)))
_ACCURACY_DB = 0.1
_ZERO = 1e-6  # of the mask; anything under it counts as zero
_MOST_APPROXIMATIONS = 40
_MOST_UPDATES = 40

Counts = NDArray[np.int64]


class Counted(NamedTuple):
    """[method, case], over the cases in which every method reaches the optimum in both forms."""

    approximations: Counts
    fixed_point_updates: Counts
    cases: int  # before that choice


def the_papers_way(problem: Problem, method: str = "iasb1") -> Result:
    """Algorithm 3: lines in turn with fresh prices, from zero, with full steps."""
    return solve(problem, method=method, schedule="sequential", start="zero", step="full", tol=1e-8)


class OneLine:
    """One line's per-tone problems, with every other line held still."""

    def __init__(self, state: Result, line: int, tones: slice = slice(None)) -> None:
        whole = state.problem
        self.problem = whole.replace(
            crosstalk=whole.crosstalk[:, :, tones],
            noise=whole.noise[:, tones],
            mask=whole.mask[:, tones],
            tone_index=whole.tone_index[tones],
        )
        self.line, self.dual, self.mask = line, float(state.duals[line]), self.problem.mask[line]
        self._power = state.power[:, tones].copy()
        self._power[line] = 0
        self._without = self.problem.interference(self._power)
        self._gains = self.problem.crosstalk[:, line]

    def objective(self, power: Floats) -> Floats:
        """The paper's f on each tone. `power` may have leading axes."""
        total = np.zeros(power.shape)
        for victim, weight in enumerate(self.problem.weight):
            signal = power if victim == self.line else self._power[victim]
            total -= weight * np.log1p(
                signal / (self._without[victim] + self._gains[victim] * power)
            )
        return total

    def optimum(self) -> Floats:
        coarse = np.outer(np.append(0.0, 10 ** (np.arange(-70, 0.1, 0.25) / 10)), self.mask)
        fine = np.minimum(
            np.outer(10 ** (np.linspace(-0.25, 0.25, 51) / 10), self._best(coarse)), self.mask
        )
        return self._best(fine)

    def _best(self, grid: Floats) -> Floats:
        best: Floats = grid[
            (self.objective(grid) + self.dual * grid).argmin(axis=0), np.arange(grid.shape[1])
        ]
        return best

    def approximator(self, method: str) -> Callable[[Floats], Approximation]:
        """The method's g around any power, made as in a run: from reports and a quote."""
        plan = make_plan(self.problem, settings_from({"method": method}))
        roles = [each.role for each in plan.setups]
        needs = [[needs for _, needs in role.bands] for role in roles]

        def around(power: Floats) -> Approximation:
            coordinator = Coordinator(self.problem, needs)
            for role in roles:
                own = power if role.line == self.line else self._power[role.line]
                measured = self._without[role.line] + self._gains[role.line] * power
                coordinator.post(role.report(1, role.weight, own, own, measured))
            role, quote = roles[self.line], coordinator.quote(self.line)
            g = role.approximation(role.weight, power, self._without[self.line], quote)
            return g.approximations[0]

        return around

    def near(self, power: Floats, other: Floats) -> NDArray[np.bool_]:
        floor = _ZERO * self.mask
        apart_db = 10 * np.log10(np.maximum(power, floor) / np.maximum(other, floor))
        near: NDArray[np.bool_] = np.abs(apart_db) <= _ACCURACY_DB
        return near

    def minimum(self, method: str, g: Approximation) -> Floats:
        """In closed form where there is one, and else the limit of the fixed point."""
        solver = solver_for(METHODS[method], g)
        return self.limit(g) if solver.iterates else solver.responder(g).respond(self.dual)

    def limit(self, g: Approximation) -> Floats:
        power = g.point
        for _ in range(5 * _MOST_UPDATES):
            before, power = power, g.improved(power).respond(self.dual)
            if (np.abs(power - before) <= 1e-4 * power).all():
                break
        return power

    def fixed_point(self, g: Approximation) -> tuple[Floats, Counts]:
        """The paper's plain update until it is within 0.1 dB of its limit, and how many it took."""
        limit, power = self.limit(g), g.point
        updates, going = np.zeros(len(power), np.int64), np.ones(len(power), bool)
        while going.any() and updates.max() < _MOST_UPDATES:
            power = np.where(going, g.linearised(power).respond(self.dual), power)
            updates += going
            going &= ~self.near(power, limit)
        return power, updates

    def count(self, method: str, optimum: Floats, fixed_point: bool) -> Counts:
        """0 on a tone that never gets there."""
        around = self.approximator(method)
        power = self.mask * (SCALE_START if method == "scale" else 0.0)
        counts, going = np.zeros(len(power), np.int64), np.ones(len(power), bool)
        for _ in range(_MOST_APPROXIMATIONS):
            g, before = around(power), power
            if fixed_point:
                power, spent = self.fixed_point(g)
            else:
                power, spent = self.minimum(method, g), np.ones_like(counts)
            counts += going * spent
            going &= ~self.near(power, optimum)
            if not (going & (power != before)).any():
                break
        return counts * ~going


def count_scenario(problem: Problem, stride: int = 1) -> Counted:
    """Every line, on every `stride`-th tone."""
    state = the_papers_way(problem)
    columns = []
    for line in range(problem.lines):
        one = OneLine(state, line, slice(None, None, stride))
        optimum = one.optimum()
        columns.append(
            [[one.count(method, optimum, form) for method in TWELVE] for form in (False, True)]
        )
    counts = np.concatenate(columns, axis=2)
    kept = counts[:, :, counts.all(axis=(0, 1))]
    return Counted(kept[0], kept[1], counts.shape[2])
