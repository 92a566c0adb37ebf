"""Running a study. Each finished run is a file, so an interrupted sweep goes on where it was."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...engines.monitor import Monitor, watching
from ...engines.result import RunFailed
from ...engines.storage.files import (
    atomic,
    check_vacant,
    check_writable,
    read_json,
    staged,
    write_json,
)
from ...engines.storage.provenance import COPIES, PROVENANCE, write_provenance
from ...engines.storage.run_folder import CHECKPOINT, SUMMARY
from ...engines.storage.state import FORMAT
from ...engines.tasks import run_tasks
from ...scenarios.errors import InputError, decoding, within
from ...scenarios.options import whole_number
from ...version import __version__
from .binders import Shelf
from .folder import CELLS, INDEX, read_sweep, write_tables
from .groups import Sweep
from .outcomes import Standard
from .study import Cell, Study, study_of


def run_study(
    study: Study, out: Path, address: str | None, workers: int | None, force: bool, monitor: Monitor
) -> Sweep:
    study = _claimed(study, out, force)
    cells = {cell.key: cell for cell in study.in_order()}
    waiting = [cell for cell in cells.values() if not _finished(out, cell)]
    for cell in waiting:
        if cell.fault:
            _store(out, cell.key, {"error": cell.fault})
    runnable = [cell for cell in waiting if not cell.fault]
    done, failed = len(cells) - len(runnable), len(waiting) - len(runnable)
    if runnable:
        with monitor.catching_interrupts():
            tasks = ((cell.key, cell.work, cell.plan()) for cell in runnable)
            with contextlib.closing(run_tasks(tasks, address, workers, monitor)) as outcomes:
                for key, outcome in outcomes:
                    if outcome.get("version", __version__) != __version__:  # on a node just joined
                        outcome = {"error": f"its node has dsmsim {outcome['version']}"}
                    _store(out, key, outcome)
                    done, failed = done + 1, failed + ("error" in outcome)
                    monitor.show("Sweeping", done, len(cells), f"{failed} failed" if failed else "")
    if monitor.stopping:
        raise KeyboardInterrupt(
            f"{done} of {len(cells)} runs are kept. The same command goes on from there."
        )
    for scenario, cell in study.references.items():
        reference = read_json(out / CELLS / f"{cell.key}.json")
        if "error" in reference or not Standard.of(reference).score:
            raise RunFailed(
                f"the reference run of {scenario} gave no rate: "
                f"{reference.get('error', 'it is zero')}"
            )
    result = read_sweep(out)
    write_tables(out, result)
    for doubt in result.doubts:
        monitor.notice(doubt)
    return result


def sweep(
    scenarios: Any,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] = 1,
    out: str | os.PathLike[str] | None = None,
    address: str | None = None,
    workers: int | None = None,
    force: bool = False,
    reference: Mapping[str, Any] | str | None = None,
    reference_mbps: float | Mapping[str, float] | None = None,
    baseline: Mapping[str, Any] | str | None = None,
    draws: int | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    measures: Iterable[str] | None = None,
    **reading: Any,
) -> Sweep:
    """Run every combination of scenarios, settings and seeds as Ray tasks, or with one worker here.

    Args:
        scenarios: names, files, patterns or problems, or a dict that gives each a name.
        grid: for some settings of `run`, the values to try. Plug-ins may be objects, and
            "none" leaves a setting out.
        settings: those for every run.
        seeds: a list, or so many from 0.
        out: a folder to keep the runs in, so that the same call goes on where it was.
        reference: "best", "proved", "own", or the settings of the run whose rate counts as 100%.
        reference_mbps: that rate itself, for all scenarios or by their names.
        baseline: the variant, or the values of the grid, that the others are compared with. By
            default the first.
        draws: so many binders of each scenario, which must be "random" or have drawn crosstalk.
        variants: named sets of settings, each of which is tried at every point of the grid.
        measures: those that the tables and figures show, such as "rounds_to(0.9)".
        reading: the options of `load`, for every scenario.
    """
    workers = None if workers is None else whole_number("workers", workers, 1, least=1)
    keys: dict[str, Any] = {
        "grid": grid,
        "settings": settings,
        "seeds": seeds,
        "reference": reference,
    }
    keys |= {"reference_mbps": reference_mbps, "baseline": baseline, "draws": draws}
    study = study_of(scenarios, keys | {"variants": variants, "measures": measures} | reading)
    with contextlib.ExitStack() as stack:
        folder = out or stack.enter_context(tempfile.TemporaryDirectory(prefix="dsmsim-sweep-"))
        monitor = stack.enter_context(watching())
        return run_study(study, Path(folder), address, workers, force, monitor)


def _claimed(study: Study, out: Path, force: bool) -> Study:
    """A study may grow in its folder. One that would drop finished runs needs --force."""
    check_vacant(out, [SUMMARY, CHECKPOINT], force)
    if (out / INDEX).exists():
        with contextlib.suppress(*[InputError] if force else []):
            study = _going_on(study, out)
    else:
        check_vacant(out, ["results.csv", "summary.csv"], force)
    if not (out / PROVENANCE).exists():
        check_vacant(out, [COPIES], force)
    check_writable(out / CELLS)
    index = {
        "format": FORMAT,
        "version": __version__,
        "title": study.title,
        "axes": study.axes,
        "reference_bps": study.reference_bps,
        "given_bps": study.given_bps,
        **study.facts,
        "references": {scenario: cell.key for scenario, cell in study.references.items()},
        "identities": {cell.stem: cell.identity for cell in study.in_order()},
        **_recipes(study, Shelf(out)),
        "cells": [
            {key: getattr(cell, key) for key in ("key", "scenario", "point", "seed", "reference")}
            for cell in study.cells
        ],
    }
    with staged(out, [COPIES]) as new:
        write_json(new / INDEX, index)
        write_provenance(new, study.copies)
    return study


def _recipes(study: Study, shelf: Shelf) -> dict[str, Any]:
    """All that `rerun` needs: the binders, and by the stem of its file each run's settings."""
    binders = {recipe: at for at, recipe in enumerate({cell.recipe: 0 for cell in study.cells})}
    runs = {
        stem: {"binder": binders[cell.recipe], "settings": cell.record, "fault": cell.fault}
        | ({} if cell.start is None else {"start": shelf.start(stem, cell.start)})
        for stem, cell in {cell.stem: cell for cell in study.cells}.items()
    }
    return {"binders": list(map(shelf.kept, binders)), "runs": runs}


def _going_on(study: Study, out: Path) -> Study:
    before = read_json(out / INDEX)
    with within(out / INDEX), decoding("sweep"):
        study = study.known_as(before.get("identities", {}))
        finished = {cell["key"] for cell in before["cells"] if _outcome(out, cell["key"])}
    if finished and before.get("version") != __version__:
        raise InputError(
            f"{out} holds runs of dsmsim {before.get('version')}, whose figures may differ: choose "
            "another folder, or add --force to compute them again"
        )
    if finished - {cell.key for cell in study.cells}:
        raise InputError(
            f"{out} holds runs of another study, or of an earlier form of its plug-ins: "
            "choose another folder, or add --force to replace its tables"
        )
    return study


def _outcome(out: Path, key: str) -> dict[str, Any] | None:
    """A stored outcome, unless it is missing, damaged or a failure."""
    with contextlib.suppress(InputError):
        outcome = read_json(out / CELLS / f"{key}.json")
        return outcome if "curves" in outcome else None
    return None


def _finished(out: Path, cell: Cell) -> bool:
    outcome = _outcome(out, cell.key)
    return outcome is not None and outcome.get("environment", {}).get("dsmsim") == __version__


def _store(out: Path, key: str, outcome: dict[str, Any]) -> None:
    with atomic(out / CELLS / f"{key}.json") as path:
        write_json(path, {"format": FORMAT} | outcome, indent=None)
