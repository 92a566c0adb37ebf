"""The search for the duals that all centralised solvers use.

At fixed duals the tones are independent, and a solver finds good powers for each. The next duals
come from a linear programme that mixes the points found so far. Its solution takes a single point
on all but a few tones, so it is nearly a spectrum already. Unlike a search on the duals alone, it
also shares tones out between lines that are alike.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.optimize
import scipy.sparse
from numpy.typing import NDArray

from ..planning.starts import feasible
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import RunFailed
from ..scenarios.problem import Problem
from .goal import Goal

_SHORTFALL_COST = 1e4  # of a bit under a target, in bits at the largest weight
_ENOUGH = 1e-6  # the share of the objective that is not worth another search
_ENUMERATED_TONES = 4
_SPARE = 1e-6  # of a target, so that rounding cannot miss it

# From weights, costs in bits a mW and the mix so far, to powers [line, tone].
Search = Callable[[Floats, Floats, Floats], Floats]


def worth(problem: Problem, power: Floats, weight: Floats, duals: Floats) -> Floats:
    """On each tone, the weighted bits less the priced power."""
    worth: Floats = weight @ problem.bits(power) - duals @ power
    return worth


def balance(goal: Goal, search: Search, known: Sequence[Floats], searches: int) -> "Mix":
    """Where the search leads. Lines with a target are held at it."""
    mix = Mix(goal, known)
    mix.improve(search, searches, _ENOUGH)
    return mix


class Mix:
    """Points, each the powers of all lines on one tone, and the best shares of them."""

    def __init__(self, goal: Goal, known: Sequence[Floats]) -> None:
        self._goal, self._dual, self._problem = goal, goal.dual, (problem := goal.problem)
        self._tone = np.empty(0, np.int64)
        self._power, self._bits = np.empty((problem.lines, 0)), np.empty((problem.lines, 0))
        for power in (problem.flat() * problem.unmanaged[:, None], *known):
            self.add(power, np.arange(problem.tones))
        self.rates = problem.bits(known[0]).sum(axis=1)  # bits a symbol

    @property
    def points(self) -> int:
        return len(self._tone)

    def add(self, power: Floats, tones: NDArray[np.int64]) -> None:
        self._tone = np.append(self._tone, tones)
        self._power = np.hstack([self._power, power[:, tones]])
        self._bits = np.hstack([self._bits, self._problem.bits(power)[:, tones]])

    def improve(self, search: Search, searches: int, enough: float) -> None:
        """Until a search would add no more than that share."""
        self.solve()
        for _ in range(searches):
            costs = self.duals + self._dual.cost
            found = search(self.weights, costs, self.blend())
            rises = worth(self._problem, found, self.weights, costs) - self.worth
            if np.maximum(rises, 0).sum() <= enough * self.size:
                break
            self.add(found, np.flatnonzero(rises > enough * self.size / self._problem.tones))
            self.solve()

    def solve(self) -> None:
        """The variables are the shares, the objective's own, and the targets' shortfalls."""
        problem, dual, points = self._problem, self._dual, self.points
        own, held = self._goal.objective.columns(dual, self.rates), np.flatnonzero(dual.targets)
        bounded = np.flatnonzero(dual.targets + own.uses.any(axis=1))
        uses = np.hstack([own.uses, -np.eye(problem.lines)[:, held]])[bounded]
        scale = problem.tones / np.maximum(problem.budget, 1e-30)
        budgets = [self._power * scale[:, None], np.zeros((problem.lines, uses.shape[1]))]
        limits = np.block([budgets, [-self._bits[bounded], uses]])
        gains = dual.linear @ self._bits - dual.cost * self._power.sum(axis=0)
        penalty = _SHORTFALL_COST * np.median(own.gains) if own.gains.size else _SHORTFALL_COST
        most = np.concatenate([np.full(points, np.inf), own.most, np.full(len(held), np.inf)])
        targets = dual.targets[bounded] * (1 + _SPARE)
        on_tones = np.ones(points), (self._tone, np.arange(points))
        solve = functools.partial(
            scipy.optimize.linprog,
            np.concatenate([-gains, -own.gains, np.full(len(held), penalty)]),
            A_ub=scipy.sparse.csr_array(limits),
            b_ub=np.append(np.full(problem.lines, problem.tones), -targets),
            A_eq=scipy.sparse.csr_array(on_tones, (problem.tones, len(most))),
            b_eq=np.ones(problem.tones),
            bounds=np.column_stack([np.zeros_like(most), most]),
        )
        # The interior point is far faster, but can lose its way among the costs of shortfalls.
        if not (solved := solve(method="highs-ipm")).success:
            solved = solve(method="highs-ds")
        if not solved.success:
            raise RunFailed(f"the linear programme for the duals failed: {solved.message}")
        duals = np.maximum(-solved.ineqlin.marginals, 0)
        self.duals, self.weights = duals[: problem.lines] * scale, dual.linear.copy()
        self.weights[bounded] += duals[problem.lines :]
        self.worth, self._shares = -solved.eqlin.marginals, np.maximum(solved.x[:points], 0)
        self.rates = self._bits @ self._shares
        self.short = bool((self.rates < dual.targets * (1 - _SPARE)).any())
        self.size = self._goal.objective.rest_scale(dual, self.weights, self.rates, self.blend())
        if self.short:  # what matters then is whether the targets can be met at all
            self.size = max(self.size, float(self.weights @ dual.targets))

    def best_points(self) -> Floats:
        """On each tone, the one that is worth most at the last weights and duals."""
        worth = self.weights @ self._bits - (self.duals + self._dual.cost) @ self._power
        power = np.empty_like(self._problem.noise)
        best_last = np.argsort(worth, kind="stable")
        power[:, self._tone[best_last]] = self._power[:, best_last]
        return power

    def blend(self) -> Floats:
        return np.array([np.bincount(self._tone, line * self._shares) for line in self._power])

    def rounded(self) -> Floats:
        """On each tone that is shared, one of its points or their blend, whichever does best."""
        problem, blend = self._problem, self.blend()
        used = self._shares > 1e-9
        shared = np.flatnonzero(np.bincount(self._tone[used]) > 1)[:_ENUMERATED_TONES]
        options = [
            [blend[:, tone], *self._power[:, used & (self._tone == tone)].T] for tone in shared
        ]

        def spectra(choice: tuple[Floats, ...]) -> Floats:
            power = blend.copy()
            for tone, column in zip(shared, choice, strict=True):
                power[:, tone] = column
            return feasible(problem, power)

        def score(power: Floats) -> tuple[float, float]:
            rates_bps = problem.rates_bps(power)
            lacking = np.maximum(problem.target_bps - rates_bps, 0).sum()
            return -float(lacking), self._goal.objective.sign * self._goal.value(rates_bps, power)

        return max(map(spectra, itertools.product(*options)), key=score)
