"""The centralised yardsticks of a problem."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...engines.monitor import Monitor
from ...engines.storage.files import staged
from ...engines.storage.run_folder import write_json
from ...scenarios.limits import FORMAT
from ...scenarios.npz import write_arrays
from ...scenarios.problem import Problem
from ...version import __version__
from .multistart import multistart
from .osb import MAX_LINES, osb
from .yardstick import Yardstick

SOLVERS = ("osb", "multi-start")


def measure(problem: Problem, solver: str | None, seed: int, monitor: Monitor) -> list[Yardstick]:
    """The named solver's, or without a name that of each solver that can take the problem."""
    found = []
    if solver == "osb" or (solver is None and problem.lines <= MAX_LINES):
        found.append(osb(problem, monitor))
    if solver != "osb":
        found.append(multistart(problem, seed, monitor))
    return found


def summary(problem: Problem, found: Sequence[Yardstick]) -> dict[str, Any]:
    solvers = {
        each.solver: {
            "weighted_rate_bps": each.weighted_rate_bps,
            "rates_bps": each.rates_bps.tolist(),
        }
        for each in found
    }
    return {"format": FORMAT, "version": __version__, "scenario": problem.title, **solvers}


def save(out: Path, problem: Problem, found: Sequence[Yardstick]) -> None:
    with staged(out) as new:
        write_json(new / "reference.json", summary(problem, found))
        write_arrays(new / "reference.npz", {each.solver: each.power for each in found})
