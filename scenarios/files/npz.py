"""Reading and writing `.npz` files: plain arrays only, and nothing unpickled."""

import difflib
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..checked_arrays import sealed
from ..crosstalk import Factored
from ..errors import InputError, decoding, unknown
from ..limits import FORMAT, check_file, check_format, check_unpacked
from ..problem import Problem

Arrays = dict[str, NDArray[Any]]

_REQUIRED = ("crosstalk", "noise", "mask", "budget", "weight")
_OPTIONAL = (
    "symbol_rate", "tone_spacing_hz", "tone_index", "max_bits", "target_bps", "unmanaged",
    "length_m", "start_m", "names", "reference_lines", "method", "title", "back_off",
    "described_as", "tone_width", "vector_group", "keep_surplus",
)  # fmt: skip
_FACTORS = ("pair", "into", "out_of")


def read_arrays(path: Path) -> Arrays:
    """Every array of the file, after its headers have shown that they are plain and fit."""
    check_file(path)
    with decoding(".npz file"), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        words = 0
        for name in members:
            with archive.open(name) as member:
                short = npy.read_magic(member) == (1, 0)
                read = npy.read_array_header_1_0 if short else npy.read_array_header_2_0
                shape, _, dtype = read(member)
            if dtype.hasobject:
                raise InputError(
                    f"{name[:-4]}: an object array, which is never unpickled. Save plain numbers"
                )
            check_unpacked(name[:-4], shape, dtype.itemsize)
            words += math.prod(shape) * max(dtype.itemsize, 8) // 8
        check_unpacked("the whole file, as one array", (words,))
        arrays = {}
        for name in members:
            with archive.open(name) as member:
                arrays[name[:-4]] = npy.read_array(member, allow_pickle=False)
    if "format" in arrays:
        check_format(arrays.pop("format").tolist())
    return arrays


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Not by `savez`, which in NumPy 2.0 may pickle and leaves its archive open on a full disk."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in {"format": FORMAT, **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)


def problem_from(arrays: Arrays, title: str) -> Problem:
    """It takes the arrays over, so that a large matrix is not held twice."""
    content: dict[str, Any] = {key: sealed(array) for key, array in arrays.items()}
    if all(f"crosstalk_{factor}" in content for factor in _FACTORS):
        content["crosstalk"] = Factored(*(content.pop(f"crosstalk_{each}") for each in _FACTORS))
    known = *_REQUIRED, *_OPTIONAL, "cancellation_db"
    absent = [key for key in known if key not in content]
    for key in sorted(content.keys() - set(known)):
        # A user's own arrays may ride along, but one that looks like a slip of the pen may not.
        if difflib.get_close_matches(key.lower(), absent, cutoff=0.8):
            raise unknown("key", key, absent)
    for key in _REQUIRED:
        if key not in content:
            raise InputError(f"{key}: missing. A problem needs {', '.join(_REQUIRED)}")
    return Problem.from_arrays(
        **{"title": title} | {key: content[key] for key in known if key in content}
    )


def problem_arrays(problem: Problem, full_matrix: bool) -> dict[str, Any]:
    arrays = {key: getattr(problem, key) for key in _REQUIRED[1:] + _OPTIONAL}
    arrays = {key: value for key, value in arrays.items() if value is not None}
    arrays["cancellation_db"] = 0.0  # that is still to be applied
    if isinstance(problem.coupling, Factored) and not full_matrix:
        return arrays | {f"crosstalk_{each}": getattr(problem.coupling, each) for each in _FACTORS}
    return arrays | {"crosstalk": problem.crosstalk}
