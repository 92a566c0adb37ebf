"""A study: the runs that a grid of scenarios, settings and seeds stands for."""

import collections
import dataclasses
import functools
import hashlib
import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...agents.role import is_present
from ...engines.plugins.events import presence_of, written_out
from ...engines.plugins.fingerprint import Fingerprint
from ...engines.plugins.notation import describe
from ...engines.plugins.permission import Permission
from ...engines.run import start_of
from ...engines.setup.plan import Plan, Plugins, Work, make_plan
from ...engines.setup.settings import PLUG_INS, recorded, settings_from
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import InputError, within
from ...scenarios.loading import FOR_ANY_PROBLEM, builtin_scenarios, changed, load
from ...scenarios.problem import Problem
from ...scenarios.text import read_toml, validated
from .folder import binder_name
from .grid import PROVED, READING, ReadingKeys, StudyKeys, grid_from_python, labels_of
from .identity import Identity, identity_of, sources_of
from .outcomes import best_outcome, run_outcome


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
    work: Work = run_outcome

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
        grid = validated(StudyKeys, read_toml(path))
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
    sources = dict(zip(names, scenarios, strict=True))
    grid = grid_from_python({**keys, "scenarios": names})
    return _Maker(grid, Path(), lambda _, setting: setting).study("sweep", sources)


@dataclass(frozen=True)
class _Maker:
    grid: StudyKeys
    folder: Path  # where its files are looked for first
    vetted: Callable[[str, Any], Any]

    def study(self, title: str, sources: Mapping[str, Any]) -> Study:
        """Every combination of settings is tried out here, so that a slip shows before any work."""
        grid = self.grid
        grid.check()
        axes = {axis: labels_of(axis, values) for axis, values in grid.grid.items()}
        cells, references, given_bps = [], {}, {}
        rates = grid.reference_mbps if isinstance(grid.reference_mbps, dict) else {}
        for_all = None if isinstance(grid.reference_mbps, dict) else grid.reference_mbps
        reading_axes = [axis for axis in axes if axis in READING]
        for name, (read_at, reading) in itertools.product(
            grid.scenarios, grid.points(reading_axes)
        ):
            problem = self._problem(sources.get(name, name), reading)
            identity = identity_of(problem)
            for set_at, values in grid.points([axis for axis in axes if axis not in READING]):
                point = {axis: axes[axis][(read_at | set_at)[axis]] for axis in axes}
                options = grid.settings | values
                found = self._cells(name, problem, identity, point, options, grid.seeds)
                # A run is compared with one that has the lines that are left at its end.
                gone = (
                    "" if found[0].fault else _gone(found[0].options.get("events"), problem.lines)
                )
                binder = binder_name(name, {axis: point[axis] for axis in reading_axes})
                ending = {"events": f"leave(0)@{gone}"} if gone else {}
                if gone:
                    binder += f", without lines {gone}"
                if not found[0].fault and not found[0].plan().objective.plain:
                    ending["objective"] = options["objective"]
                    binder += (
                        f", objective {point.get('objective') or describe(ending['objective'])}"
                    )
                    if name in rates or for_all is not None:
                        raise InputError(
                            "reference_mbps: it is a weighted rate, so it suits no other objective"
                        )
                cells += [dataclasses.replace(cell, reference=binder) for cell in found]
                if name in rates:
                    given_bps[binder] = 1e6 * rates[name]
                elif for_all is None and binder not in references:
                    references[binder] = self._reference(name, problem, identity, ending)
        # Settings that clash in some cells fail there. A value that fits nowhere is a slip.
        subsets = [cells] + [
            [cell for cell in cells if cell.point[axis] == value]
            for axis, values in axes.items()
            for value in values
        ]
        for subset in subsets:
            if all(cell.fault for cell in subset):
                raise InputError(str(subset[0].fault))
        places = {axis: grid.place(axis, value) for axis, value in grid.baseline.items()}
        baseline = {axis: axes[axis][place] for axis, place in places.items()}
        best = isinstance(grid.reference, str)
        return Study(
            title, axes, cells, references, for_all and 1e6 * for_all, given_bps, best, baseline
        )

    def _reference(
        self, scenario: str, problem: Problem, identity: Identity, options: dict[str, Any]
    ) -> Cell:
        if isinstance(kind := self.grid.reference, str):
            (cell,) = self._cells(scenario, problem, identity.plus(kind, []), {}, options, [0])
            work = functools.partial(best_outcome, prove=kind == PROVED)
            cell = dataclasses.replace(cell, work=work)
        else:
            (cell,) = self._cells(
                scenario, problem, identity, {}, options | self.grid.reference, [0]
            )
        if cell.fault:
            raise InputError(f"reference: {cell.fault}")
        return cell

    def _problem(self, source: Any, varied: dict[str, Any]) -> Problem:
        if isinstance(source, Problem):
            if others := varied.keys() - set(FOR_ANY_PROBLEM):
                raise InputError(f"{others.pop()}: a Problem has been read already. Name its file")
            return changed(source, **varied)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"scenarios: expected a name or a Problem, got {type(source).__name__}"
            )
        reading = self.grid.model_dump(include=set(READING)) | varied
        validated(ReadingKeys, reading)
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


def _gone(events: Any, lines: int) -> str:
    """The numbers of the lines that have left in the end, unless all have."""
    stays = [is_present(each, math.inf) for each in presence_of(events, lines)]
    return ",".join(str(line) for line, there in enumerate(stays, 1) if any(stays) and not there)
