"""The numeric variables of a MATLAB file, version 7.3 included."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
from numpy.typing import NDArray

from .errors import decoding
from .limits import check_file, check_unpacked
from .npz import Arrays

_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_variables(path: Path) -> Arrays:
    """Each numeric variable, with its axes in MATLAB's order."""
    check_file(path)
    with decoding("MATLAB file"):
        return _read_hdf5(path) if h5py.is_hdf5(path) else _read_classic(path)


def _check_sizes(shapes: dict[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        check_unpacked(name, shape, item_bytes=16)  # the header does not say if it is complex
    check_unpacked("the whole file, as one array", (sum(map(math.prod, shapes.values())),), 16)


def _read_classic(path: Path) -> Arrays:
    shapes = {name: shape for name, shape, kind in scipy.io.whosmat(path) if kind in _NUMERIC}
    _check_sizes(shapes)
    variables = scipy.io.loadmat(path, variable_names=list(shapes))
    return {name: variables[name] for name in shapes if isinstance(variables[name], np.ndarray)}


def _read_hdf5(path: Path) -> Arrays:
    with h5py.File(path, "r") as file:
        # Links, and data stored elsewhere, would read other files.
        own = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        datasets = {name: file[name] for name in own if _is_numeric(file[name])}
        _check_sizes({name: dataset.shape for name, dataset in datasets.items()})
        return {name: _column_major(dataset[()]) for name, dataset in datasets.items()}


def _is_numeric(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
        return False
    kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
    return kind in _NUMERIC and (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag"))


def _column_major(stored: NDArray[Any]) -> NDArray[Any]:
    stored = np.asarray(stored)
    values: NDArray[Any] = stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored
    return values.T
