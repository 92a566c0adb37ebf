"""What a sweep knows a run by, on any processor.

The last bits of computed arrays differ between processors, so no hash can name them, and rounding
first would only move the trouble to a rounding's edge. So they get a fingerprint, and fingerprints
are compared by their distance.
"""

import functools
import hashlib
import inspect
import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..plugins.notation import Sum
from ..plugins.sources import copies_of
from ..scenarios.files.npz import problem_arrays
from ..scenarios.problem import Problem

_NOISE = 1e-11  # the share of a value by which two processors may differ, with room to spare
_TINY, _HUGE = 1e-100, 1e100
_CHUNK = 2**14


@functools.cache
def _directions() -> NDArray[np.complex128]:
    """No two neighbours are alike, and no pattern repeats."""
    return np.asarray(np.exp(1j * (np.arange(_CHUNK) ** 2 % 1_000_003)))


class Fingerprint(NamedTuple):
    """The logarithms of all values, added up in the plane, each in a direction of its own."""

    values: int = 0
    x: float = 0.0
    y: float = 0.0

    def plus(self, arrays: Iterable[ArrayLike]) -> "Fingerprint":
        count, total = self.values, complex(self.x, self.y)
        for array in arrays:
            flat = np.ravel(array)
            for first in range(0, len(flat), _CHUNK):
                chunk = np.nan_to_num(flat[first : first + _CHUNK].astype(np.float64), nan=-_HUGE)
                logs = np.arcsinh(np.clip(chunk, -_HUGE, _HUGE) / _TINY)
                total += np.exp(1j * count) * (logs * _directions()[: len(logs)]).sum()
                count += len(logs)
        return Fingerprint(count, float(total.real), float(total.imag))

    def matches(self, other: "Fingerprint") -> bool:
        distance = math.hypot(self.x - other.x, self.y - other.y)
        return self.values == other.values and distance <= _NOISE * math.sqrt(self.values)


class Identity(NamedTuple):
    """All that could change a run's outcome, but for its seed."""

    digest: str  # of text, code and whole numbers
    numbers: Fingerprint

    def plus(self, texts: Any, arrays: Iterable[Any]) -> "Identity":
        text = json.dumps([self.digest, texts], sort_keys=True, default=str)
        return Identity(hashlib.sha256(text.encode()).hexdigest(), self.numbers.plus(arrays))


def identity_of(problem: Problem) -> Identity:
    """Its title is no part of it, so a copy of a file is the same binder."""
    named = problem_arrays(problem, full_matrix=False)
    arrays = [
        np.asarray(each) for key, each in named.items() if key not in ("title", "described_as")
    ]
    texts = [each.tolist() if each.dtype.kind == "U" else each.shape for each in arrays]
    return Identity("", Fingerprint()).plus(texts, (a for a in arrays if a.dtype.kind != "U"))


def code_of(summands: Sum) -> list[str]:
    """A digest of each file that the setting names, and the source of each object from Python.

    That cannot show all that a plug-in reads. So a sweep that goes on also tries each of them.
    """
    files = copies_of(each for each in summands if isinstance(each.source, str)).contents
    objects = [each.source for each in summands if not isinstance(each.source, str)]
    return [*(hashlib.sha256(each).hexdigest() for each in files.values()), *map(_source, objects)]


def _source(plugin: Any) -> str:
    plugin = getattr(plugin, "func", plugin)
    try:
        named = inspect.isroutine(plugin) or inspect.isclass(plugin)
        return inspect.getsource(plugin if named else type(plugin))
    except (OSError, TypeError):  # it was typed at a prompt, or is written in C
        return ""
