"""One run of a sweep, computed again from what the sweep's folder has kept."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..engines import run as engines
from ..engines.run import stored_settings
from ..messaging.parameters import Natural
from ..plugins.permission import Permission
from ..result.run_result import Result
from ..scenarios.errors import InputError, RunFailed, decoding, within
from ..scenarios.validation import checked
from ..storage.provenance import LAST_BITS, UNEXPLAINED, paths_of, read_provenance, what_differs
from ..storage.run_folder import read_start
from .binders import recipe_in
from .outcomes import Outcome
from .sweep_folder import CELLS, read_index, read_outcome

_COMPARED = "status", "rounds", "messages", "bytes", "weighted_rate_bps"


def rerun(
    folder: str | os.PathLike[str],
    run: int,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    trace: bool = False,
    plugins: Sequence[str] = (),
    **objects: Any,
) -> Result:
    """Compute one run of a stored sweep again, and check it against the sweep's figures.

    Args:
        run: its number, from the column `run` of results.csv.
        out: a folder for it, as in `run`.
        plugins: the files or modules of its plug-ins that may be imported. Pass any that was a
            Python object again, as in step=my_rule.

    Raises:
        RunFailed: it ends on other figures. `out` is written all the same.
    """
    folder = Path(folder)
    index, (_, kept) = read_index(folder), read_provenance(folder)
    with within(folder):
        with decoding("sweep"):
            key, seed, entry = _entry(index, run)
            reading = dict(index["binders"][entry["binder"]])
            recipe = recipe_in(folder, reading.pop("scenario"), reading)
            stored = entry["settings"] | {"seed": seed}
            if "start" in entry:
                stored["start"] = read_start(folder / entry["start"])
        permission = Permission(plugins, copies=paths_of(kept, folder))
        settings, problem = stored_settings(stored, permission, objects), recipe.problem()
    result = engines.run(problem, out=out, force=force, trace=trace, **dict(settings))
    stored_run = (folder / CELLS / f"{key}.json").exists()
    if stored_run and (difference := _difference(result, outcome := read_outcome(folder, key))):
        cause = what_differs(outcome.environment, kept, settings.copies()) or UNEXPLAINED
        raise RunFailed(f"run {run} of {folder} does not end as it did: {difference}. {cause}")
    return result


def _entry(index: dict[str, Any], run: int) -> tuple[str, int, dict[str, Any]]:
    if not index["runs"]:
        raise InputError(
            f"dsmsim {index['version']} kept no binders with a sweep. Give its `dsmsim sweep` "
            "command again first, with another --out"
        )
    if checked("run", run, Natural) > len(index["cells"]):
        raise InputError(f"no run {run}: the runs are numbered 1 to {len(index['cells'])}")
    cell = index["cells"][run - 1]
    entry = index["runs"][cell["key"].rpartition("-")[0]]
    return cell["key"], cell["run_seed"], entry


def _difference(result: Result, outcome: Outcome) -> str | None:
    """A run that failed in the sweep has nothing to differ from."""
    for key in () if outcome.failed else _COMPARED:
        ours, theirs = getattr(result, key), getattr(outcome, key)
        near = ours == theirs or (key != "status" and math.isclose(ours, theirs, rel_tol=LAST_BITS))
        if not near:
            return f"its figure {key} was {theirs}, and is {ours} now"
    return None
