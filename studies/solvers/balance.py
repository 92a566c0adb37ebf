"""The search for the duals that both centralised solvers use.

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

from ...engines.result import RunFailed
from ...engines.setup.starts import feasible
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem

_SHORTFALL_COST = 1e4  # of a bit under a target, in bits at the largest weight
_ENOUGH = 1e-6  # the share of the objective that is not worth another search
_ENUMERATED_TONES = 4

# From weights, duals in bits a mW and the mix so far, to powers [line, tone].
Search = Callable[[Floats, Floats, Floats], Floats]


def worth(problem: Problem, power: Floats, weight: Floats, duals: Floats) -> Floats:
    """On each tone, the weighted bits less the priced power."""
    worth: Floats = weight @ problem.bits(power) - duals @ power
    return worth


def balance(problem: Problem, search: Search, known: Sequence[Floats], searches: int) -> Floats:
    """The best spectra that the search leads to. Lines with a target are held at it."""
    others = problem.weight * (problem.target_bps == 0)
    weight = others if others.any() else problem.weight
    mix = _Mix(problem, weight / weight.max())
    for power in (problem.flat() * problem.unmanaged[:, None], *known):
        mix.add(power, np.arange(problem.tones))
    mix.solve()
    for _ in range(searches):
        found = search(mix.weight + mix.bonus, mix.duals, mix.blend())
        rises = worth(problem, found, mix.weight + mix.bonus, mix.duals) - mix.worth
        if np.maximum(rises, 0).sum() <= _ENOUGH * abs(mix.value):
            break
        mix.add(found, np.flatnonzero(rises > _ENOUGH * abs(mix.value) / problem.tones))
        mix.solve()
    return mix.rounded()


class _Mix:
    """Points, each the powers of all lines on one tone, and the best shares of them."""

    def __init__(self, problem: Problem, weight: Floats) -> None:
        self._problem, self.weight = problem, weight
        self._tone = np.empty(0, np.int64)
        self._power, self._bits = np.empty((problem.lines, 0)), np.empty((problem.lines, 0))

    def add(self, power: Floats, tones: NDArray[np.int64]) -> None:
        self._tone = np.append(self._tone, tones)
        self._power = np.hstack([self._power, power[:, tones]])
        self._bits = np.hstack([self._bits, self._problem.bits(power)[:, tones]])

    def solve(self) -> None:
        problem, points = self._problem, len(self._tone)
        held = np.flatnonzero(problem.target_bps)
        scale = problem.tones / np.maximum(problem.budget, 1e-30)
        limits = np.block(
            [
                [self._power * scale[:, None], np.zeros((problem.lines, len(held)))],
                [-self._bits[held], -np.eye(len(held))],
            ]
        )
        targets = problem.target_bps[held] / problem.symbol_rate * (1 + 1e-6)
        solve = functools.partial(
            scipy.optimize.linprog,
            np.append(-self.weight @ self._bits, np.full(len(held), _SHORTFALL_COST)),
            A_ub=scipy.sparse.csr_array(limits),
            b_ub=np.append(np.full(problem.lines, problem.tones), -targets),
            A_eq=scipy.sparse.csr_array(
                (np.ones(points), (self._tone, np.arange(points))),
                (problem.tones, points + len(held)),
            ),
            b_eq=np.ones(problem.tones),
        )
        # The interior point is far faster, but can lose its way among the costs of shortfalls.
        if not (solved := solve(method="highs-ipm")).success:
            solved = solve(method="highs-ds")
        if not solved.success:
            raise RunFailed(f"the linear programme for the duals failed: {solved.message}")
        duals = np.maximum(-solved.ineqlin.marginals, 0)
        self.duals, self.bonus = duals[: problem.lines] * scale, np.zeros(problem.lines)
        self.bonus[held] = duals[problem.lines :]
        self.value, self.worth = -solved.fun, -solved.eqlin.marginals
        self._shares = np.maximum(solved.x[:points], 0)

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

        def score(power: Floats) -> float:
            rates = problem.rates_bps(power)
            return float(
                self.weight @ rates
                - _SHORTFALL_COST * np.maximum(problem.target_bps - rates, 0).sum()
            )

        return max(map(spectra, itertools.product(*options)), key=score)
