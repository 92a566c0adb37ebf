"""What a centralised solver seeks, what it gives back, and the runs that it ends with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engines.run import solve_plan
from ..final_steps.cap import within_caps
from ..objectives.objective import concerned
from ..planning.plan import Plan, make_plan
from ..planning.settings import settings_from
from ..result.run_result import Result
from ..result.solution import Solution
from ..scenarios.baselines import short_of
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem

_MOST_ROUNDS = 2000  # of a run. Its value is there long before its lines' rates have settled


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Way(Solution):
    """What one solver or run has found."""

    solver: str

    def __repr__(self) -> str:
        return f"<Reference by {self.solver}: {self.value_in_words}>"

    @property
    def meets_targets(self) -> bool:
        return not missed(self.problem, self.rates_bps)


def missed(problem: Problem, rates_bps: Floats) -> int:
    return int(short_of(problem.target_bps, rates_bps * (1 + 1e-9)).sum())


class Goal:
    """A problem and its objective. `settings` are those of a run that choose the objective."""

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self.problem, self.settings = problem, settings
        self._plan = make_plan(problem, settings_from(settings | {"method": "iasb1"}))
        self.objective, self.present = self._plan.objective, np.ones(problem.lines, bool)
        self.dual = self.objective.dual(problem)

    def among(self, present: NDArray[np.bool_]) -> "Goal":
        """The others send nothing and count for nothing, and the objective stays the run's.

        So under `rate` they keep their weights, by which a line with a target yields its surplus.
        """
        if present.all():
            return self
        problem = self.problem
        kept = concerned(problem) & self.objective.adds_rates
        lowered = {key: getattr(problem, key) * present for key in ("budget", "target_bps")}
        weight = problem.weight * (present | kept)
        return Goal(problem.replace(weight=weight, **lowered), **self.settings)

    @property
    def bids(self) -> bool:
        """Whether every run has the auction."""
        return self._plan.bidding

    @property
    def can_bid(self) -> bool:
        return any(each.role.priced for each in self._plan.setups)

    def value(self, rates_bps: Floats, power: Floats) -> float:
        return self.objective.value(self.problem, rates_bps, power, self.present)

    def score(self, value: float) -> float:
        return float(self.objective.score(self.problem, np.array(value), self.present))

    def distance(self, value: float, bound: float) -> float:
        """The share of the bound's score by which the value's falls short of it."""
        if self.objective.sign * (bound - value) <= 0:
            return 0.0
        return 1 - self.score(value) / most if (most := self.score(bound)) else 1.0

    def merit(self, found: Way) -> tuple[int, float]:
        return -missed(self.problem, found.rates_bps), self.objective.sign * found.objective_value

    def best_of(self, solver: str, *spectra: Floats) -> Way:
        return max((self._solution(solver, power) for power in spectra), key=self.merit)

    def _solution(self, solver: str, power: Floats) -> Way:
        power = within_caps(self.problem, power).copy()
        rates_bps = self.problem.rates_bps(power)
        return Way(
            solver=solver,
            problem=self.problem,
            power=power,
            rates_bps=rates_bps,
            weighted_rate_bps=float(self.problem.weight @ rates_bps),
            objective_value=self.value(rates_bps, power),
            objective_name=self.objective.name,
            objective_unit=self.objective.unit,
        )

    def plan(self, spectra: Floats | None = None, **settings: Any) -> Plan:
        every = self.settings | {"method": "iasb1", "max_rounds": _MOST_ROUNDS} | settings
        return make_plan(self.problem, settings_from(every), spectra)

    def run(self, spectra: Floats | None = None, **settings: Any) -> Result:
        return solve_plan(self.plan(spectra, **settings))

    def descend(self, power: Floats, weights: Floats | None = None) -> Result:
        """IASB1 from the given spectra. Weights that move start from `weights`, in a run's unit."""
        if self.bids:  # with the settings that such weights are tuned for
            plan = self.plan(power, max_rounds=600)
            if weights is not None:
                roles = [setup.role for setup in plan.setups]
                firsts = [role.pull and role.pull.starting_at(weights[role.line]) for role in roles]
                plan = plan.with_roles(lambda role: {"first_multiplier": firsts[role.line]})
            return solve_plan(plan)
        # Fresh prices cost N passes an update, which is too slow for a large binder. Without them,
        # full steps on the first quotes would throw the start away.
        few = self.problem.lines <= 16
        schedule, step = ("sequential", "full") if few else ("shuffled", "guarded")
        return self.run(power, tol=1e-6, max_rounds=400, schedule=schedule, step=step)
