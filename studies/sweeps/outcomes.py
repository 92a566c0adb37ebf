"""What a sweep keeps of each run, and of each reference."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engines.monitor import Monitor, showing_on
from ...engines.result import Result, problem_at_end
from ...engines.run import solve_plan
from ...engines.setup.plan import Outcome, Plan
from ...engines.simulation.finish.steps import fractional_row, with_final_step
from ...engines.simulation.history import State
from ...engines.simulation.stopping import short_of
from ...engines.storage.provenance import environment
from ...engines.storage.run_folder import summary_of
from ...scenarios.baselines import counted_rate_bps
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import weighted
from ...scenarios.units import WEIGHTED_RATE, unit_for
from ...version import __version__
from ..solvers.reference import WITHIN, best_for
from ..solvers.solution import Goal

Curves = dict[str, list[Any]]

# The rounds of a curve are 8% apart, which is even on a logarithmic axis. Each costs a gap.
RECORDED = frozenset([0, *(int(1.08**power) for power in range(300))])


class Standard(NamedTuple):
    """What counts as 100% for a binder and an objective."""

    score: float
    value: float  # the objective's
    rate_bps: float
    status: str
    name: str = WEIGHTED_RATE
    unit: str = "bit/s"
    bound: float | None = None

    @classmethod
    def of(cls, outcome: Outcome) -> "Standard":
        """Where a run has ended, or what a search for the best has found."""
        curves = outcome["curves"]
        rate = float(curves["weighted_rate_bps"][-1])
        if "score" not in curves:
            return cls(rate, rate, rate, outcome["status"], bound=outcome.get("bound"))
        named = outcome["objective_name"], outcome["objective_unit"], outcome.get("bound")
        return cls(
            float(curves["score"][-1]), outcome["objective_value"], rate, outcome["status"], *named
        )

    @classmethod
    def own(cls, outcome: Outcome) -> "Standard":
        found = cls.of(outcome) if "curves" in outcome else cls(0.0, 0.0, 0.0, "")
        return found._replace(status="own")

    @property
    def text(self) -> str:
        unit = unit_for(self.value, self.unit)
        words = f"a {self.name} of " * (self.name != WEIGHTED_RATE) + unit.text(self.value)
        if self.bound is None:
            return words
        bound = unit.beyond(self.bound, 1 if self.bound >= self.value else -1)
        return f"{words} (the proved bound is {unit.digits(bound)})"


def run_outcome(plan: Plan) -> Outcome:
    return outcome_of(plan, solve_plan(plan, recorded_gap))


def recorded_gap(state: State) -> float:
    return float(state.line_gaps.sum()) if state.round in RECORDED else math.nan


def best_outcome(plan: Plan, prove: bool = False) -> Outcome:
    """Of the lines that are there at the end."""
    stays, factors = plan.events.present_at(math.inf), plan.events.factors_at(math.inf)
    own = [choice.plugin for choice in plan.plugins.objective if choice.own]  # loaded already
    sought = {
        "objective": own or plan.settings.objective,
        "keep_surplus": plan.settings.keep_surplus,
    }
    goal = Goal(weighted(plan.problem, factors.tolist()), **sought).among(stays)
    problem = goal.problem
    with showing_on(Monitor()):  # the sweep shows its own progress
        found = best_for(goal, within=WITHIN if prove else None)
    curves = {"weighted_rate_bps": [float(counted_rate_bps(problem, found.rates_bps))]}
    if not plan.objective.plain:
        values = np.array([found.objective_value])
        curves["score"] = plan.objective.score(problem, values, stays).tolist()
    named = ("weighted_rate_bps", "objective_value", "objective_name", "objective_unit", "bound")
    return {key: getattr(found, key) for key in named} | {
        "version": __version__,
        "environment": dict(environment()),
        "status": "best" if found.meets(problem) else "targets_unmet",
        "curves": curves,
    }


def outcome_of(plan: Plan, result: Result) -> Outcome:
    """The result has `recorded_gap` in its `watched`."""
    problem, history, events = problem_at_end(result), result.history, plan.events
    # A row shows the lines just before its time, so an event at that very time is yet to come.
    factors = events.factors_at(np.nextafter(history.round, 0))
    factors[-1] = result.weight_factors
    carried = counted_rate_bps(plan.problem, history.rates_bps, factors)
    last = len(history) + fractional_row(result.whole_bits is not None)
    gaps = np.array(result.watched)
    gaps[last:] = result.gap
    curves = {"weighted_rate_bps": with_final_step(result, carried), "gap": gaps} | {
        key: getattr(history, key) for key in ("round", "messages", "bytes")
    }
    stays = events.present_at(math.inf)
    if not plan.objective.plain:
        scores = np.nan_to_num(plan.objective.score(problem, history.objective_value, stays))
        curves["score"] = with_final_step(result, scores)
    if problem.target_bps.any():
        curves["targets_met"] = ~(short_of(problem, history.rates_bps) & stays).any(axis=1)
    if events.end >= 0:
        curves["final_binder"] = history.round > events.end
    if problem.max_bits.any():
        curves["carried_bps"] = carried
    listed = {key: column.tolist() for key, column in curves.items()}
    listed["gap"] = [float(f"{gap:.4g}") if math.isfinite(gap) else None for gap in listed["gap"]]
    return summary_of(result) | {"environment": dict(environment()), "curves": listed}


def scores_of(curves: dict[str, Any]) -> Any:
    """In each round, the figure of which shares are taken. As a rule it is the weighted rate."""
    return curves.get("score", curves["weighted_rate_bps"])


def counted_scores(curves: dict[str, Any]) -> Floats:
    """The score in each round, or 0 while a target is unmet or an event is to come."""
    counts = np.logical_and(curves.get("targets_met", True), curves.get("final_binder", True))
    rates: Floats = np.multiply(scores_of(curves), counts)
    return rates


def recorded_curves(curves: dict[str, Any], reference: Standard) -> Curves:
    """For the figures and curves.csv: the last row of each recorded round, and of the run."""
    rounds, whole = curves["round"].tolist(), reference.score or math.nan
    last_rows = {time: at for at, time in enumerate(rounds)}
    rows = [at for time, at in last_rows.items() if time in RECORDED or time == rounds[-1]]
    columns = {"gap": np.full(len(rounds), None)} | curves  # an earlier sweep has no gaps
    columns |= {"share": scores_of(curves) / whole, "counted": counted_scores(curves) / whole}
    return {key: column[rows].tolist() for key, column in columns.items()}
