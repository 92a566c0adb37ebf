"""The numeric variables of a MATLAB file, version 7.3 included.

A struct's fields are named as in meas.H. A cell array of equal arrays becomes one array. Strings,
tables and other objects are passed over.
"""

import math
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
from numpy.typing import NDArray

from ..errors import InputError, decoding
from ..limits import MAX_TONES, check_file, check_unpacked
from .npz import Arrays

_WHOLE = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC = {"double", "single", "logical", *_WHOLE}
_HDF5, _COMPRESSED = b"\x89HDF\r\n\x1a\n", (b"\x0f\0\0\0", b"\0\0\0\x0f")
_OCTAVE = (b"# Created by Octave", b"# name:", b"Octave-1-", b"\x1f\x8b")
_DEEPEST, _MOST_CELLS = 4, 4 * MAX_TONES
_IN_OCTAVE = "this is one of Octave's own formats: save it with -v7, as in save -v7 H.mat H f"

Variables = Iterator[tuple[str, NDArray[Any]]]


def read_variables(path: Path) -> Arrays:
    """Each numeric variable, with its axes in MATLAB's order."""
    check_file(path)
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(_OCTAVE):
        raise InputError(_IN_OCTAVE)
    with decoding("MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # SciPy's, of the objects that it cannot read
        hdf5 = _HDF5 in (head[:8], head[512:])
        return dict(_read_hdf5(path, _Budget()) if hdf5 else _read_classic(path, _Budget()))


class _Budget:
    """Refuses an array before it is read, if it or all so far would be too large."""

    _entries = 0

    def take(self, name: str, shape: tuple[int, ...]) -> None:
        self._entries += math.prod(shape)
        check_unpacked(name, shape, item_bytes=16)  # a header does not say if it is complex
        check_unpacked("the whole file, as one array", (self._entries,), 16)


def _stacked(name: str, cells: list[Any], shape: tuple[int, ...]) -> Variables:
    """A matrix for each tone, or a vector for each pair of lines."""
    plain = all(isinstance(cell, np.ndarray) and cell.dtype.kind in "biufc" for cell in cells)
    if cells and plain and len({cell.shape for cell in cells}) == 1:
        whole = np.reshape(cells, (*shape, *cells[0].shape))
        yield name, whole.squeeze()


def _read_classic(path: Path, budget: _Budget) -> Variables:
    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 0:  # version 4 has plain matrices alone
            pieces = [("", file)]
        else:
            pieces = scipy.io.matlab.varmats_from_mat(file)
        for _, piece in pieces:
            try:
                listed = scipy.io.whosmat(piece)
            except TypeError:  # an object has no shape
                continue
            wanted = [each for each in listed if each[2] in {*_NUMERIC, "struct", "cell"}]
            for name, shape, kind in wanted:
                budget.take(name, shape if kind in _NUMERIC else (_unpacked_bytes(piece) // 8,))
            variables = scipy.io.loadmat(piece) if wanted else {}
            for name, _, _ in wanted:
                if name in variables and not name.startswith("__"):
                    yield from _flattened(name, variables[name], 0)


def _unpacked_bytes(piece: Any) -> int:
    """Of the one variable of a file. A struct's header does not tell."""
    data = piece.getvalue()
    if data[128:132] not in _COMPRESSED:
        return len(data)
    tag = zlib.decompressobj().decompress(data[136:], 8)
    return int.from_bytes(tag[4:], "little" if data[128] else "big")


def _flattened(name: str, value: Any, depth: int) -> Variables:
    if type(value) is not np.ndarray or depth > _DEEPEST:
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item(), depth + 1)
    elif value.dtype.kind == "O":
        yield from _stacked(name, list(value.ravel()), value.shape)


def _read_hdf5(path: Path, budget: _Budget) -> Variables:
    # Locking fails on some shared disks, and wherever MATLAB still has the file open.
    with h5py.File(path, "r", locking=False) as file:
        for name, item in _members(file):
            if "OCTAVE_NEW_FORMAT" in item.attrs:
                raise InputError(_IN_OCTAVE)
            yield from _from_hdf5(name, item, budget, 0)


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """Links would read other files. MATLAB keeps its own records under names that start with #."""
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink) and not name.startswith("#"):
            yield name, group[name]


def _from_hdf5(name: str, item: Any, budget: _Budget, depth: int) -> Variables:
    kind = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
    if isinstance(item, h5py.Group) and kind in ("struct", "") and depth < _DEEPEST:
        for field, member in _members(item):
            yield from _from_hdf5(f"{name}.{field}", member, budget, depth + 1)
    if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
        return
    numeric = item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")
    if numeric and kind in {*_NUMERIC, ""} and "MATLAB_empty" not in item.attrs:
        budget.take(name, item.shape)
        stored = np.asarray(item[()])
        yield name, (stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored).T
    elif (
        kind == "cell" and item.dtype.kind == "O" and item.size <= _MOST_CELLS and depth < _DEEPEST
    ):
        places = item[()].T
        cells = [dict(_from_hdf5(name, item.file[at], budget, _DEEPEST)) for at in places.ravel()]
        yield from _stacked(name, [cell.get(name) for cell in cells], places.shape)
