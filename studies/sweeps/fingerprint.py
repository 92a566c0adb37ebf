"""A few numbers that tell whether computed arrays are the same, but for their last bits.

Those bits differ between processors, so no hash can do this, and rounding first would only move the
trouble to the values that lie beside a rounding's edge. So fingerprints are compared by distance.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
