"""A study: a grid of scenarios, settings and seeds, from a file or from Python."""

import collections
import dataclasses
import hashlib
import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from pydantic import Field, create_model, field_validator

from ...agents.role import is_present
from ...engines.plugins.events import presence_of
from ...engines.plugins.fingerprint import Fingerprint
from ...engines.plugins.identity import digest_of
from ...engines.plugins.permission import Permission
from ...engines.run import start_of
from ...engines.setup.plan import Plan, Plugins, make_plan
from ...engines.setup.settings import PLUG_INS, Settings, recorded, settings_from
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import InputError, unknown, within
from ...scenarios.files.npz import problem_arrays
from ...scenarios.loading import builtin_scenarios, load
from ...scenarios.options import Reading, options_of
from ...scenarios.problem import Problem
from ...scenarios.text import Table, read_toml, validated
from .folder import DRAW, binder_name

MAX_CELLS = 100_000
_READING = {key: (each.kind, None) for key, each in options_of(Reading, "study").items()}
_ReadingKeys: Any = create_model("ReadingKeys", __base__=Table, **cast(Any, _READING))


class Grid(_ReadingKeys):  # type: ignore[misc]
    """The keys of a study file."""

    scenarios: list[str] = Field(min_length=1)
    seeds: list[int] = Field(default=[0], min_length=1)
    settings: dict[str, Any] = Field(default={})
    grid: dict[str, list[Any]] = Field(default={})
    reference: dict[str, Any] = Field(default={"method": "iasb1", "schedule": "sequential"})
    reference_mbps: float | None = Field(default=None, gt=0)

    @field_validator("seeds", mode="before")
    @classmethod
    def _a_count_means_from_zero(cls, seeds: object) -> object:
        return list(range(min(seeds, MAX_CELLS + 1))) if type(seeds) is int else seeds


class Identity(NamedTuple):
    """All that could change a run's outcome, but for its seed."""

    digest: str  # of text, code and whole numbers
    numbers: Fingerprint

    def plus(self, texts: Any, arrays: Iterable[Any]) -> "Identity":
        text = json.dumps([self.digest, texts], sort_keys=True, default=str)
        return Identity(hashlib.sha256(text.encode()).hexdigest(), self.numbers.plus(arrays))


@dataclass(frozen=True)
class Cell:
    """One run."""

    identity: Identity
    stem: str  # of its file's name, which its seeds share
    scenario: str
    point: dict[str, Any]  # its place in the grid, in plain values
    seed: int
    problem: Problem
    options: dict[str, Any]
    plugins: Plugins | None  # loaded once, so that the key is of the code that runs
    start: Floats | None
    fault: str | None  # why these settings cannot go together

    reference: str = ""  # the name of the run that its rate is compared with

    @property
    def key(self) -> str:
        return f"{self.stem}-{self.seed}"

    def plan(self) -> Plan:
        settings = settings_from(self.options | {"seed": self.seed})
        return make_plan(self.problem, settings, self.start, self.plugins)


@dataclass(frozen=True)
class Study:
    title: str
    axes: dict[str, list[Any]]
    cells: list[Cell]
    references: dict[str, Cell]  # by binder; empty if the rate is given
    reference_bps: float | None

    def known_as(self, stored: Mapping[str, Any]) -> "Study":
        """With the file names that a folder has for the same runs, from whatever processor."""
        alike = collections.defaultdict(list)
        for stem, (digest, numbers) in stored.items():
            alike[digest].append((stem, Fingerprint(*numbers)))

        def renamed(cell: Cell) -> Cell:
            digest, numbers = cell.identity
            stems = (stem for stem, theirs in alike[digest] if numbers.matches(theirs))
            return dataclasses.replace(cell, stem=next(stems, cell.stem))

        references = {binder: renamed(cell) for binder, cell in self.references.items()}
        cells = list(map(renamed, self.cells))
        return dataclasses.replace(self, cells=cells, references=references)


def read_study(path: Path, plugins: Sequence[str]) -> Study:
    with within(path):
        grid = validated(Grid, read_toml(path))
        maker = _Maker(grid, path.parent, Permission(plugins, beside=path.parent).vetted)
        return maker.study(path.stem, {})


def study_of(scenarios: Any, keys: Mapping[str, Any]) -> Study:
    """From Python, where whatever is named may be imported. `keys` are those of a study file."""
    if isinstance(scenarios, str | os.PathLike | Problem):
        scenarios = [scenarios]
    if not isinstance(scenarios, Mapping):
        scenarios = list(scenarios)
        names = [each.title if isinstance(each, Problem) else str(each) for each in scenarios]
    else:
        names, scenarios = list(map(str, scenarios)), list(scenarios.values())
    given = {key: _plain(value) for key, value in keys.items() if value is not None}
    if isinstance(given.get("grid"), Mapping):
        given["grid"] = {axis: _plain(values) for axis, values in given["grid"].items()}
    grid = validated(Grid, given | {"scenarios": names})
    sources = dict(zip(names, scenarios, strict=True))
    return _Maker(grid, Path(), lambda _, setting: setting).study("sweep", sources)


def _plain(value: Any) -> Any:
    """A range, a tuple or an array as a list, and NumPy's numbers as Python's."""
    if isinstance(value, range | tuple | list | np.ndarray):
        return [each.item() if isinstance(each, np.generic) else each for each in value]
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True)
class _Maker:
    grid: Grid
    folder: Path  # where its files are looked for first
    vetted: Callable[[str, Any], Any]

    def study(self, title: str, sources: Mapping[str, Any]) -> Study:
        """Every combination of settings is tried out here, so that a slip shows before any work."""
        grid = self.grid
        _check_grid(grid)
        axes = {axis: _labels(axis, values) for axis, values in grid.grid.items()}
        cells, references = [], {}
        for name, draw in itertools.product(grid.scenarios, grid.grid.get(DRAW, [None])):
            problem = self._problem(sources.get(name, name), draw)
            identity = _identity_of(problem)
            for places in itertools.product(*(range(len(values)) for values in axes.values())):
                point = {axis: axes[axis][at] for axis, at in zip(axes, places, strict=True)}
                values = {axis: grid.grid[axis][at] for axis, at in zip(axes, places, strict=True)}
                if values.pop(DRAW, None) == draw:
                    options = grid.settings | values
                    found = self._cells(name, problem, identity, point, options, grid.seeds)
                    # A run is compared with one that has the lines that are left at its end.
                    gone = "" if found[0].fault else _gone(options.get("events"), problem.lines)
                    binder = binder_name(name, draw) + (f", without lines {gone}" if gone else "")
                    cells += [dataclasses.replace(cell, reference=binder) for cell in found]
                    if grid.reference_mbps is None and binder not in references:
                        references[binder] = self._reference(name, problem, identity, gone)
        # Settings that clash in some cells fail there. A value that fits nowhere is a slip.
        parts = [cells] + [
            [cell for cell in cells if cell.point[axis] == value]
            for axis, values in axes.items()
            for value in values
        ]
        for part in parts:
            if all(cell.fault for cell in part):
                raise InputError(str(part[0].fault))
        return Study(
            title, axes, cells, references, grid.reference_mbps and grid.reference_mbps * 1e6
        )

    def _reference(self, scenario: str, problem: Problem, identity: Identity, gone: str) -> Cell:
        options = ({"events": f"leave(0)@{gone}"} if gone else {}) | self.grid.reference
        (cell,) = self._cells(scenario, problem, identity, {}, options, [0])
        if cell.fault:
            raise InputError(f"reference: {cell.fault}")
        return cell

    def _problem(self, source: Any, draw: int | None) -> Problem:
        if isinstance(source, Problem):
            if draw is not None:
                raise InputError(f"{DRAW}: a Problem has its crosstalk already. Name its file")
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"scenarios: expected a name or a Problem, got {type(source).__name__}"
            )
        reading = self.grid.model_dump(include=set(_READING))
        reading["profile"] = self.grid.profile and self._beside(self.grid.profile)
        if draw is not None:
            reading[DRAW] = draw
        return load(self._beside(os.fspath(source)), **reading)

    def _beside(self, name: str) -> str:
        return (
            name
            if name in builtin_scenarios() or not Path(name).suffix
            else str(self.folder / name)
        )

    def _cells(
        self,
        scenario: str,
        problem: Problem,
        identity: Identity,
        point: dict[str, Any],
        options: dict[str, Any],
        seeds: list[int],
    ) -> list[Cell]:
        vetted = options | {
            kind: self.vetted(kind, options[kind]) for kind in PLUG_INS if kind in options
        }
        fault, plugins, start = None, None, None
        try:
            settings = settings_from(vetted)
            start = start_of(problem, settings.start, self.folder)
            plugins = make_plan(problem, settings, start).plugins
        except InputError as error:
            fault = str(error)
        texts = (
            {key: recorded(key, value) for key, value in options.items()} if not fault else point
        )
        sources, numbers = _sources(plugins)
        identity = identity.plus(
            [texts, sources, fault], [*numbers, () if start is None else start]
        )
        stem = hashlib.sha256(repr(identity).encode()).hexdigest()[:20]
        return [
            Cell(identity, stem, scenario, point, seed, problem, vetted, plugins, start, fault)
            for seed in seeds
        ]


def _gone(events: Any, lines: int) -> str:
    """The numbers of the lines that have left in the end, unless all have."""
    stays = [is_present(each, math.inf) for each in presence_of(events, lines)]
    return ",".join(str(line) for line, there in enumerate(stays, 1) if any(stays) and not there)


def _check_grid(grid: Grid) -> None:
    known = list(options_of(Settings, "study"))
    if DRAW in grid.grid and getattr(grid, DRAW) is not None:
        raise InputError(f"{DRAW} is both at the top and in [grid]")
    for table in ("settings", "grid", "reference"):
        for key in getattr(grid, table):
            if key in Settings.model_fields and key not in known:
                raise InputError(
                    f"{table}: {key}: a study's runs are on the local engine, with the seeds of "
                    "`seeds`"
                )
            if key not in known and (table, key) != ("grid", DRAW):
                raise InputError(f"{table}: {unknown('setting', key, known)}")
    lists: dict[str, list[Any]] = {"scenarios": grid.scenarios, "seeds": grid.seeds}
    for key, values in (lists | grid.grid).items():
        if key in grid.settings:
            raise InputError(f"{key} is in both [settings] and [grid]")
        texts = [repr(each) for each in values if not isinstance(each, np.ndarray)]
        if not values or len(set(texts)) < len(texts):
            raise InputError(f"{key}: expected a list of different values")
    if min(grid.seeds) < 0:
        raise InputError("seeds: a seed cannot be negative")
    if math.prod(map(len, (lists | grid.grid).values())) > MAX_CELLS:
        raise InputError(f"the grid has more than the limit of {MAX_CELLS} runs")


def _labels(axis: str, values: list[Any]) -> list[Any]:
    """Values that a table can hold. Objects go by their names, and namesakes are numbered."""

    def label(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)  # which JSON has no number for
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list) and all(isinstance(each, str) for each in value):
            return value
        return str(recorded(axis, value)).replace("python:", "")

    labels = list(map(label, values))
    return [
        f"{each} #{labels[: at + 1].count(each)}" if labels.count(each) > 1 else each
        for at, each in enumerate(labels)
    ]


def _identity_of(problem: Problem) -> Identity:
    arrays = list(map(np.asarray, problem_arrays(problem, full_matrix=False).values()))
    texts = [each.tolist() if each.dtype.kind == "U" else each.shape for each in arrays]
    return Identity("", Fingerprint()).plus(texts, (a for a in arrays if a.dtype.kind != "U"))


def _sources(plugins: Plugins | None) -> tuple[list[str], list[Any]]:
    """What the settings' text does not show: the rows of tables, and the user's code and data."""
    if plugins is None:
        return [], []
    digest, numbers = digest_of(plugins.own)
    timetables = [repr(getattr(choice.plugin.plugin, "wakes", "")) for choice in plugins.schedules]
    graphs = [repr(getattr(choice.plugin, "edges", "")) for choice in plugins.neighbours]
    return [*timetables, *graphs, digest], numbers
