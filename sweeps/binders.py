"""A study's binders. It may have thousands, so it holds their recipes and one problem at a time."""

import functools
import hashlib
import json
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..result.run_result import Start
from ..scenarios.errors import InputError, InputNote
from ..scenarios.files.npz import problem_arrays, write_arrays
from ..scenarios.loading import FOR_ANY_PROBLEM, changed, is_self_contained, load
from ..scenarios.problem import Problem
from ..scenarios.reading_options import reading_from
from ..storage.writing import atomic, writing
from .identity import Identity, identity_of
from .study_keys import DRAWS

BINDERS = "binders"


def binder_name(scenario: str, reading: dict[str, Any]) -> str:
    return ", ".join([scenario, *(f"{key} {value}" for key, value in reading.items())])


def run_seed(seed: int, scenario: str, reading: dict[str, Any]) -> int:
    """Each binder has clocks, losses and events of its own, so that binders are independent.

    It has at most 15 digits, which a spreadsheet keeps.
    """
    key = json.dumps([seed, scenario, *(reading.get(axis) or 0 for axis in DRAWS)])
    return int.from_bytes(hashlib.sha256(key.encode()).digest()[:6])


@dataclass(frozen=True, eq=False)
class Recipe:
    source: str | Problem
    reading: dict[str, Any]  # the options that were given

    @functools.cached_property
    def identity(self) -> Identity:
        return _read(self)[1]

    def problem(self) -> Problem:
        """The one that was there when `identity` was first asked for."""
        known = self.identity
        with warnings.catch_warnings(action="ignore", category=InputNote):  # given at that time
            problem, identity = _read(self)
        if identity.digest != known.digest or not identity.numbers.matches(known.numbers):
            raise InputError(f"{self.source} has changed since the sweep began")
        return problem


@functools.lru_cache(maxsize=1)
def _read(recipe: Recipe) -> tuple[Problem, Identity]:
    if not isinstance(recipe.source, Problem):
        problem = load(recipe.source, **recipe.reading)
    elif others := recipe.reading.keys() - set(FOR_ANY_PROBLEM):
        raise InputError(f"{others.pop()}: a Problem has been read already. Name its file")
    else:
        problem = changed(recipe.source, reading_from(recipe.reading))
    return problem, identity_of(problem)


class Shelf:
    """Keeps binders in a sweep's folder, under names that follow from their contents."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._copies: dict[str, str] = {}
        self._is_self_contained: dict[tuple[Any, ...], bool] = {}

    def kept(self, recipe: Recipe) -> dict[str, Any]:
        """A recipe that needs nothing outside the folder. Where text will not do, its arrays."""
        source, reading = recipe.source, dict(recipe.reading)
        if isinstance(source, Problem) or not self._stands_alone(source, reading):
            name = f"{_name_for(repr(recipe.identity).encode())}.npz"
            if not (self._folder / name).exists():
                with atomic(self._made(name)) as path:
                    write_arrays(path, problem_arrays(recipe.problem(), full_matrix=False))
            return {"scenario": name}
        if "profile" in reading:
            reading["profile"] = self._copy(reading["profile"])
        return {"scenario": self._copy(source), **reading}

    def start(self, stem: str, start: Start) -> str:
        with atomic(self._made(name := f"{BINDERS}/start-{stem}.npz")) as path:
            write_arrays(path, start.arrays())
        return name

    def _stands_alone(self, source: str, reading: dict[str, Any]) -> bool:
        key = source, *map(reading.get, ("profile", "sheet", "encoding"))
        if key not in self._is_self_contained:
            with warnings.catch_warnings(action="ignore", category=InputNote):
                alone = not is_file(source) or is_self_contained(
                    Path(source), reading_from(reading)
                )
                self._is_self_contained[key] = alone
        return self._is_self_contained[key]

    def _copy(self, source: str) -> str:
        """It keeps its name, which is the problem's title. A built-in needs no copy."""
        if is_file(source) and source not in self._copies:
            content = Path(source).read_bytes()
            self._copies[source] = name = f"{_name_for(content)}/{Path(source).name}"
            with atomic(self._made(name)) as path:
                path.write_bytes(content)
        return self._copies.get(source, source)

    def _made(self, name: str) -> Path:
        with writing(self._folder):
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self._folder / name


def _name_for(content: bytes) -> str:
    return f"{BINDERS}/{hashlib.sha256(content).hexdigest()[:12]}"


def is_file(name: str) -> bool:
    """As opposed to a built-in scenario or profile."""
    return bool(Path(name).suffix)


def recipe_in(folder: Path, scenario: str | os.PathLike[str], reading: dict[str, Any]) -> Recipe:
    """With the paths of its files taken from that folder."""

    def beside(name: str) -> str:
        return str(folder / name) if is_file(name) else name

    profile = {"profile": beside(reading["profile"])} if reading.get("profile") else {}
    return Recipe(beside(os.fspath(scenario)), reading | profile)
