"""The centralised yardsticks of a problem."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...engines.monitor import Monitor, watching
from ...engines.storage.files import staged
from ...engines.storage.run_folder import write_json
from ...scenarios.errors import unknown
from ...scenarios.files.npz import write_arrays
from ...scenarios.limits import FORMAT
from ...scenarios.problem import Problem, expect_problem
from ...version import __version__
from .multistart import multistart
from .osb import MAX_LINES, osb
from .yardstick import Yardstick


class Solver(NamedTuple):
    """A centralised solver. A new one is a function, and a row here."""

    solve: Callable[[Problem, int, Monitor], Yardstick]  # from a problem and a seed
    max_lines: float = math.inf
    holds_targets: bool = False


SOLVERS = {
    "osb": Solver(lambda problem, _, monitor: osb(problem, monitor), MAX_LINES, holds_targets=True),
    "multi-start": Solver(multistart),
}


def solvers_for(problem: Problem, name: str | None) -> dict[str, Solver]:
    """The named one, or without a name each that can take the problem."""
    if name is None:
        return {key: each for key, each in SOLVERS.items() if problem.lines <= each.max_lines}
    if name not in SOLVERS:
        raise unknown("solver", name, SOLVERS)
    return {name: SOLVERS[name]}


def reference(problem: Problem, *, solver: str | None = None, seed: int = 0) -> Yardstick:
    """What a central solver reaches: `.rates_bps`, `.weighted_rate_bps` and `.power`.

    Args:
        solver: "osb", which holds targets and is the default up to three lines, or "multi-start".
        seed: for the multi-start.
    """
    first, *_ = solvers_for(expect_problem(problem), solver).values()
    with watching() as monitor:
        return first.solve(problem, seed, monitor)


def summary(problem: Problem, found: Sequence[Yardstick]) -> dict[str, Any]:
    solvers = {
        each.solver: {
            "weighted_rate_bps": each.weighted_rate_bps,
            "rates_bps": each.rates_bps.tolist(),
            "targets_met": each.meets(problem),
        }
        for each in found
    }
    return {"format": FORMAT, "version": __version__, "scenario": problem.title, **solvers}


def save(out: Path, problem: Problem, found: Sequence[Yardstick]) -> None:
    with staged(out) as new:
        write_json(new / "reference.json", summary(problem, found))
        write_arrays(new / "reference.npz", {each.solver: each.power for each in found})
