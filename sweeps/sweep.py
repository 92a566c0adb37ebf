"""Running a study. Each finished run is a file, so an interrupted sweep goes on where it was."""

import contextlib
import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..engines.tasks import run_tasks
from ..messaging.parameters import Natural
from ..monitor import Monitor, watching
from ..optimum.reference import WITHIN
from ..scenarios.errors import InputError, RunFailed, decoding, within
from ..scenarios.validation import checked
from ..storage.provenance import COPIES, PROVENANCE, write_provenance
from ..storage.run_folder import CHECKPOINT, SUMMARY
from ..storage.run_state import FORMAT
from ..storage.writing import claim, staged, write_json, writing
from ..version import __version__
from .binders import Shelf
from .cells import Cell, Study
from .outcomes import Outcome
from .study import study_of
from .sweep_folder import (
    CELLS,
    INDEX,
    read_index,
    read_outcome,
    read_sweep,
    write_outcome,
    write_tables,
)
from .sweep_result import Sweep

_FIRST_ROUNDS = 20


def run_study(
    study: Study, out: Path, address: str | None, workers: int | None, force: bool, monitor: Monitor
) -> Sweep:
    outdated = set()
    if (out / INDEX).exists() and not force:
        study = _going_on(study, out)
        _try_plugins(study, out, monitor)
        outdated = _with_outdated_measures(study, out, monitor)
    _claim(study, out, force)
    cells = {cell.key: cell for cell in study.in_order()}
    with writing(out):
        for key in outdated:  # at once, or an interruption would leave old values among the new
            (out / CELLS / f"{key}.json").unlink()
    waiting = [cell for cell in cells.values() if not _finished(out, cell.key)]
    done, failed = len(cells) - len(waiting), 0
    with monitor.catching_interrupts(), _computed(waiting, address, workers, monitor) as outcomes:
        for key, outcome in outcomes:
            write_outcome(out, key, outcome)
            done, failed = done + 1, failed + outcome.failed
            monitor.show("Sweeping", done, len(cells), f"{failed} failed" if failed else "")
    if monitor.stopping:
        again = "The same command without --force" if force else "The same command"
        raise KeyboardInterrupt(
            f"{done} of {len(cells)} runs are kept. {again} goes on from there."
        )
    for scenario, cell in study.references.items():
        if not (reference := read_outcome(out, cell.key)).score:
            raise RunFailed(
                f"the reference run of {scenario} gave no rate: {reference.error or 'it is zero'}"
            )
    result = read_sweep(out)
    write_tables(out, result)
    for doubt in result.doubts:
        monitor.notice(doubt)
    return result


@contextlib.contextmanager
def _computed(
    cells: list[Cell], address: str | None, workers: int | None, monitor: Monitor
) -> Iterator[Iterable[tuple[str, Outcome]]]:
    def outcome(found: Outcome | str) -> Outcome:
        if isinstance(found, Outcome) and (version := found.environment["dsmsim"]) != __version__:
            found = f"its node has dsmsim {version}"  # it has only just joined
        return Outcome("failed", error=found) if isinstance(found, str) else found

    tasks = ((cell.key, cell.work, cell.plan()) for cell in cells)
    with contextlib.closing(run_tasks(tasks, address, workers, monitor)) as answers:
        yield ((key, outcome(found)) for key, found in (answers if cells else ()))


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
    measures: Iterable[Any] | None = None,
    parameters: Mapping[str, Iterable[Any]] | None = None,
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
        measures: those that the tables and figures show, such as "rounds_to(0.9)", or functions
            from a Result to a number.
        parameters: lists of one length that move together. "{k}" in a setting is the value of k.
        reading: the options of `load`, for every scenario.
    """
    workers = checked("workers", workers, Natural | None)
    keys: dict[str, Any] = {"grid": grid, "settings": settings, "seeds": seeds}
    keys |= {"reference": reference, "parameters": parameters}
    keys |= {"reference_mbps": reference_mbps, "baseline": baseline, "draws": draws}
    study = study_of(scenarios, keys | {"variants": variants, "measures": measures} | reading)
    with contextlib.ExitStack() as stack:
        folder = out or stack.enter_context(tempfile.TemporaryDirectory(prefix="dsmsim-sweep-"))
        monitor = stack.enter_context(watching())
        return run_study(study, Path(folder), address, workers, force, monitor)


def _claim(study: Study, out: Path, force: bool) -> None:
    """With `force`, no earlier run is left to be taken for one of this study's."""
    others = [SUMMARY, CHECKPOINT]
    if not (out / INDEX).exists():
        others += ["results.csv", "summary.csv"]
    if not (out / PROVENANCE).exists():
        others.append(COPIES)
    claim(out, others, force)
    claim(out / CELLS)
    with writing(out):
        for path in (out / CELLS).glob("*-*.json") if force else ():
            path.unlink()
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
            {
                key: getattr(cell, key)
                for key in ("key", "scenario", "point", "seed", "run_seed", "reference", "moments")
            }
            for cell in study.cells
        ],
    }
    with staged(out, [COPIES]) as new:
        write_json(new / INDEX, index)
        write_provenance(new, study.copies)


def _recipes(study: Study, shelf: Shelf) -> dict[str, Any]:
    """All that `rerun` needs: the binders, and by the stem of its file each run's settings."""
    binders = {recipe: at for at, recipe in enumerate({cell.recipe: 0 for cell in study.cells})}
    runs = {
        stem: {"binder": binders[cell.recipe], "settings": cell.record}
        | ({} if cell.start is None else {"start": shelf.start(stem, cell.start)})
        for stem, cell in {cell.stem: cell for cell in study.cells}.items()
    }
    return {"binders": list(map(shelf.kept, binders)), "runs": runs}


def _going_on(study: Study, out: Path) -> Study:
    """A study may grow in its folder. No finished run may be dropped, or be another version's."""
    before = read_index(out)
    with within(out / INDEX), decoding("sweep"):
        study, version = study.known_as(before["identities"]), before["version"]
        kept = {cell.key for cell in study.cells} if version == __version__ else set()
        dropped = any(
            _finished(out, key) for key in {cell["key"] for cell in before["cells"]} - kept
        )
    if dropped:
        whose = "another study, or of an earlier form of its plug-ins"
        raise _occupied(out, whose if version == __version__ else f"dsmsim {version}")
    return study


def _occupied(out: Path, whose: str) -> InputError:
    return InputError(
        f"{out} holds runs of {whose}: choose another folder, or add --force to replace them"
    )


def _try_plugins(study: Study, out: Path, monitor: Monitor) -> None:
    """One finished run of each is computed again, since a plug-in may read more than its code."""
    tried: set[str] = set()
    for cell in (*study.cells, *study.references.values()):
        if cell.own - tried and (stored := _finished(out, cell.key)):
            tried |= cell.own
            monitor.show("Trying the plug-ins")
            with _computed([cell], None, 1, monitor) as outcomes:
                if not all(_is_alike(outcome, stored) for _, outcome in outcomes):
                    names = " or ".join(each.name for each in cell.plugins.own)
                    raise _occupied(
                        out, f"which one differs when it is repeated, so {names} may have changed"
                    )
            if monitor.stopping:
                raise KeyboardInterrupt


def _is_alike(ours: Outcome, stored: Outcome) -> bool:
    """Another processor's last bits may grow in a long run, so then only its start must agree."""
    if not len(stored.curves.round):  # the best known solution
        return math.isclose(ours.score, stored.score, rel_tol=WITHIN)
    rows = None if ours.environment == stored.environment else _FIRST_ROUNDS
    one, other = (
        np.append(each.curves.rate_bps[:rows], each.curves.bytes[:rows]) for each in (ours, stored)
    )
    return not ours.failed and one.shape == other.shape and np.allclose(one, other, 1e-9, 0)


def _with_outdated_measures(study: Study, out: Path, monitor: Monitor) -> set[str]:
    """The finished runs that lack a user's measure, or all if one gives another value now."""
    if not (wanted := set(study.facts["own_measures"].values())):
        return set()
    stored = {cell.key: found.own for cell in study.cells if (found := _finished(out, cell.key))}
    lacking = {key for key, own in stored.items() if wanted - own.keys()}
    whole = stored.keys() - lacking
    if tried := [cell for cell in study.cells if cell.key in whole][:1]:
        with _computed(tried, None, 1, monitor) as outcomes:
            if any(found.own.items() - stored[key].items() for key, found in outcomes):
                return set(stored)
    return lacking


def _finished(out: Path, key: str) -> Outcome | None:
    """A stored outcome, unless it is missing, damaged or a failure."""
    with contextlib.suppress(InputError):
        return None if (outcome := read_outcome(out, key)).failed else outcome
    return None
