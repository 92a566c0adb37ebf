"""A stationary point of the run's own methods, found on a perfect network."""

from typing import Any, NamedTuple

import numpy as np

from ..agents.line_state import LineState
from ..monitor import Monitor
from ..observer.gap import Assessment, Assessor
from ..observer.recorder import State
from ..observer.stopping import USUAL_TOL
from ..planning.plan import Plan, make_plan
from ..planning.settings import settings_from
from ..result.run_result import CONFIRMED
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import RunFailed
from ..scenarios.problem import Problem
from ..simulation.job import Job
from ..simulation.timed import TimedLoop
from .linear import Linearised
from .warm_run import run_from

# These decide where the lines end.
_SHAPING = ("method", "objective", "neighbours", "codec", "start", "seed")
_STEPS = ("guarded", "damping(0.5) + guarded", "damping(0.15) + guarded")
_ROUNDS = 5000
FINE_GAP = 1e-15  # a point with no more is taken as it is. At 1e-12, a slow tone can be 1% off
# Further toward it: the most rounds, or fewer as lines times tones times rounds allow.
_FINE_ROUNDS, _FINE_WORK = 20_000, 2e7
_SAME_POINT = 0.003  # of the rate. A saddle from which a run slides further stays the point
# A rule or a codec may stop where there is a gap. Then it shows in the steps of so many rounds.
_WINDOW, _STILL, _TREMBLING = 100, 1e-9, 0.01


class StationaryPoint(NamedTuple):
    look: Assessment
    jitter: float = 0.0  # the step that tones keep taking, in units of power plus interference

    @property
    def power(self) -> Floats:
        return self.look.power

    @property
    def coarseness(self) -> float:
        """The jitter, or else how far exact prices would move a tone. A codec's step does that."""
        unit = self.power + self.look.interference
        return max(self.jitter, float((np.abs(self.look.replies - self.power) / unit).max()))


def stationary_point(
    plan: Plan, given: Floats | None, least_rounds: int = _WINDOW
) -> StationaryPoint:
    """Beyond a run's tolerance it goes on for at least so many rounds, unless all is still."""
    more = max(int(min(_FINE_WORK / plan.problem.noise.size, _FINE_ROUNDS)), least_rounds)
    shaping = {key: getattr(plan.settings, key) for key in _SHAPING}
    asked = "max_rounds" in plan.settings.model_fields_set
    rounds = max(plan.settings.max_rounds, _ROUNDS) if asked else _ROUNDS
    for step in _STEPS:
        point, found = _by(plan.problem, given, shaping | {"step": step}, rounds, more)
        if found:
            return point
        if plan.plugins.rules and step == _STEPS[0]:  # a slow rule may well stop where IASB1 does
            usual, found = _by(plan.problem, given, shaping | {"method": "iasb1"}, rounds, more)
            if found and _stays(plan, shaping, usual):
                return usual
    raise RunFailed(
        f"no stationary point was found: even with no delay and damped steps, the gap is "
        f"{point.look.gap:.1e} after {rounds} rounds. Try another --start or --seed, or give "
        "converged spectra as the start"
    )


def _by(
    problem: Problem, given: Floats | None, settings: dict[str, Any], rounds: int, more: int
) -> tuple[StationaryPoint, bool]:
    """Where those settings lead, and whether the lines stay there."""

    def plan_for(tol: float, rounds: int) -> Plan:
        return make_plan(
            problem, settings_from(settings | {"tol": tol, "max_rounds": rounds}), given
        )

    plan, taken = plan_for(USUAL_TOL, rounds), 0
    by_gap = not (plan.plugins.rules or plan.plugins.coded or plan.direct)
    point = StationaryPoint(_assessed(plan))
    if not by_gap or point.look.gap > USUAL_TOL:
        point, taken, status = _run(plan)
        if status not in CONFIRMED and point.look.gap > USUAL_TOL:
            return point, point.jitter < (_TREMBLING if plan.plugins.coded else _STILL)
    if point.look.gap > FINE_GAP:
        # At a run's tolerance single tones are still on their way, and would pass for unstable.
        finer, _, _ = _run(plan_for(0.0, taken + more))
        before, after = (problem.weight @ each.look.rates_bps for each in (point, finer))
        nearer = finer.look.gap < point.look.gap or (not by_gap and finer.jitter < point.jitter)
        moved = abs(after - before) > _SAME_POINT * before
        if nearer and not (moved and Linearised(problem, point.look).way_up() is not None):
            point = finer
    return point, True


def _assessed(plan: Plan) -> Assessment:
    """Its start, which is the point if it is stationary, even where a run would slide off it."""
    snapshots = [LineState.first(each.role).snapshot() for each in plan.setups]
    return Assessor(plan).assess(snapshots, np.array([each.power for each in snapshots]))


def _stays(plan: Plan, shaping: dict[str, Any], point: StationaryPoint) -> bool:
    gaps = []

    def enough(state: State, _: object) -> bool:
        gaps.append(state.line_gaps.sum())
        return len(gaps) > _WINDOW

    run_from(make_plan(plan.problem, settings_from(shaping), point.power), point.power, enough)
    return bool(max(gaps) <= USUAL_TOL)


def _run(plan: Plan) -> tuple[StationaryPoint, int, str | None]:
    """Where it ends, before any final step, with its rounds and its status."""
    problem, monitor, plan = plan.problem, Monitor(), plan.with_copied_code()
    steps, before = [np.inf], np.zeros_like(problem.noise)

    def watch(state: State) -> None:
        nonlocal before
        unit = np.maximum(state.power, before) + problem.noise
        steps.append(float((np.abs(state.power - before) / unit).max()))
        before, monitor.stopping = state.power, max(steps[-_WINDOW:]) < _STILL

    job = Job(plan, monitor, watch=watch)
    TimedLoop(job).run()
    observer = job.observer
    point = StationaryPoint(observer.look(), float(np.median(steps[-_WINDOW:])))
    return point, observer.rounds, observer.status
