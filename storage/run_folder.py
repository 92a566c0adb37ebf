"""A finished run on disk. docs/formats.md describes the files."""

import dataclasses
import math
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..agents.multiplier import KEPT
from ..plugins.notation import names_free
from ..plugins.sources import Copies
from ..result.run_result import Diagnosis, History, Result, Start
from ..routine.journal import ROW, has_end
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError, decoding, within
from ..scenarios.files.npz import problem_arrays, problem_from, read_arrays, write_arrays
from ..scenarios.limits import check_file
from ..scenarios.problem import Problem
from . import exports
from .migrations import upgrade
from .provenance import COPIES, PROVENANCE, write_provenance
from .run_state import FORMAT, RunState
from .state_file import read_state, write_state
from .trace import write_trace
from .writing import read_json, staged, write_json

SUMMARY, JOURNAL, CHECKPOINT = "summary.json", "journal.bin", "checkpoint"
START, _ORIGIN = "start.npz", "origin.msgpack"
REFERENCE, BEST = "reference.npz", "best"  # the spectra of a reference, and its winner's name there
RUN_FILES = (
    SUMMARY, "spectra.npz", "problem.npz", "history.npz", JOURNAL, _ORIGIN, START,
    "rates.csv", "spectra.csv", "trace.csv", "report.html", "report-figures", PROVENANCE, COPIES,
)  # fmt: skip
_FLOATS_PER_LINE = "rates_bps", "weights", "duals", "weight_factors"
_PER_LINE = dict.fromkeys(_FLOATS_PER_LINE, float) | {"present": bool}
_JSON_TYPES: dict[Any, Any] = {
    float: int | float,
    float | None: int | float | None,
    **{kind: kind for kind in (int, int | None, str, str | None, Diagnosis | None)},
}
_BY_TONE = ("power", "stationary_power", "tones_won", "whole_bits")
_ARRAYS = (*_BY_TONE, "told", "weight_state")
_ELSEWHERE = (*_ARRAYS, "history", "problem", "watched")


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def summary_of(result: Result) -> dict[str, Any]:
    fields = {key: value for key, value in vars(result).items() if key not in _ELSEWHERE}
    fields |= {key: fields[key].tolist() for key in _PER_LINE}
    fields["diagnosis"] = result.diagnosis and dataclasses.asdict(result.diagnosis)
    fields |= {key: finite(fields[key]) for key in ("gap", "objective_value")}
    fields["baselines"] = {
        name: (finite(value), short) for name, (value, short) in result.baselines.items()
    }
    return {"format": FORMAT, "scenario": result.problem.title, **fields}


def write_run(
    folder: Path,
    result: Result,
    journal: Path,
    origin: RunState | None,
    start: Start | None,
    trace: bool,
    copies: Copies,
) -> None:
    with staged(folder, RUN_FILES, last=SUMMARY) as new:
        write_arrays(new / "problem.npz", problem_arrays(result.problem, full_matrix=False))
        tables = {key: table for key in _ARRAYS if (table := getattr(result, key)) is not None}
        if not _has_final_steps(result.problem, tables):
            tables.pop("stationary_power", None)
        write_arrays(new / "spectra.npz", tables)
        write_arrays(new / "history.npz", vars(result.history))
        shutil.copyfile(journal, new / JOURNAL)
        write_start(new, start)
        write_provenance(new, copies)
        if origin is not None:
            write_state(new / _ORIGIN, origin)
        exports.write_rates(new / "rates.csv", result)
        exports.write_spectra(new / "spectra.csv", result)
        if trace:
            free = names_free(result.settings.get("schedule"))
            write_trace(new / "trace.csv", np.fromfile(journal, ROW), result.problem.lines, free)
        write_json(new / SUMMARY, summary_of(result))


def _has_final_steps(problem: Problem, tables: dict[str, Any]) -> bool:
    """Otherwise `power` is the stationary spectra. Folders before format 5 never have both."""
    return bool(problem.max_bits.any()) or "whole_bits" in tables


def write_start(folder: Path, start: Start | None) -> None:
    if start is not None:
        write_arrays(folder / START, start.arrays())


def read_start(path: Path) -> Start:
    with within(path), decoding("file of spectra"):
        arrays = read_arrays(path)
        power, state = arrays["power"], arrays.get("weight_state")
        return Start(power, None if state is None else state.reshape(len(power), len(KEPT)))


def read_source(folder: Path, problem: Problem) -> Result | Floats:
    """A folder's run, or the best spectra of a reference's."""
    if (folder / SUMMARY).exists() or not (folder / REFERENCE).exists():
        return read_run(folder)
    with within(folder / REFERENCE), decoding("file of spectra"):
        found = read_arrays(folder / REFERENCE)
        if BEST in found:
            return found[BEST]
        return max(found.values(), key=lambda power: problem.weight @ problem.rates_bps(power))


def read_problem(path: Path) -> Problem:
    with within(path):
        return problem_from(read_arrays(path), path.parent.name)


def read_run(folder: str | os.PathLike[str]) -> Result:
    """The result that a run with `out=folder` stored."""
    folder = Path(folder)
    if not (folder / SUMMARY).exists():
        unfinished = f"holds an unfinished run: go on with `dsmsim resume {folder}`"
        other = f"not a run folder, since it has no {SUMMARY}"
        cause = unfinished if (folder / CHECKPOINT).exists() else other
        raise InputError(f"{folder}: {cause if folder.exists() else 'no such folder'}")
    summary = read_json(folder / SUMMARY)
    problem = read_problem(folder / "problem.npz")
    with within(folder / "spectra.npz"), decoding("file of spectra"):
        arrays = read_arrays(folder / "spectra.npz")
        power, tables = arrays["power"], {key: arrays[key] for key in _BY_TONE if key in arrays}
        fitting = all(table.shape == problem.mask.shape for table in tables.values())
        if not (fitting and ((power >= 0) & (power <= problem.mask * (1 + 1e-9))).all()):
            raise InputError("power does not fit the problem's lines, tones and masks")
        if not _has_final_steps(problem, tables):
            tables["stationary_power"] = power.copy()
        if "told" in arrays:
            tables["told"] = arrays["told"].reshape(problem.lines, problem.lines)
        if "weight_state" in arrays:
            tables["weight_state"] = arrays["weight_state"].reshape(problem.lines, len(KEPT))
    with within(folder / "history.npz"), decoding("history"):
        columns = read_arrays(folder / "history.npz")
        history = History(**upgrade.history(columns, summary, problem))
        rows = {len(column) for column in vars(history).values()}
        if len(rows) != 1 or history.rates_bps.shape != (len(history) or 1, problem.lines):
            raise InputError("its columns do not fit each other or the problem")
    with within(folder / SUMMARY), decoding("summary"):
        fields = {f.name: f.type for f in dataclasses.fields(Result) if f.name not in _ELSEWHERE}
        # JSON has no infinity, so the objective's value is the history's.
        summary = upgrade.summary(summary) | {"objective_value": float(history.objective_value[-1])}
        values = {key: summary[key] for key in fields}
        values["gap"] = math.inf if values["gap"] is None else values["gap"]
        values["baselines"] = {
            name: (-math.inf if value is None else float(value), int(short))
            for name, (value, short) in dict(values["baselines"]).items()
        }
        if found := values["diagnosis"]:
            listed = {key: tuple(found[key]) for key in ("lines", "tones")}
            values["diagnosis"] = Diagnosis(**found | listed)
        for key, kind in fields.items():
            if key in _PER_LINE:
                values[key] = np.array(values[key], _PER_LINE[key]).reshape(problem.lines)
            elif not isinstance(values[key], _JSON_TYPES.get(kind, dict)):
                raise InputError(f"{key}: {values[key]!r} has the wrong type")
    values |= tables
    return Result(history=history, problem=problem, **values)


def read_journal(folder: Path) -> NDArray[np.void]:
    with within(folder / JOURNAL), decoding("journal"):
        check_file(folder / JOURNAL)
        rows = np.fromfile(folder / JOURNAL, ROW)
        if not has_end(rows):
            raise InputError("truncated: it does not reach the end of the run")
    return rows


def read_origin(folder: Path) -> RunState | None:
    """The state that a replay begins from, if that is not the start."""
    return read_state(folder / _ORIGIN) if (folder / _ORIGIN).exists() else None
