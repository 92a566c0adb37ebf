"""A bound on the global optimum, brought down until it meets the best solution.

Any weights and duals give a true bound. A run's come first. Where they leave too much, the linear
programme of `balance.py` finds better ones, and its spectra may be a better solution too. The slack
of the search on each tone falls in stages, so there is a bound whenever the work stops.
"""

import math
from typing import NamedTuple

import numpy as np

from ..monitor import Monitor
from ..result.run_result import Result
from ..scenarios.crosstalk import Floats
from ..scenarios.units import NATS_A_BIT
from .balance import Mix, worth
from .branch_and_bound import OutOfWork, Searched, Work, search
from .goal import Goal, Way
from .relaxation import ROUNDING

NAME = "branch and bound"
USEFUL = 0.25  # a bound that is further than this from the best solution says next to nothing
WORK = 1.7e8  # about a minute on one core
_FINEST = 0.4  # of `within`: the last slack. The rest is for the duals and the solution
_FIRST_SLACK, _STAGE = 0.128, 4  # a share of the objective, and by what a stage divides it
_WORTH_A_TRY = 1.5  # the least factor between a slack that was too much work and one that was not
_MOST_SEARCHES, _MOST_PROGRAMMES, _MOST_DESCENTS = 14, 30, 3
_POINT_WORK = 40  # of a point of the linear programme, for each line


class _Prices(NamedTuple):
    weights: Floats
    duals: Floats
    known: float  # the most that the tones need be worth, if these prices are right
    size: float


class Proof:
    """`bound`, `best` and `impossible` are true at any moment, so Ctrl-C loses nothing."""

    def __init__(self, goal: Goal, run: Result, best: Way, monitor: Monitor, work: float) -> None:
        self._goal, self._dual, self._problem = goal, goal.dual, goal.problem
        self._monitor = monitor
        self.best, self.impossible, self.out_of_work = best, False, False
        self.bound = math.inf * goal.objective.sign
        self._work, self._all_work = Work(work, self._show), work
        # A quieter point keeps the programme's first duals from being wild.
        quieter = np.where(goal.problem.unmanaged[:, None], best.power, best.power / 2)
        self._mix, self._descents = Mix(goal, [best.power, quieter, run.power]), 0
        self._prices, self._start, self._from_run = self._of_run(run), run.power, True

    @property
    def distance(self) -> float:
        """Of the best solution from the bound. One that misses a target has none."""
        if not self.best.meets_targets:
            return math.inf
        return self._goal.distance(self.best.objective_value, self.bound)

    def tighten(self, within: float) -> None:
        """`share` is the slack, and `done` the last coarser one whose search came to an end."""
        finest, done = _FINEST * within, None
        self._search(math.inf)
        share = max(_FIRST_SLACK, finest)
        for _ in range(_MOST_SEARCHES):
            try:
                found = self._search(share)
            except OutOfWork:
                self.out_of_work = True
                if done is None or done / share < _WORTH_A_TRY:
                    return
                finest = share = math.sqrt(share * done)
                continue
            loose = found.worth - self._prices.known > share / 2 * self._prices.size
            untried = self._from_run and (share <= finest or self.distance == math.inf)
            if (loose or untried) and not self.has_closed(within):
                self._balance(finest)
            if self.has_closed(within) or (share <= finest and not (loose or untried)):
                return
            done, share = share if share > finest else done, max(share / _STAGE, finest)

    def has_closed(self, within: float) -> bool:
        return self.impossible or self.distance <= within

    def _show(self) -> None:
        far = f", within {distance:.2%}" if (distance := self.distance) < 1 else ""
        used = min(1 - self._work.left / self._all_work, 1)
        self._monitor.show("Proving", detail=f"{used:.0%} of the work{far}")

    def _of_run(self, run: Result) -> _Prices:
        problem, dual = self._problem, self._dual
        weights = np.maximum(run.weights / dual.unit, dual.linear)
        duals, rates = run.duals / NATS_A_BIT / dual.unit, run.rates_bps / problem.symbol_rate
        known = worth(problem, run.power, weights, duals + dual.cost).sum()
        unused = duals @ (problem.budget - run.power.sum(axis=1))
        size = self._goal.objective.rest_scale(dual, weights, rates, run.power)
        return _Prices(weights, duals, known - unused, size)

    def _tones(self, weights: Floats, costs: Floats, start: Floats, slack: float) -> Searched:
        """As `search`, but in bits."""
        costs, slack = costs * NATS_A_BIT, slack * NATS_A_BIT
        found = search(self._problem, weights, costs, start, slack, self._work)
        return Searched(found.power, found.worth / NATS_A_BIT, found.bound / NATS_A_BIT)

    def _search(self, share: float) -> Searched:
        problem, dual, (weights, duals, _, size) = self._problem, self._dual, self._prices
        slack = share * max(size, ROUNDING * weights.max())
        found = self._tones(weights, duals + dual.cost, self._start, slack)
        budgets, targets = duals @ problem.budget, weights @ dual.targets
        most = found.bound + budgets + ROUNDING * (abs(found.bound) + budgets + targets)
        # Spectra that met the targets would pass that, even after paying for their whole budgets.
        self.impossible |= bool(most + dual.cost * problem.budget.sum() < targets)
        bound = self._goal.objective.bound(dual, weights, dual.rest(weights, float(most)))
        self.bound = min(self.bound, bound, key=lambda each: self._goal.objective.sign * each)
        self._start = found.power
        self._mix.add(found.power, np.arange(problem.tones))
        return found

    def _balance(self, finest: float) -> None:
        """Better prices, by local searches alone. The next full search checks them."""
        mix, goal = self._mix, self._goal

        def nearby(weights: Floats, costs: Floats, _: Floats) -> Floats:
            self._work.spend(_POINT_WORK * mix.points * self._problem.lines, 0.0)
            return self._tones(weights, costs, mix.best_points(), math.inf).power

        try:
            mix.improve(nearby, _MOST_PROGRAMMES, finest / 4)
        except OutOfWork:
            self.out_of_work = True
        self._prices = _Prices(mix.weights, mix.duals, float(mix.worth.sum()), mix.size)
        self._start, self._from_run = mix.best_points(), False
        hope = goal.value(mix.rates * self._problem.symbol_rate, mix.blend())

        def promising() -> bool:
            missing = not self.best.meets_targets
            return missing or goal.distance(self.best.objective_value, hope) > finest / 4

        if not mix.short and promising():
            self._offer(power := mix.rounded())
            if promising() and self._descents < _MOST_DESCENTS:
                self._descents += 1
                self._offer(goal.descend(power, mix.weights * self._dual.unit).power)

    def _offer(self, power: Floats) -> None:
        self.best = max(self.best, self._goal.best_of(NAME, power), key=self._goal.merit)
