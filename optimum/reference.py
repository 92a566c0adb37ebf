"""The best known solution of a problem, of all that central solvers and several runs find."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Ge, Lt

from ..drawing.tabulated import Tabulated
from ..engines.run import one_thread
from ..monitor import Monitor, watching
from ..planning.free_memory import check_room
from ..plugins.notation import FROM_PYTHON
from ..result.run_result import Interrupted, Result
from ..result.solution import problem_at_end
from ..scenarios.errors import InputError, unknown
from ..scenarios.files.npz import write_arrays
from ..scenarios.limits import FORMAT
from ..scenarios.problem import Problem, expect_problem
from ..scenarios.units import unit_for
from ..scenarios.validation import checked
from ..storage.run_folder import BEST, REFERENCE, finite, read_run
from ..storage.writing import staged, write_json
from ..version import __version__
from .goal import Goal, Way
from .multistart import multistart
from .osb import MAX_LINES, osb
from .proof import USEFUL, WORK, Proof
from .verdict import verdict

_DEFAULT_RUN = "run from low"
_THE_RUN = "the run"
WITHIN = 0.005


class CentralSolver(NamedTuple):
    """A centralised solver. A new one is a function, and a row here."""

    solve: Callable[..., Way]  # from a problem, a seed, a monitor and the objective's settings
    max_lines: float = math.inf
    holds_targets: bool = False


SOLVERS = {
    "osb": CentralSolver(osb, MAX_LINES, holds_targets=True),
    "multi-start": CentralSolver(multistart),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reference(Way):
    """The best of `ways`, which has what each way found. `solver` names the one that won."""

    ways: Mapping[str, Way]
    targets_possible: bool | None
    bound: float | None
    verdict: str  # what the proof says, in words


def reference(
    problem: Problem | Result | str | os.PathLike[str],
    *,
    solver: str | None = None,
    seed: int = 0,
    objective: Any = None,
    prove: bool = False,
    within: float = WITHIN,
) -> Reference:
    """The best spectra that we can find: `.rates_bps`, `.objective_value` and `.power`.

    Args:
        problem: or a result or a run's folder, which brings its objective and its last lines.
        solver: "osb" or "multi-start", to use that central solver alone.
        seed: for the multi-start and the runs.
        objective: as for `run`.
        prove: also find a `.bound` that no spectra can pass.
        within: the share by which the best solution may lie from that bound, if the work allows.
    """
    if solver is not None and solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    within = checked("within", within, Annotated[float, Ge(1e-6), Lt(1)])
    seed = checked("seed", seed, Annotated[int, Ge(0)])
    if isinstance(problem, str | os.PathLike) and Path(problem).is_dir():
        problem = read_run(Path(problem))
    run = problem if isinstance(problem, Result) else None
    goal = goal_of(run, objective) if run else Goal(expect_problem(problem), objective=objective)
    return best_for(goal, solver, seed, within if prove else None, run)


def best_for(
    goal: Goal,
    solver: str | None = None,
    seed: int = 0,
    within: float | None = None,
    run: Result | None = None,
) -> Reference:
    """With `within`, it also proves a bound."""
    check_room(goal.problem, "reference")
    with watching() as monitor:
        search = _Ways(goal, seed, monitor, run)
        try:
            search.go(solver, within)
        except KeyboardInterrupt:
            if search.proof is None or math.isinf(search.proof.bound):
                raise
            raise Interrupted(found := search.result(within or WITHIN), found.verdict) from None
    return search.result(within or WITHIN)


def goal_of(run: Result, objective: Any = None) -> Goal:
    if objective is None:
        objective = run.settings.get("objective")
        if FROM_PYTHON in (objective or "") or ":" in (objective or ""):
            raise InputError(f"objective: the run's is your own, so name it again: {objective}")
    present = np.ones(run.problem.lines, bool) if run.present is None else run.present
    kept = run.settings.get("keep_surplus")
    return Goal(problem_at_end(run), objective=objective, keep_surplus=kept).among(present)


class _Ways:
    def __init__(self, goal: Goal, seed: int, monitor: Monitor, run: Result | None) -> None:
        self._goal, self._seed, self._monitor, self._run = goal, seed, monitor, run
        self._ways = {} if run is None else {_THE_RUN: goal.best_of(_THE_RUN, run.power)}
        self.proof: Proof | None = None

    def go(self, solver: str | None, within: float | None) -> None:
        """A proof that has closed makes the other ways needless."""
        goal, monitor = self._goal, self._monitor
        if solver is not None:
            self._central(solver)
        if within is not None:
            run = self._running("low", not goal.bids and goal.can_bid)
            self.proof = Proof(goal, run, max(self._ways.values(), key=goal.merit), monitor, WORK)
            with one_thread():
                self.proof.tighten(within)
            # A useless bound is said now, and not after minutes of other ways.
            if self.proof.has_closed(within) or USEFUL < self.proof.distance < math.inf:
                return
        if solver is not None:
            return
        names = [name for name, each in SOLVERS.items() if goal.problem.lines <= each.max_lines]
        for name in names:
            self._central(name)
        for start in ("low", "flat", "random", names[0]):
            for auction in (False, True) if goal.can_bid and not goal.bids else (False,):
                if _name(start, auction) not in self._ways:
                    self._running(start, auction)

    def _central(self, name: str) -> None:
        goal = self._goal
        found = SOLVERS[name].solve(goal.problem, self._seed, self._monitor, **goal.settings)
        self._ways[name] = goal.best_of(name, found.power)

    def _running(self, start: str, auction: bool) -> Result:
        name, spectra = _name(start, auction), self._ways[start].power if start in SOLVERS else None
        self._monitor.show("Trying other ways", detail=name)
        named = "low" if start in SOLVERS else start
        run = self._goal.run(spectra, start=named, auction=auction, seed=self._seed)
        self._ways[name] = self._goal.best_of(name, run.power)
        return run

    def result(self, within: float) -> Reference:
        goal, proof, ways = self._goal, self.proof, dict(self._ways)
        if proof:
            ways[proof.best.solver] = proof.best
        default = ways.get(_DEFAULT_RUN) if goal.objective.plain and not proof else None

        def merit(way: Way) -> tuple[float, ...]:
            """Without a proof, it also tries not to lie under a plain run's whole rate."""
            met, value = goal.merit(way)
            enough = default is None or way.weighted_rate_bps >= default.weighted_rate_bps
            return met, enough, value, way.weighted_rate_bps

        best = max(ways.values(), key=merit)
        impossible = proof is not None and proof.impossible
        fields: dict[str, Any] = vars(best) | {
            "power": best.power.copy(),
            "rates_bps": best.rates_bps.copy(),
            "baselines": goal.objective.baselines(goal.problem, goal.present),
        }
        return Reference(
            **fields,
            ways=ways,
            targets_possible=True if best.meets_targets else False if impossible else None,
            bound=proof.bound if proof and not impossible else None,
            verdict=verdict(goal, proof, best, self._run, within) if proof else "",
        )


def _name(start: str, auction: bool) -> str:
    return f"{'auction' if auction else 'run'} from {start}"


def table_of_ways(found: Reference) -> Tabulated:
    unit = unit_for(max(way.shown_value for way in found.ways.values()), found.objective_unit)
    value = found.objective_name.capitalize() + (f" ({unit.name})" if unit.name else "")
    header = ["Way", value, "Meets the targets"]
    rows = [
        [name, unit.digits(way.shown_value), "yes" if way.meets_targets else "no"]
        for name, way in found.ways.items()
    ]
    shown = slice(None if found.problem.target_bps.any() else 2)
    return Tabulated("", header[shown], [row[shown] for row in rows])


def in_words(goal: Goal, found: Reference) -> list[str]:
    """Which way won, how far the others lie from it, and what became of the targets."""
    words, problem = [], goal.problem
    rivals = [way for way in found.ways.values() if way.meets_targets] or [found]
    if len(rivals) > 1:
        worst = min(rivals, key=goal.merit)
        under = goal.distance(worst.objective_value, found.objective_value)
        words.append(f"The best of {len(found.ways)} ways is {found.solver}.")
        if under >= 5e-5:
            side = "under" if goal.objective.sign > 0 else "behind"
            valid = " that meets the targets" if problem.target_bps.any() else ""
            words.append(f"The worst{valid}, {worst.solver}, lies {under:.2%} {side} it.")
    alone = SOLVERS.get(found.solver) if len(found.ways) == 1 and goal.objective.plain else None
    if problem.target_bps.any() and alone and not alone.holds_targets:
        words.append(f"The {found.solver} maximises the weighted rate, and ignores targets.")
    elif not (found.meets_targets or found.verdict):
        words.append("No way was found to meet all targets.")
    return words


def summary(found: Reference) -> dict[str, Any]:
    ways = {
        name: {
            "way": each.solver,
            "weighted_rate_bps": each.weighted_rate_bps,
            "objective_value": finite(each.objective_value),
            "rates_bps": each.rates_bps.tolist(),
            "targets_met": each.meets_targets,
        }
        for name, each in {BEST: found, **found.ways}.items()
    }
    named = ("objective_name", "objective_unit", "targets_possible", "verdict")
    facts = {key: getattr(found, key) for key in named} | {"bound": finite(found.bound)}
    return (
        {"format": FORMAT, "version": __version__, "scenario": found.problem.title} | ways | facts
    )


def save_reference(out: Path, found: Reference) -> None:
    central = {name: each.power for name, each in found.ways.items() if name in SOLVERS}
    with staged(out) as new:
        write_json(new / "reference.json", summary(found))
        write_arrays(new / REFERENCE, {BEST: found.power, **central})
