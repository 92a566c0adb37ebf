"""What a sweep keeps of each run, and of each reference. Its values are the run's own."""

import dataclasses
import math
import pickle
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engines.run import solve_plan
from ..final_steps.finish import with_final_step
from ..monitor import Monitor, showing_on
from ..observer.recorder import State
from ..optimum.goal import Goal
from ..optimum.reference import WITHIN, best_for
from ..planning.plan import Plan
from ..result.run_result import History, Result, fractional_row
from ..result.solution import problem_at_end
from ..scenarios.baselines import short_of
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import weighted
from ..scenarios.units import WEIGHTED_RATE, unit_for
from ..storage.provenance import environment
from ..storage.run_folder import finite

# The rounds of a curve are 8% apart, which is even on a logarithmic axis. Each costs a gap.
RECORDED = frozenset([0, *(int(1.08**power) for power in range(300))])


class Curves(NamedTuple):
    """An entry for each row of a run's history."""

    round: Floats
    messages: NDArray[np.int64]
    bytes: NDArray[np.int64]
    gap: Floats  # NaN but in the recorded rounds
    rate_bps: Floats
    score: Floats  # credited with what the final step under a cap added
    targets_met: NDArray[np.bool_]
    after_events: NDArray[np.bool_]
    moment_score: Floats  # by the lines and weights of that row, and 0 while a target is unmet
    quote_age: Floats  # the mean over the lines that hold a quote; NaN if none does

    @classmethod
    def of(cls, columns: dict[str, Any]) -> "Curves":
        kinds = float, int, int, float, float, float, bool, bool, float, float
        return cls._make(map(np.array, (columns.get(key, ()) for key in cls._fields), kinds))

    @property
    def counted(self) -> Floats:
        """The score, or 0 while a target is unmet or an event is to come."""
        return np.where(self.targets_met & self.after_events, self.score, 0.0)

    def recorded(self, whole: float) -> "Curves":
        """The last row of each recorded round and of the run, with scores as shares of `whole`."""
        last_rows = {time: at for at, time in enumerate(self.round.tolist())}
        rows = [at for time, at in last_rows.items() if time in RECORDED or time == self.round[-1]]
        shares = self._replace(score=self.score / (whole or math.nan))
        return Curves._make(column[rows] for column in shares)


NO_CURVES = Curves.of({})


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of a run, or of whatever else counts as 100%. Fields of a result have its names."""

    status: str  # a run's, or else failed, best, given or own
    error: str | None = None
    score: float = 0.0  # what shares are taken of. It is not negative, and more is better
    rate_bps: float = 0.0  # the objective's value if that is the weighted rate, or else the rate
    targets_met: bool = True
    objective_value: float | None = None
    objective_name: str = WEIGHTED_RATE
    objective_unit: str = "bit/s"
    bound: float | None = None  # proved, on that value
    bound_score: float | None = None
    weighted_rate_bps: float | None = None
    gap: float | None = None
    rounds: float | None = None
    messages: int | None = None
    bytes: int | None = None
    lost_messages: int | None = None
    lost_bytes: int | None = None
    seconds: float | None = None
    diagnosis: str | None = None  # its kind
    rates_bps: list[float] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=lambda: dict(environment()))
    curves: Curves = NO_CURVES
    own: dict[str, float | None] = field(default_factory=dict)  # a user's measures, by their keys

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Outcome":
        fields = {
            each.name: stored[each.name] for each in dataclasses.fields(cls) if each.name in stored
        }
        return dataclasses.replace(cls(**fields), curves=Curves.of(stored["curves"]))

    def as_json(self) -> dict[str, Any]:
        curves = {key: column.tolist() for key, column in self.curves._asdict().items()}
        curves["gap"] = [finite(float(f"{gap:.4g}")) for gap in curves["gap"]]
        curves["quote_age"] = list(map(finite, curves["quote_age"]))
        return vars(self) | {"curves": curves}

    @property
    def failed(self) -> bool:
        return self.error is not None

    @property
    def text(self) -> str:
        value = self.objective_value or 0.0
        unit = unit_for(value, self.objective_unit)
        words = f"a {self.objective_name} of {unit.text(value)}"
        if self.bound is None:
            return words
        bound = unit.beyond(self.bound, 1 if self.bound >= value else -1)
        return f"{words} (the proved bound is {unit.digits(bound)})"


def run_outcome(plan: Plan, own: bytes = b"") -> Outcome:
    """`own` holds a user's measures by their keys, so that each run gets a copy of their state."""
    result = solve_plan(plan, recorded_gap)
    found = outcome_of(plan, result)
    measures = pickle.loads(own) if own else {}
    return dataclasses.replace(found, own={key: each(result) for key, each in measures.items()})


def recorded_gap(state: State) -> float:
    return float(state.line_gaps.sum()) if state.round in RECORDED else math.nan


def outcome_of(plan: Plan, result: Result) -> Outcome:
    """The result has `recorded_gap` in its `watched`."""
    problem, history = problem_at_end(result), result.history
    stays = plan.events.present_at(math.inf)
    gaps = np.array(result.watched)
    gaps[len(history) + fractional_row(result.whole_bits is not None) :] = result.gap
    scores = np.nan_to_num(plan.objective.score(problem, history.objective_value, stays))
    curves = Curves(
        round=history.round,
        messages=history.messages,
        bytes=history.bytes,
        gap=gaps,
        rate_bps=history.objective_value if plan.objective.plain else history.weighted_rate_bps,
        score=with_final_step(result, scores),
        targets_met=(short_of(problem.target_bps, history.rates_bps) & stays).sum(axis=1) == 0,
        after_events=history.round > plan.events.end,  # a row shows the lines just before its time
        moment_score=_moment_scores(plan, result.history),
        quote_age=history.mean_quote_age,
    )
    same = (
        "status", "objective_name", "objective_unit", "weighted_rate_bps", "rounds", "messages",
        "bytes", "lost_messages", "lost_bytes", "seconds", "settings",
    )  # fmt: skip
    return Outcome(
        **{key: getattr(result, key) for key in same},
        score=float(scores[-1]),
        rate_bps=float(curves.rate_bps[-1]),
        targets_met=bool(curves.targets_met[-1]),
        objective_value=finite(result.objective_value),
        gap=finite(result.gap),
        diagnosis=result.diagnosis.kind if result.diagnosis else None,
        rates_bps=result.rates_bps.tolist(),
        curves=curves,
    )


def _moment_scores(plan: Plan, history: History) -> Floats:
    states = np.hstack([history.weight_factors, history.present])
    changes = np.flatnonzero(np.diff(states, axis=0).any(axis=1)) + 1
    scores = np.zeros(len(history))
    for rows in np.split(np.arange(len(history)), changes):
        problem = weighted(plan.problem, history.weight_factors[rows[0]].tolist())
        if (present := history.present[rows[0]]).any():
            scores[rows] = plan.objective.score(problem, history.objective_value[rows], present)
    short = short_of(plan.problem.target_bps, history.rates_bps) & history.present
    return np.where(short.any(axis=1), 0.0, np.nan_to_num(scores))


def best_outcome(plan: Plan, prove: bool = False) -> Outcome:
    """For the lines and the weights of the end."""
    stays, factors = plan.events.present_at(math.inf), plan.events.factors_at(math.inf)
    own = [choice.plugin for choice in plan.plugins.objective if choice.own]  # loaded already
    sought = {
        "objective": own or plan.settings.objective,
        "keep_surplus": plan.settings.keep_surplus,
    }
    goal = Goal(weighted(plan.problem, factors.tolist()), **sought).among(stays)
    with showing_on(Monitor()):  # the sweep shows its own progress
        found = best_for(goal, seed=plan.settings.seed, within=WITHIN if prove else None)
    met, bound = found.meets_targets, finite(found.bound)
    return Outcome(
        "best" if met else "targets_unmet",
        score=goal.score(found.objective_value),
        rate_bps=found.objective_value if plan.objective.plain else found.weighted_rate_bps,
        targets_met=met,
        objective_value=finite(found.objective_value),
        objective_name=plan.objective.name,
        objective_unit=plan.objective.unit,
        bound=bound,
        bound_score=None if bound is None else finite(goal.score(bound)),
    )
