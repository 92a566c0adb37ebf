"""A study file: a grid of scenarios, settings and seeds."""

import hashlib
import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from ...engines.plugins.identity import digest_of
from ...engines.plugins.permission import Permission
from ...engines.setup.plan import Plan, Plugins, make_plan
from ...engines.setup.settings import PLUG_INS, Settings, settings_from
from ...scenarios.errors import InputError, unknown, within
from ...scenarios.loading import builtin_scenarios, load
from ...scenarios.npz import problem_arrays
from ...scenarios.problem import Problem
from ...scenarios.text import Table, read_toml, validated

MAX_CELLS = 100_000
_NOT_IN_A_STUDY = ("engine", "address", "lines_per_actor", "seed", "checkpoint_seconds")


class StudyFile(Table):
    scenarios: list[str] = Field(min_length=1)
    seeds: list[int] = Field(default=[0], min_length=1)
    profile: str | None = None
    max_bits: float | None = None
    settings: dict[str, Any] = Field(default={})
    grid: dict[str, list[Any]] = Field(default={})
    reference: dict[str, Any] = Field(default={"method": "iasb1", "schedule": "sequential"})
    reference_mbps: float | None = Field(default=None, gt=0)

    @field_validator("seeds", mode="before")
    @classmethod
    def _a_count_means_from_zero(cls, seeds: object) -> object:
        return list(range(min(seeds, MAX_CELLS + 1))) if type(seeds) is int else seeds


@dataclass(frozen=True)
class Cell:
    """One run. `key` changes with anything that could change its outcome."""

    key: str
    scenario: str
    point: dict[str, Any]  # its place in the grid
    seed: int
    problem: Problem
    options: dict[str, Any]
    plugins: Plugins | None  # loaded once, so that the key is of the code that runs
    fault: str | None  # why these settings cannot go together

    def plan(self) -> Plan:
        settings = settings_from(self.options | {"seed": self.seed})
        return make_plan(self.problem, settings, plugins=self.plugins)


@dataclass(frozen=True)
class Study:
    title: str
    axes: dict[str, list[Any]]
    cells: list[Cell]
    references: dict[str, Cell]  # by scenario; empty if the file gives the rate
    reference_bps: float | None


def read_study(path: Path, plugins: Sequence[str]) -> Study:
    """Every combination of settings is tried out here, so that a slip shows before any work."""
    with within(path):
        file = validated(StudyFile, read_toml(path))
        _check_grid(file)
        cells, references, permission = [], {}, Permission(plugins, beside=path.parent)
        for scenario in file.scenarios:
            problem = load(
                _beside(path, scenario),
                profile=file.profile and _beside(path, file.profile),
                max_bits=file.max_bits,
            )
            digest = _digest(problem)
            for values in itertools.product(*file.grid.values()):
                point = dict(zip(file.grid, values, strict=True))
                cells += _cells(
                    scenario, problem, digest, point, file.settings | point, file.seeds, permission
                )
            if file.reference_mbps is None:
                (references[scenario],) = _cells(
                    scenario, problem, digest, {}, file.reference, [0], permission
                )
                if fault := references[scenario].fault:
                    raise InputError(f"reference: {fault}")
        # Settings that clash in some cells fail there. A value that fits nowhere is a slip.
        parts = [cells] + [
            [cell for cell in cells if cell.point[axis] == value]
            for axis, values in file.grid.items()
            for value in values
        ]
        for part in parts:
            if all(cell.fault for cell in part):
                raise InputError(str(part[0].fault))
    return Study(
        path.stem, file.grid, cells, references, file.reference_mbps and file.reference_mbps * 1e6
    )


def _check_grid(file: StudyFile) -> None:
    known = [key for key in Settings.model_fields if key not in _NOT_IN_A_STUDY]
    for table in ("settings", "grid", "reference"):
        for key in getattr(file, table):
            if key in _NOT_IN_A_STUDY:
                raise InputError(
                    f"{table}: {key}: a study's runs are on the local engine, with the seeds of "
                    "`seeds`"
                )
            if key not in known:
                raise InputError(f"{table}: {unknown('setting', key, known)}")
    lists: dict[str, list[Any]] = {"scenarios": file.scenarios, "seeds": file.seeds}
    for key, values in (lists | file.grid).items():
        if key in file.settings:
            raise InputError(f"{key} is in both [settings] and [grid]")
        if not values or len(set(map(repr, values))) < len(values):
            raise InputError(f"{key}: expected a list of different values")
    if min(file.seeds) < 0:
        raise InputError("seeds: a seed cannot be negative")
    if math.prod(map(len, (lists | file.grid).values())) > MAX_CELLS:
        raise InputError(f"the grid has more than the limit of {MAX_CELLS} runs")


def _beside(study: Path, name: str) -> str:
    return (
        name if name in builtin_scenarios() or not Path(name).suffix else str(study.parent / name)
    )


def _digest(problem: Problem) -> str:
    digest = hashlib.sha256()
    for array in problem_arrays(problem, full_matrix=False).values():
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _cells(
    scenario: str,
    problem: Problem,
    digest: str,
    point: dict[str, Any],
    options: dict[str, Any],
    seeds: list[int],
    permission: Permission,
) -> list[Cell]:
    vetted = options | {
        kind: permission.vetted(kind, options[kind]) for kind in PLUG_INS if kind in options
    }
    fault, plugins = None, None
    try:
        plugins = make_plan(problem, settings_from(vetted)).plugins
    except InputError as error:
        fault = str(error)
    identity = json.dumps([digest, options, _sources(plugins)], sort_keys=True, default=str)
    key = hashlib.sha256(identity.encode()).hexdigest()[:20]
    return [
        Cell(f"{key}-{seed}", scenario, point, seed, problem, vetted, plugins, fault)
        for seed in seeds
    ]


def _sources(plugins: Plugins | None) -> list[str]:
    """What the settings' text does not show: the rows of timetables, and the user's own code."""
    if plugins is None:
        return []
    timetables = [repr(getattr(choice.plugin.plugin, "wakes", "")) for choice in plugins.schedules]
    return [*timetables, digest_of(plugins.own)]
