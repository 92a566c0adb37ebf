"""The keys of a study, from a file or from Python, and what can be wrong with them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np
from pydantic import Field, create_model, field_validator

from ...engines.setup.settings import Settings, recorded
from ...scenarios.errors import InputError, unknown
from ...scenarios.options import Reading, options_of
from ...scenarios.text import Table, validated
from .comparison import DRAW

MAX_CELLS = 100_000
BEST, PROVED, _NONE = "best", "proved", "none"
READING = {key: (each.kind, None) for key, each in options_of(Reading, "study").items()}
ReadingKeys: Any = create_model("ReadingKeys", __base__=Table, **cast(Any, READING))


class StudyKeys(ReadingKeys):  # type: ignore[misc]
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
        if reference not in (BEST, PROVED) and not isinstance(reference, dict):
            raise ValueError(f'expected "best", "proved" or a table of settings, got {reference!r}')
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

    def check(self) -> None:
        known = list(options_of(Settings, "study"))
        for key in self.grid.keys() & READING.keys():
            if getattr(self, key) is not None:
                raise InputError(f"{key} is both at the top and in [grid]")
        for name in self.reference_mbps if isinstance(self.reference_mbps, dict) else ():
            if name not in self.scenarios:
                raise InputError(f"reference_mbps: {unknown('scenario', name, self.scenarios)}")
        for table in ("settings", "grid", "reference"):
            for key in () if isinstance(getattr(self, table), str) else getattr(self, table):
                if key in Settings.model_fields and key not in known:
                    raise InputError(
                        f"{table}: {key}: a study's runs are on the local engine, with the seeds "
                        "of `seeds`"
                    )
                if key not in known and not (table == "grid" and key in READING):
                    raise InputError(f"{table}: {unknown('setting', key, known)}")
        lists: dict[str, list[Any]] = {"scenarios": self.scenarios, "seeds": self.seeds}
        for key, values in (lists | self.grid).items():
            if key in self.settings:
                raise InputError(f"{key} is in both [settings] and [grid]")
            texts = [repr(each) for each in values if not isinstance(each, np.ndarray)]
            if not values or len(set(texts)) < len(texts):
                raise InputError(f"{key}: expected a list of different values")
        if min(self.seeds) < 0:
            raise InputError("seeds: a seed cannot be negative")
        if math.prod(map(len, (lists | self.grid).values())) > MAX_CELLS:
            raise InputError(f"the grid has more than the limit of {MAX_CELLS} runs")

    def points(self, axes: list[str]) -> Iterator[tuple[dict[str, int], dict[str, Any]]]:
        """Each combination of places on those axes, and the values there that are given."""
        for places in itertools.product(*(range(len(self.grid[axis])) for axis in axes)):
            at = dict(zip(axes, places, strict=True))
            values = {axis: self.grid[axis][place] for axis, place in at.items()}
            yield at, {axis: value for axis, value in values.items() if not _is_none(value)}

    def place(self, axis: str, value: Any) -> int:
        """Of a baseline's value on its axis."""
        if axis not in (settings := [each for each in self.grid if each != DRAW]):
            raise InputError(f"baseline: {axis} is none of the grid's settings, {settings}")
        for at, each in enumerate(self.grid[axis]):
            if each is value or (_is_none(each) and _is_none(value)) or np.array_equal(each, value):
                return at
        raise InputError(f"baseline: {axis} is never {value!r} in the grid")


def grid_from_python(keys: Mapping[str, Any]) -> StudyKeys:
    given = {key: _plain(value) for key, value in keys.items() if value is not None}
    if isinstance(given.get("grid"), Mapping):
        given["grid"] = {axis: _plain(values) for axis, values in given["grid"].items()}
    return validated(StudyKeys, given)


def _plain(value: Any) -> Any:
    """A range, a tuple or an array as a list, and NumPy's numbers as Python's."""
    if isinstance(value, range | tuple | list | np.ndarray):
        return [each.item() if isinstance(each, np.generic) else each for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _is_none(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() == _NONE)


def labels_of(axis: str, values: list[Any]) -> list[Any]:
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
