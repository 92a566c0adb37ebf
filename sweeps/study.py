"""A study: the runs that a grid of scenarios, settings and seeds stands for."""

import collections
import dataclasses
import functools
import glob
import hashlib
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..engines.run import start_of
from ..events.drawn import events_of, written_out
from ..planning.plan import Plan, Plugins, Work, make_plan, plugins_of
from ..planning.settings import PLUG_INS, Settings, recorded, settings_from
from ..plugins.notation import FROM_PYTHON, describe
from ..plugins.permission import Permission
from ..plugins.sources import Copies, copies_of, summands_in
from ..plugins.user_code import Modules
from ..result.run_result import Start
from ..scenarios.cable.population import RANDOM
from ..scenarios.errors import InputError, note, within
from ..scenarios.problem import Problem
from ..scenarios.reading_options import reading_from
from ..scenarios.text import read_toml
from ..scenarios.validation import validated
from .binders import Recipe, binder_name, recipe_in, run_seed
from .identity import Fingerprint, Identity, code_of
from .measures import measure_named
from .outcomes import best_outcome, run_outcome
from .study_keys import (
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

_USUAL = Settings().record()


@dataclass(frozen=True)
class Cell:
    """One run."""

    identity: Identity
    stem: str  # of its file's name, which its seeds share
    scenario: str
    point: dict[str, Any]  # its place in the grid, in plain values
    recipe: Recipe
    options: dict[str, Any]
    plugins: Plugins  # loaded once, so that the key is of the code that runs
    start: Start | None
    record: dict[str, Any]  # its settings where they are not the default, as JSON
    plain: bool  # whether its objective is the weighted rate
    own: frozenset[str]  # the user's plug-ins in it
    seed: int = 0

    reference: str = ""  # the name of the run that its rate is compared with
    work: Work = run_outcome

    @property
    def key(self) -> str:
        return f"{self.stem}-{self.run_seed}"

    @property
    def run_seed(self) -> int:
        return run_seed(self.seed, self.scenario, self.recipe.reading)

    @property
    def problem(self) -> Problem:
        return self.recipe.problem()

    def plan(self) -> Plan:
        settings = settings_from(self.options | {"seed": self.run_seed})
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
        self._loaded: Modules = {}
        self._code: dict[tuple[str, Any], tuple[Any, list[str]]] = {}  # each setting, with its code
        self._refused: list[tuple[dict[str, Any], str]] = []
        self._first_names: dict[Identity, str] = {}  # of the scenarios

    def study(self, title: str, sources: Mapping[str, Any]) -> Study:
        """Every combination of settings is tried out here, so that a slip shows before any work."""
        grid, axes = self._grid, self._axes
        baseline = {axis: axes[axis][place] for axis, place in grid.baseline_places().items()}
        cells = [cell for each in sources.items() for cell in self._cells_of(*each)]
        refused = _refusals(cells, self._refused)
        _check_rounds(cells, grid.measures)
        varied = {key for settings in grid.variants.values() for key in settings}
        inherited = {key: value for key, value in grid.reading.items() if key in varied}
        facts = {
            BEST: grid.reference in (BEST, PROVED),
            OWN: grid.reference == OWN,
            "baseline": baseline,
            "measures": grid.measures,
            "variants": {
                name: {key: labels_of(key, [each])[0] for key, each in (inherited | own).items()}
                for name, own in grid.variants.items()
            },
            "reading": {key: value for key, value in grid.reading.items() if key not in varied},
            "refused": refused,
            "shared_seeds": False,
        }
        named = ((kind, setting) for (kind, _), (setting, _) in self._code.items())
        copies = copies_of(each for pair in named for each in summands_in(*pair))
        for_all = None if isinstance(grid.reference_mbps, dict) else grid.reference_mbps
        rates = for_all and 1e6 * for_all, self._given_bps
        return Study(title, axes, cells, self._references, *rates, facts, copies)

    def _cells_of(self, scenario: str, source: Any) -> Iterator[Cell]:
        grid = self._grid
        for number, at in enumerate(grid.places()):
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
            recipe = self._recipes[binder]
            identity = recipe.identity  # a file that cannot be read is no refused setting
            if (
                not number
                and (first := self._first_names.setdefault(identity, scenario)) != scenario
            ):
                note(f"{scenario} is the same binder as {first}, and counts once.")
                return
            vetted = self._vetted(options)
            try:
                cell = self._cell(scenario, recipe, point, vetted, options)
            except InputError as error:
                self._refused.append((point, str(error)))
                continue
            for seed in grid.seeds:
                seeded = dataclasses.replace(cell, seed=seed)
                yield dataclasses.replace(
                    seeded, reference=self._reference_for(seeded, binder, options)
                )

    def _reference_for(self, cell: Cell, binder: str, options: dict[str, Any]) -> str:
        """Its name. It has the run's objective, and the lines and weights of the run's end."""
        given, ending = self._grid.reference_mbps, dict[str, Any]()
        rate = given.get(cell.scenario) if isinstance(given, dict) else given
        if cell.options.get("events") and (changes := _at_the_end(cell)):
            ending["events"] = " + ".join(changes.values())
            binder = ", ".join([binder, *changes])
        if cell.record.get("keep_surplus"):
            ending["keep_surplus"], binder = True, f"{binder}, with any surplus"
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
            self._references[binder] = self._reference(cell, ending)
        return binder

    def _reference(self, cell: Cell, options: dict[str, Any]) -> Cell:
        """For the binder and the objective of that run."""
        kind = self._grid.reference
        options = options if isinstance(kind, str) else options | kind
        place = cell.point if FROM_PYTHON in str(describe(options.get("objective"))) else {}
        with within("reference"):
            found = self._cell(cell.scenario, cell.recipe, place, self._vetted(options), options)
        if not isinstance(kind, str):
            return found
        identity = found.identity.plus(kind, [])
        work = functools.partial(best_outcome, prove=kind == PROVED)
        return dataclasses.replace(found, identity=identity, stem=_stem(identity), work=work)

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
        vetted: dict[str, Any],
        options: dict[str, Any],
    ) -> Cell:
        """`options` name files as the study does, and `vetted` as they are found from here."""
        problem = recipe.problem()
        texts = {key: recorded(key, value) for key, value in options.items()}
        if isinstance(events := options.get("events"), str | list):
            texts["events"] = vetted["events"] = written_out(events, self._folder)
        settings = settings_from(vetted)
        start = start_of(problem, settings, self._folder)
        plan = make_plan(problem, settings, start, plugins_of(problem, settings, self._loaded))
        record = {key: each for key, each in settings.record().items() if each != _USUAL[key]}
        own = set()
        for kind in PLUG_INS:
            if from_python := FROM_PYTHON in str(
                texts.get(kind)
            ):  # two objects may have one source
                texts[kind] = texts[kind], point.get(kind), point.get(VARIANT)
            if kind in texts:
                texts[kind] = texts[kind], self._code_of(kind, vetted[kind], from_python)
            if any(each.name.startswith(f"{kind} ") for each in plan.plugins.own):
                own.add(repr(texts.get(kind)))
        identity = recipe.identity.plus(texts, [()] if start is None else start.arrays().values())
        run = vetted, plan.plugins, start, record, plan.objective.plain, frozenset(own)
        return Cell(identity, _stem(identity), scenario, point, recipe, *run)

    def _code_of(self, kind: str, setting: Any, from_python: bool) -> list[str]:
        key = kind, id(setting) if from_python else str(setting)
        if key not in self._code:
            self._code[key] = setting, code_of(kind, setting)
        return self._code[key][1]


def _stem(identity: Identity) -> str:
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:20]


def _vetted(vet: Callable[[str, Any], Any], options: dict[str, Any]) -> dict[str, Any]:
    return options | {kind: vet(kind, options[kind]) for kind in PLUG_INS if kind in options}


def _refusals(cells: list[Cell], refused: list[tuple[dict[str, Any], str]]) -> list[str]:
    """Settings that clash at some points are left out there. One that fits nowhere is a slip."""
    fitting = {repr(each) for cell in cells for each in cell.point.items()}
    words: dict[str, str] = {}
    for point, cause in refused:
        setting = [each for each in point.items() if each[0] not in DRAWS]
        if not (cells and fitting.issuperset(map(repr, setting))):
            raise InputError(cause)
        name = ", ".join(f"{axis} {value}" for axis, value in setting) or "a binder"
        words.setdefault(name, f"Left out where it cannot run: {name} ({cause}).")
    for each in words.values():
        note(each)
    return list(words.values())


def _check_rounds(cells: list[Cell], measures: list[str]) -> None:
    fewest = min((_USUAL | cell.record)["max_rounds"] for cell in cells)
    for measure in map(measure_named, measures):
        if measure.last_round > fewest:
            raise InputError(f"measures: {measure.name} looks beyond max_rounds, which is {fewest}")


def _at_the_end(cell: Cell) -> dict[str, str]:
    """How its events leave the binder: in words, and as events of round 0. Not all lines leave."""
    events = events_of(cell.options["events"], cell.problem.length_m, cell.run_seed)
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
