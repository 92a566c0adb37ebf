"""A study: the runs that a grid of scenarios, settings and seeds stands for."""

import collections
import dataclasses
import functools
import glob
import hashlib
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...engines.plugins.events import events_of, written_out
from ...engines.plugins.notation import FROM_PYTHON, describe
from ...engines.plugins.permission import Permission
from ...engines.plugins.sources import Copies, copies_of
from ...engines.result import Start
from ...engines.run import start_of
from ...engines.setup.plan import Plan, Plugins, Work, make_plan
from ...engines.setup.settings import PLUG_INS, Settings, recorded, settings_from
from ...scenarios.cable.population import RANDOM
from ...scenarios.errors import InputError, within
from ...scenarios.options import reading_from
from ...scenarios.problem import Problem
from ...scenarios.text import read_toml, validated
from .binders import Recipe, recipe_in
from .fingerprint import Fingerprint
from .folder import binder_name
from .grid import (
    BEST,
    DRAWS,
    OWN,
    PROVED,
    READING,
    VARIANT,
    StudyKeys,
    grid_from_python,
    labels_of,
)
from .identity import Identity, sources_of
from .measures import measure_named
from .outcomes import best_outcome, run_outcome

_USUAL = Settings().record()


@dataclass(frozen=True)
class Cell:
    """One run."""

    identity: Identity
    stem: str  # of its file's name, which its seeds share
    scenario: str
    point: dict[str, Any]  # its place in the grid, in plain values
    seed: int
    recipe: Recipe
    options: dict[str, Any]
    plugins: Plugins | None  # loaded once, so that the key is of the code that runs
    start: Start | None
    fault: str | None  # why these settings cannot go together
    record: dict[str, Any]  # its settings where they are not the default, as JSON
    plain: bool  # whether its objective is the weighted rate

    reference: str = ""  # the name of the run that its rate is compared with
    work: Work = run_outcome

    @property
    def key(self) -> str:
        return f"{self.stem}-{self.seed}"

    @property
    def problem(self) -> Problem:
        return self.recipe.problem()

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
    facts: dict[str, Any]  # what else its folder keeps of it, as JSON
    copies: Copies

    def in_order(self) -> list[Cell]:
        """With the references, and those of one binder in a row, so that it is read once."""
        binders: dict[Recipe, list[Cell]] = {}
        for cell in (*self.references.values(), *self.cells):
            binders.setdefault(cell.recipe, []).append(cell)
        return [cell for cells in binders.values() for cell in cells]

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
        names = [name for each in grid.scenarios for name in _matching(each, path.parent)]
        grid = grid.model_copy(update={"scenarios": names})
        maker = _Maker(grid, path.parent, Permission(plugins, beside=path.parent).vetted)
        return maker.study(path.stem, dict(zip(names, names, strict=True)))


def study_of(scenarios: Any, keys: Mapping[str, Any]) -> Study:
    """From Python, where whatever is named may be imported. `keys` are those of a study file."""
    if isinstance(scenarios, str | os.PathLike | Problem):
        scenarios = [scenarios]
    if isinstance(scenarios, Mapping):
        named = [(str(name), each) for name, each in scenarios.items()]
    else:
        sources = [source for each in scenarios for source in _matching(each, Path())]
        named = [(each.title if isinstance(each, Problem) else str(each), each) for each in sources]
    grid = grid_from_python({**keys, "scenarios": [name for name, _ in named]})
    return _Maker(grid, Path(), lambda _, setting: setting).study("sweep", dict(named))


def _matching(scenario: Any, folder: Path) -> list[Any]:
    """The files of a pattern, with 2 before 10. Any other scenario stands for itself."""
    name = os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else ""
    if not re.search(r"[*?[]", name) or (folder / name).exists():
        return [scenario]
    found = glob.glob(name, root_dir=folder, recursive=True)  # noqa: PTH207, for absolute ones
    if not (files := [each for each in found if (folder / each).is_file()]):
        raise InputError(f"scenarios: no file matches {name}")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file))


class _Maker:
    def __init__(self, grid: StudyKeys, folder: Path, vetted: Callable[[str, Any], Any]) -> None:
        """Its files are looked for in `folder` first."""
        grid.check()
        self._grid, self._folder, self._vetted = grid, folder, functools.partial(_vetted, vetted)
        self._axes = {axis: labels_of(axis, values) for axis, values in grid.every_axis.items()}
        self._recipes: dict[str, Recipe] = {}
        self._references: dict[str, Cell] = {}
        self._given_bps: dict[str, float] = {}

    def study(self, title: str, sources: Mapping[str, Any]) -> Study:
        """Every combination of settings is tried out here, so that a slip shows before any work."""
        grid, axes = self._grid, self._axes
        baseline = {axis: axes[axis][place] for axis, place in grid.baseline_places().items()}
        cells = [
            cell
            for name, source in sources.items()
            for at in grid.places()
            for cell in self._cells_at(name, source, at)
        ]
        _check_faults(cells)
        _check_rounds(cells, grid.measures)
        variants = {
            name: {key: labels_of(key, [value])[0] for key, value in settings.items()}
            for name, settings in grid.variants.items()
        }
        varied = {key for settings in variants.values() for key in settings}
        facts = {
            BEST: grid.reference in (BEST, PROVED),
            OWN: grid.reference == OWN,
            "baseline": baseline,
            "measures": grid.measures,
            "variants": variants,
            "reading": {key: value for key, value in grid.reading.items() if key not in varied},
        }
        plugins = {
            (
                kind,
                id(setting) if FROM_PYTHON in str(cell.record.get(kind)) else str(setting),
            ): setting
            for cell in (*cells, *self._references.values())
            for kind, setting in cell.options.items()
            if kind in PLUG_INS and not cell.fault
        }
        copies = copies_of((kind, setting) for (kind, _), setting in plugins.items())
        for_all = None if isinstance(grid.reference_mbps, dict) else grid.reference_mbps
        rates = for_all and 1e6 * for_all, self._given_bps
        return Study(title, axes, cells, self._references, *rates, facts, copies)

    def _cells_at(self, scenario: str, source: Any, at: dict[str, int]) -> list[Cell]:
        grid = self._grid
        point = {axis: labels[at[axis]] for axis, labels in self._axes.items()}
        options = grid.values_at(at)
        reading = {key: options.pop(key) for key in READING if key in options}
        own = grid.variants.get(point.get(VARIANT, ""), {})
        varied = {key: value for key, value in (point | own).items() if key in READING}
        if grid.draws:  # the crosstalk of `random` follows its draw
            drawn, unused = DRAWS if source == RANDOM else DRAWS[::-1]
            reading[drawn] = varied.pop(unused)
        binder = binder_name(scenario, varied)
        if binder not in self._recipes:
            self._recipes[binder] = self._recipe(source, reading)
        cell = self._cell(scenario, self._recipes[binder], point, options)
        seeded = [dataclasses.replace(cell, seed=seed) for seed in grid.seeds]
        return [
            dataclasses.replace(each, reference=self._reference_for(each, binder, options))
            for each in seeded
        ]

    def _reference_for(self, cell: Cell, binder: str, options: dict[str, Any]) -> str:
        """Its name. It has the run's objective, and the lines and weights of the run's end."""
        given, ending = self._grid.reference_mbps, {}
        rate = given.get(cell.scenario) if isinstance(given, dict) else given
        if not cell.fault and cell.options.get("events") and (changes := _at_the_end(cell)):
            ending["events"] = " + ".join(changes.values())
            binder = ", ".join([binder, *changes])
        if not cell.plain:
            if rate:
                raise InputError(
                    "reference_mbps: it is a weighted rate, so it suits no other objective"
                )
            ending["objective"] = options["objective"]
            name = cell.point.get("objective") or describe(ending["objective"])
            binder += f", objective {name}"
            if VARIANT in cell.point and FROM_PYTHON in str(name):  # which may have namesakes
                binder += f" of {cell.point[VARIANT]}"
        if rate:
            self._given_bps[binder] = 1e6 * rate
        elif self._grid.reference != OWN and binder not in self._references:
            self._references[binder] = self._reference(cell.scenario, cell.recipe, ending)
        return binder

    def _reference(self, scenario: str, recipe: Recipe, options: dict[str, Any]) -> Cell:
        if isinstance(kind := self._grid.reference, str):
            cell = self._cell(scenario, recipe, {}, options, recipe.identity.plus(kind, []))
            work = functools.partial(best_outcome, prove=kind == PROVED)
            cell = dataclasses.replace(cell, work=work)
        else:
            cell = self._cell(scenario, recipe, {}, options | self._grid.reference)
        if cell.fault:
            raise InputError(f"reference: {cell.fault}")
        return cell

    def _recipe(self, source: Any, reading: dict[str, Any]) -> Recipe:
        reading_from(reading)
        if isinstance(source, Problem):
            return Recipe(source, reading)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"scenarios: expected a name or a Problem, got {type(source).__name__}"
            )
        return recipe_in(self._folder, source, reading)

    def _cell(
        self,
        scenario: str,
        recipe: Recipe,
        point: dict[str, Any],
        options: dict[str, Any],
        identity: Identity | None = None,
    ) -> Cell:
        """With the seed 0."""
        problem, vetted = recipe.problem(), self._vetted(options)
        fault, plugins, start, record, plain = None, None, None, {}, True
        try:
            if isinstance(events := options.get("events"), str | list):
                options = options | {"events": written_out(events, self._folder)}
                vetted["events"] = options["events"]
            settings = settings_from(vetted)
            start = start_of(problem, settings, self._folder)
            plan = make_plan(problem, settings, start)
            plugins, plain = plan.plugins, plan.objective.plain
            record = {key: each for key, each in settings.record().items() if each != _USUAL[key]}
        except InputError as error:
            fault = str(error)
        texts = point if fault else {key: recorded(key, value) for key, value in options.items()}
        sources, numbers = sources_of(plugins)
        identity = (identity or recipe.identity).plus(
            [texts, sources, fault],
            [*numbers, *([()] if start is None else start.arrays().values())],
        )
        stem = hashlib.sha256(repr(identity).encode()).hexdigest()[:20]
        run = vetted, plugins, start, fault, record, plain
        return Cell(identity, stem, scenario, point, 0, recipe, *run)


def _vetted(vet: Callable[[str, Any], Any], options: dict[str, Any]) -> dict[str, Any]:
    return options | {kind: vet(kind, options[kind]) for kind in PLUG_INS if kind in options}


def _check_faults(cells: list[Cell]) -> None:
    """Settings that clash in some cells fail there. A value that fits nowhere is a slip."""

    def values(cell: Cell) -> list[str]:
        return ["", *(repr(each) for each in cell.point.items() if each[0] not in DRAWS)]

    fitting = {value for cell in cells if not cell.fault for value in values(cell)}
    for cell in cells:
        if not fitting.issuperset(values(cell)):
            raise InputError(str(cell.fault))


def _check_rounds(cells: list[Cell], measures: list[str]) -> None:
    fewest = min((_USUAL | cell.record)["max_rounds"] for cell in cells if not cell.fault)
    for measure in map(measure_named, measures):
        if measure.last_round > fewest:
            raise InputError(f"measures: {measure.name} looks beyond max_rounds, which is {fewest}")


def _at_the_end(cell: Cell) -> dict[str, str]:
    """How its events leave the binder: in words, and as events of round 0. Not all lines leave."""
    events = events_of(cell.options["events"], cell.problem.length_m, cell.seed)
    stays, factors = events.present_at(math.inf), events.factors_at(math.inf).tolist()
    changes = {}
    if stays.any() and not stays.all():
        gone = ",".join(str(line) for line, there in enumerate(stays, 1) if not there)
        changes[f"without lines {gone}"] = f"leave(0)@{gone}"
    # Rounded, so that no processor's last bit names another reference.
    if moved := {line: f"{each:.9g}" for line, each in enumerate(factors, 1) if each != 1}:
        words = ", ".join(f"line {line} at {each} times its weight" for line, each in moved.items())
        changes[words] = " + ".join(f"weight(0, {each})@{line}" for line, each in moved.items())
    return changes
