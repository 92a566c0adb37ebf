"""From a study's file or keywords to its runs and their references."""

import dataclasses
import functools
import glob
import hashlib
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..engines.run import start_of
from ..planning.choice import choice_of
from ..planning.plan import Work, make_plan, plugins_of
from ..planning.settings import PLUG_INS, parsed, recorded, settings_from
from ..plugins.notation import FROM_PYTHON, Sum, sum_of
from ..plugins.permission import Permission
from ..plugins.pickling import pickled
from ..plugins.sources import copies_of
from ..plugins.user_code import Modules
from ..scenarios.cable.population import RANDOM
from ..scenarios.errors import InputError, note, within
from ..scenarios.problem import Problem
from ..scenarios.reading_options import reading_from
from ..scenarios.text import read_toml
from ..scenarios.validation import validated
from .binders import Recipe, binder_name, recipe_in
from .cells import Cell, Study
from .identity import Identity, code_of
from .outcomes import best_outcome, run_outcome
from .placeholders import names_in
from .reference_states import changes_at, described
from .statistics.measures import measure_named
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


def read_study(path: Path, plugins: Sequence[str]) -> Study:
    with within(path):
        grid = validated(StudyKeys, read_toml(path))
        names = [name for each in grid.scenarios for name in _matching(each, path.parent)]
        grid = grid.model_copy(update={"scenarios": names})
        maker = _Maker(grid, path.parent, Permission(plugins, beside=path.parent))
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
    return _Maker(grid, Path(), None).study("sweep", dict(named))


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
    def __init__(self, grid: StudyKeys, folder: Path, permission: Permission | None) -> None:
        """Its files are looked for in `folder` first. From Python, code needs no permission."""
        grid.check()
        self._grid, self._folder, self._permission = grid, folder, permission
        self._axes = {axis: labels_of(axis, values) for axis, values in grid.every_axis.items()}
        self._recipes: dict[str, Recipe] = {}
        self._references: dict[str, Cell] = {}
        self._given_bps: dict[str, float] = {}
        self._loaded: Modules = {}
        self._code: dict[str, tuple[Sum, list[str]]] = {}  # each plug-in setting, with its code
        self._refused: list[tuple[dict[str, Any], str]] = []
        self._first_names: dict[Identity, str] = {}  # of the scenarios
        self._moments = sorted(
            {at for name in grid.measure_names for at in measure_named(name).moments}
        )

    def study(self, title: str, sources: Mapping[str, Any]) -> Study:
        """Every combination of settings is tried out here, so that a slip shows before any work."""
        grid, axes = self._grid, self._axes
        baseline = {axis: axes[axis][place] for axis, place in grid.baseline_places().items()}
        own_keys, self._work = self._own_measures()
        cells = [cell for each in sources.items() for cell in self._cells_of(*each)]
        refused = _refusals(cells, self._refused)
        _check_rounds(cells, grid.measure_names)
        varied = {key for settings in grid.variants.values() for key in settings}
        inherited = {key: value for key, value in grid.reading.items() if key in varied}
        facts = {
            BEST: grid.reference in (BEST, PROVED),
            OWN: grid.reference == OWN,
            "baseline": baseline,
            "measures": grid.measure_names,
            "own_measures": own_keys,
            "parameters": grid.parameters,
            "templates": {key: each for key, each in grid.settings.items() if names_in(each)},
            "variants": {
                name: {key: labels_of(key, [each])[0] for key, each in (inherited | own).items()}
                for name, own in grid.variants.items()
            },
            "reading": {key: value for key, value in grid.reading.items() if key not in varied},
            "refused": refused,
            "shared_seeds": False,
        }
        copies = copies_of(summand for setting, _ in self._code.values() for summand in setting)
        for_all = None if isinstance(grid.reference_mbps, dict) else grid.reference_mbps
        bps = for_all and 1e6 * for_all
        return Study(title, axes, cells, self._references, bps, self._given_bps, facts, copies)

    def _own_measures(self) -> tuple[dict[str, str], Work]:
        """The key of each, which changes with its code, and the work of a run that takes them."""
        keys, guards = {}, {}
        for name, given in self._grid.own_measures.items():
            setting = sum_of(given)
            if self._permission is not None:
                setting = self._permission.vetted("measure", setting)
            if len(setting) > 1 or setting[0].where:
                raise InputError(f"measures: {name}: expected one function, for the whole run")
            guard = choice_of("measure", setting[0], 1, self._loaded).plugin
            self._code[name] = setting, (code := code_of(setting))
            keys[name] = hashlib.sha256(repr((name, code)).encode()).hexdigest()[:20]
            guards[keys[name]] = guard
        own = pickled(guards, list(guards.values())) if guards else b""
        return keys, functools.partial(run_outcome, own=own)

    def _cells_of(self, scenario: str, source: Any) -> Iterator[Cell]:
        grid = self._grid
        for number, at in enumerate(grid.places()):
            point = {axis: labels[at[axis]] for axis, labels in self._axes.items()}
            options = grid.values_at(at)
            reading = {key: options.pop(key) for key in READING if key in options}
            own = grid.variants.get(point.get(VARIANT, ""), {})
            varied = {
                key: reading[key] if names_in(value) else value
                for key, value in (point | own).items()
                if key in READING
            }
            if grid.draws:  # the crosstalk of `random` follows its draw
                drawn, unused = DRAWS if source == RANDOM else DRAWS[::-1]
                reading[drawn] = varied.pop(unused)
            binder = binder_name(scenario, varied)
            if binder not in self._recipes:
                self._recipes[binder] = self._recipe(source, reading)
            recipe = self._recipes[binder]
            identity = recipe.identity  # a file that cannot be read is no refused setting
            first = scenario if number else self._first_names.setdefault(identity, scenario)
            if first != scenario:
                note(f"{scenario} is the same binder as {first}, and counts once.")
                return
            options = self._parsed(options)
            vetted = self._vetted(options)
            try:
                cell = self._cell(scenario, recipe, point, vetted, options)
            except InputError as error:
                self._refused.append((point, str(error)))
                continue
            for seed in grid.seeds:
                seeded = dataclasses.replace(cell, seed=seed, work=self._work)
                yield self._with_references(seeded, binder, options)

    def _parsed(self, options: dict[str, Any]) -> dict[str, Any]:
        return {key: parsed(key, value, self._folder) for key, value in options.items()}

    def _vetted(self, options: dict[str, Any]) -> dict[str, Any]:
        if self._permission is None:
            return options
        kinds = options.keys() & PLUG_INS
        return options | {kind: self._permission.vetted(kind, options[kind]) for kind in kinds}

    def _with_references(self, cell: Cell, binder: str, options: dict[str, Any]) -> Cell:
        """For its end, and for each moment of a mean share at which some line is in the binder."""
        grid, rounds = self._grid, [math.inf, *self._moments]
        given = grid.reference_mbps
        rate = given.get(cell.scenario) if isinstance(given, dict) else given
        changes = changes_at(cell, rounds)
        name, ending = described(cell, binder, options, changes[0] or {})
        if rate and not cell.plain:
            raise InputError(
                "reference_mbps: it is a weighted rate, so it suits no other objective"
            )
        if rate:
            self._given_bps[name] = 1e6 * rate
        elif grid.reference != OWN and name not in self._references:
            self._references[name] = self._reference(cell, ending, grid.reference)
        # The default run may itself be far from the optimum, so it is no reference for a moment.
        chosen = "reference" in grid.model_fields_set and grid.reference != OWN
        moments = {}
        for time, own in zip(self._moments, changes[1:], strict=True):
            if own is not None:
                moment, state = described(cell, binder, options, own)
                moments[time] = moment = f"{moment}, for a mean share"
                if moment not in self._references:
                    kind = grid.reference if chosen else BEST
                    self._references[moment] = self._reference(cell, state, kind)
        return dataclasses.replace(cell, reference=name, moments=moments)

    def _reference(self, cell: Cell, options: dict[str, Any], kind: str | dict[str, Any]) -> Cell:
        """For the binder and the objective of that run."""
        place = cell.point if FROM_PYTHON in str(options.get("objective")) else {}
        with within("reference"):
            options = self._parsed(options if isinstance(kind, str) else options | kind)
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
        problem, settings = recipe.problem(), settings_from(vetted)
        start = start_of(problem, settings, self._folder)
        plan = make_plan(problem, settings, start, plugins_of(problem, settings, self._loaded))
        texts = {key: recorded(key, value) for key, value in options.items()}
        own = set()
        for kind in texts.keys() & PLUG_INS:
            if FROM_PYTHON in str(texts[kind]):  # two objects may have one source
                texts[kind] = texts[kind], point.get(kind), point.get(VARIANT)
            if (key := repr((kind, texts[kind], str(vetted[kind])))) not in self._code:
                self._code[key] = vetted[kind], code_of(vetted[kind])
            texts[kind] = texts[kind], self._code[key][1]
            if any(each.name.startswith(f"{kind} ") for each in plan.plugins.own):
                own.add(repr(texts[kind]))
        identity = recipe.identity.plus(texts, [()] if start is None else start.arrays().values())
        return Cell(
            identity=identity,
            stem=_stem(identity),
            scenario=scenario,
            point=point,
            recipe=recipe,
            settings=settings,
            plugins=plan.plugins,
            start=start,
            plain=plan.objective.plain,
            own=frozenset(own),
        )


def _stem(identity: Identity) -> str:
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:20]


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
    fewest = min(cell.settings.max_rounds for cell in cells)
    for measure in map(measure_named, measures):
        if measure.last_round > fewest:
            raise InputError(f"measures: {measure.name} looks beyond max_rounds, which is {fewest}")
