"""A study: a grid of scenarios, settings and seeds, from a file or from Python."""

import collections
import dataclasses
import hashlib
import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from pydantic import Field, create_model, field_validator

from ...agents.role import is_present
from ...engines.plugins.events import presence_of, written_out
from ...engines.plugins.fingerprint import Fingerprint
from ...engines.plugins.permission import Permission
from ...engines.run import start_of
from ...engines.setup.plan import Plan, Plugins, make_plan
from ...engines.setup.settings import PLUG_INS, Settings, recorded, settings_from
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import InputError, unknown, within
from ...scenarios.loading import builtin_scenarios, load
from ...scenarios.options import Reading, options_of
from ...scenarios.problem import Problem
from ...scenarios.text import Table, read_toml, validated
from .comparison import DRAW
from .folder import binder_name
from .identity import Identity, identity_of, sources_of
from .outcomes import Outcome, run_outcome, yardstick_outcome

MAX_CELLS = 100_000
_BEST, _NONE = "best", "none"
_READING = {key: (each.kind, None) for key, each in options_of(Reading, "study").items()}
_ReadingKeys: Any = create_model("ReadingKeys", __base__=Table, **cast(Any, _READING))


class Grid(_ReadingKeys):  # type: ignore[misc]
    """The keys of a study file."""

    scenarios: list[str] = Field(min_length=1)
    seeds: list[int] = Field(default=[0], min_length=1)
    settings: dict[str, Any] = Field(default={})
    grid: dict[str, list[Any]] = Field(default={})
    baseline: dict[str, Any] = Field(default={})
    reference: Any = Field(default={"method": "iasb1", "schedule": "sequential"})
    reference_mbps: Any = None

    @field_validator("reference")
    @classmethod
    def _settings_or_best(cls, reference: object) -> object:
        if reference != _BEST and not isinstance(reference, dict):
            raise ValueError(f'expected "best" or a table of settings, got {reference!r}')
        return reference

    @field_validator("reference_mbps")
    @classmethod
    def _rates(cls, given: object) -> object:
        for rate in given.values() if isinstance(given, dict) else [given]:
            if isinstance(rate, bool) or not (
                isinstance(rate, int | float) and 0 < rate < math.inf
            ):
                raise ValueError(f"expected a rate above 0, or one for each scenario, got {rate!r}")
        return given

    @field_validator("seeds", mode="before")
    @classmethod
    def _a_count_means_from_zero(cls, seeds: object) -> object:
        return list(range(min(seeds, MAX_CELLS + 1))) if type(seeds) is int else seeds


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
    work: Callable[[Plan], Outcome] = run_outcome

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
    reference_bps: float | None  # for all binders
    given_bps: dict[str, float]  # by binder
    best: bool
    baseline: dict[str, Any]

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
        cells, references, given_bps = [], {}, {}
        rates = grid.reference_mbps if isinstance(grid.reference_mbps, dict) else {}
        for_all = None if isinstance(grid.reference_mbps, dict) else grid.reference_mbps
        reading_axes = [axis for axis in axes if axis in _READING]
        for name, (read_at, reading) in itertools.product(
            grid.scenarios, self._points(reading_axes)
        ):
            problem = self._problem(sources.get(name, name), reading)
            identity = identity_of(problem)
            for set_at, values in self._points([axis for axis in axes if axis not in _READING]):
                point = {axis: axes[axis][(read_at | set_at)[axis]] for axis in axes}
                options = grid.settings | values
                found = self._cells(name, problem, identity, point, options, grid.seeds)
                # A run is compared with one that has the lines that are left at its end.
                gone = (
                    "" if found[0].fault else _gone(found[0].options.get("events"), problem.lines)
                )
                binder = binder_name(name, {axis: point[axis] for axis in reading_axes})
                if gone:
                    binder += f", without lines {gone}"
                cells += [dataclasses.replace(cell, reference=binder) for cell in found]
                if name in rates:
                    given_bps[binder] = 1e6 * rates[name]
                elif for_all is None and binder not in references:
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
        places = {axis: _place(grid, axis, value) for axis, value in grid.baseline.items()}
        baseline = {axis: axes[axis][place] for axis, place in places.items()}
        best = grid.reference == _BEST
        return Study(
            title, axes, cells, references, for_all and 1e6 * for_all, given_bps, best, baseline
        )

    def _points(self, axes: list[str]) -> Iterator[tuple[dict[str, int], dict[str, Any]]]:
        """Each combination of places on those axes, and the values there that are given."""
        grid = self.grid.grid
        for places in itertools.product(*(range(len(grid[axis])) for axis in axes)):
            at = dict(zip(axes, places, strict=True))
            yield (
                at,
                {axis: grid[axis][at[axis]] for axis in axes if not _is_none(grid[axis][at[axis]])},
            )

    def _reference(self, scenario: str, problem: Problem, identity: Identity, gone: str) -> Cell:
        options = {"events": f"leave(0)@{gone}"} if gone else {}
        if self.grid.reference == _BEST:
            (cell,) = self._cells(scenario, problem, identity.plus(_BEST, []), {}, options, [0])
            cell = dataclasses.replace(cell, work=yardstick_outcome)
        else:
            (cell,) = self._cells(
                scenario, problem, identity, {}, options | self.grid.reference, [0]
            )
        if cell.fault:
            raise InputError(f"reference: {cell.fault}")
        return cell

    def _problem(self, source: Any, varied: dict[str, Any]) -> Problem:
        if isinstance(source, Problem):
            if others := varied.keys() - {"max_bits"}:
                raise InputError(f"{others.pop()}: a Problem has been read already. Name its file")
            return source.replace(**varied) if varied else source
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"scenarios: expected a name or a Problem, got {type(source).__name__}"
            )
        reading = self.grid.model_dump(include=set(_READING)) | varied
        validated(_ReadingKeys, reading)
        reading["profile"] = reading["profile"] and self._beside(reading["profile"])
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
            if isinstance(events := options.get("events"), str | list):
                options = options | {"events": written_out(events, self.folder)}
                vetted["events"] = options["events"]
            settings = settings_from(vetted)
            start = start_of(problem, settings.start, self.folder)
            plugins = make_plan(problem, settings, start).plugins
        except InputError as error:
            fault = str(error)
        texts = (
            {key: recorded(key, value) for key, value in options.items()} if not fault else point
        )
        sources, numbers = sources_of(plugins)
        identity = identity.plus(
            [texts, sources, fault], [*numbers, () if start is None else start]
        )
        stem = hashlib.sha256(repr(identity).encode()).hexdigest()[:20]
        return [
            Cell(identity, stem, scenario, point, seed, problem, vetted, plugins, start, fault)
            for seed in seeds
        ]


def _is_none(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() == _NONE)


def _place(grid: Grid, axis: str, value: Any) -> int:
    """Of a baseline's value on its axis."""
    if axis not in (settings := [each for each in grid.grid if each != DRAW]):
        raise InputError(f"baseline: {axis} is none of the grid's settings, {settings}")
    for at, each in enumerate(grid.grid[axis]):
        if each is value or (_is_none(each) and _is_none(value)) or np.array_equal(each, value):
            return at
    raise InputError(f"baseline: {axis} is never {value!r} in the grid")


def _gone(events: Any, lines: int) -> str:
    """The numbers of the lines that have left in the end, unless all have."""
    stays = [is_present(each, math.inf) for each in presence_of(events, lines)]
    return ",".join(str(line) for line, there in enumerate(stays, 1) if any(stays) and not there)


def _check_grid(grid: Grid) -> None:
    known = list(options_of(Settings, "study"))
    for key in grid.grid.keys() & _READING.keys():
        if getattr(grid, key) is not None:
            raise InputError(f"{key} is both at the top and in [grid]")
    for name in grid.reference_mbps if isinstance(grid.reference_mbps, dict) else ():
        if name not in grid.scenarios:
            raise InputError(f"reference_mbps: {unknown('scenario', name, grid.scenarios)}")
    for table in ("settings", "grid", "reference"):
        for key in () if getattr(grid, table) == _BEST else getattr(grid, table):
            if key in Settings.model_fields and key not in known:
                raise InputError(
                    f"{table}: {key}: a study's runs are on the local engine, with the seeds of "
                    "`seeds`"
                )
            if key not in known and not (table == "grid" and key in _READING):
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
