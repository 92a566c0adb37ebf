"""The best known solution of a problem, of all that central solvers and several runs find."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...engines.monitor import Monitor, watching
from ...engines.run import solve
from ...engines.setup.memory import check_room
from ...engines.simulation.stopping import short_of
from ...engines.storage.files import staged
from ...engines.storage.run_folder import BEST, REFERENCE, write_json
from ...scenarios.baselines import counted_rate_bps
from ...scenarios.errors import unknown
from ...scenarios.files.npz import write_arrays
from ...scenarios.limits import FORMAT
from ...scenarios.problem import Problem, expect_problem
from ...version import __version__
from .multistart import multistart
from .osb import MAX_LINES, osb
from .solution import Solution

_DEFAULT_RUN = "run from low"


class CentralSolver(NamedTuple):
    """A centralised solver. A new one is a function, and a row here."""

    solve: Callable[[Problem, int, Monitor], Solution]  # from a problem and a seed
    max_lines: float = math.inf
    holds_targets: bool = False


SOLVERS = {
    "osb": CentralSolver(
        lambda problem, _, monitor: osb(problem, monitor), MAX_LINES, holds_targets=True
    ),
    "multi-start": CentralSolver(multistart),
}


class Reference(Solution):
    """The best of `ways`, which has what each way found. `solver` names the one that won."""

    ways: Mapping[str, Solution]


def reference(problem: Problem, *, solver: str | None = None, seed: int = 0) -> Reference:
    """The best spectra that we can find: `.rates_bps`, `.weighted_rate_bps` and `.power`.

    Args:
        solver: "osb" or "multi-start", to use that central solver alone.
        seed: for the multi-start and the runs.
    """
    if solver is not None and solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    check_room(expect_problem(problem), "reference")
    with watching() as monitor:
        found = (
            [SOLVERS[solver].solve(problem, seed, monitor)]
            if solver
            else _every_way(problem, seed, monitor)
        )
        ways = {each.solver: each for each in found}
    least = ways[_DEFAULT_RUN].weighted_rate_bps if _DEFAULT_RUN in ways else 0.0

    def merit(way: Solution) -> tuple[int, bool, float, float]:
        missed = int(short_of(problem, way.rates_bps * (1 + 1e-9)).sum())
        counted = float(counted_rate_bps(problem, way.rates_bps))
        return -missed, way.weighted_rate_bps >= least, counted, way.weighted_rate_bps

    best = Reference(*copy.deepcopy(max(ways.values(), key=merit)))
    best.ways = ways
    return best


def _every_way(problem: Problem, seed: int, monitor: Monitor) -> Iterator[Solution]:
    central = [
        each.solve(problem, seed, monitor)
        for each in SOLVERS.values()
        if problem.lines <= each.max_lines
    ]
    yield from central
    held = problem.target_bps.any()  # then every run has the auction
    can_bid = (~problem.unmanaged & (problem.weight > 0) & (problem.budget > 0)).any()
    for start in ("low", "flat", "random", central[0].solver):
        spectra = central[0].power if start in SOLVERS else None
        for auction in (False, True) if can_bid and not held else (False,):
            name = f"{'auction' if auction else 'run'} from {start}"
            monitor.show("Trying other ways", detail=name)
            named = "low" if start in SOLVERS else start
            result = solve(
                problem, spectra, method="iasb1", start=named, auction=auction, seed=seed
            )
            yield Solution.best_of(name, problem, result.power)


def in_words(problem: Problem, found: Reference) -> list[str]:
    """Which way won, how far the others lie from it, and what became of the targets."""
    words = []
    rivals = [way for way in found.ways.values() if way.meets(problem)] or [found]
    if len(rivals) > 1:
        rates = {way.solver: counted_rate_bps(problem, way.rates_bps) for way in rivals}
        worst = min(rates, key=lambda name: float(rates[name]))
        under = 1 - rates[worst] / (rates[found.solver] or math.inf)
        words.append(f"The best of {len(found.ways)} ways is {found.solver}.")
        if under >= 5e-5:
            words.append(f"The worst that counts, {worst}, lies {under:.2%} under it.")
    alone = SOLVERS[found.solver] if len(found.ways) == 1 else None
    if problem.target_bps.any() and alone and not alone.holds_targets:
        words.append(f"The {found.solver} maximises the weighted rate, and ignores targets.")
    elif not found.meets(problem):
        words.append("No way was found to meet all targets.")
    return words


def summary(problem: Problem, found: Reference) -> dict[str, Any]:
    ways = {
        name: {
            "way": each.solver,
            "weighted_rate_bps": each.weighted_rate_bps,
            "rates_bps": each.rates_bps.tolist(),
            "targets_met": each.meets(problem),
        }
        for name, each in {BEST: found, **found.ways}.items()
    }
    return {"format": FORMAT, "version": __version__, "scenario": problem.title, **ways}


def save(out: Path, problem: Problem, found: Reference) -> None:
    central = {name: each.power for name, each in found.ways.items() if name in SOLVERS}
    with staged(out) as new:
        write_json(new / "reference.json", summary(problem, found))
        write_arrays(new / REFERENCE, {BEST: found.power, **central})
