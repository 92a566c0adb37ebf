"""The checks of the arrays that a problem is made of, which then become read-only."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .crosstalk import Crosstalk, Dense, Factored, Floats
from .errors import InputError
from .limits import check_counts

# Inside these bounds no product or square that a method forms leaves the range of float64.
_SMALLEST, _LARGEST = 1e-60, 1e60


# The arrays that nobody can write to, by their ids. Problems share these, and copy any other.
_SEALED: "weakref.WeakValueDictionary[int, NDArray[Any]]" = weakref.WeakValueDictionary()


def _numbers(key: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{key}: its rows have different lengths") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{key}: expected real numbers, got {array.dtype.name}")
    if array.dtype == np.float64 and array.flags.c_contiguous:
        return array
    with np.errstate(all="ignore"):
        return sealed(array.astype(np.float64, order="C"))


def checked_array(key: str, values: ArrayLike, positive: bool = False, **axes: int) -> Floats:
    array = _numbers(key, values)
    if array.shape != tuple(axes.values()):
        wanted = f"shape {tuple(axes.values())}, [{', '.join(axes)}]" if axes else "one number"
        raise InputError(f"{key}: expected {wanted}, got shape {array.shape}")
    lowest = _SMALLEST if positive else 0.0
    if not (array.min() >= lowest and array.max() <= _LARGEST):
        index = np.unravel_index(np.argmin((array >= lowest) & (array <= _LARGEST)), array.shape)
        place = ", ".join(f"{axis} {at + 1}" for axis, at in zip(axes, index, strict=True))
        value = array[index]
        if not np.isfinite(value):
            cause = "NaN is not finite" if np.isnan(value) else f"{value} is not finite"
        elif value <= 0:
            cause = f"{value:g} is {'not positive' if positive else 'negative'}"
        else:
            cause = f"{value:g} is outside the range from {_SMALLEST:g} to {_LARGEST:g}"
        raise InputError(f"{key}{f' ({place})' if place else ''}: {cause}")
    return owned(array)


def sealed(array: NDArray[Any]) -> NDArray[Any]:
    """Hand over an array that nobody else holds. A problem then takes it with no copy."""
    array.flags.writeable = False
    view = array.view()  # whose flag cannot be set back
    _SEALED[id(view)] = view
    return view


def owned(array: NDArray[Any]) -> NDArray[Any]:
    """A change in place would pass the checks by, and miss the copies that speed up a run."""
    return array if _SEALED.get(id(array)) is array else sealed(array.copy())


def checked_coupling(crosstalk: ArrayLike | Crosstalk) -> tuple[Crosstalk, int, int]:
    if isinstance(crosstalk, Factored):
        shape = np.shape(crosstalk.into)
        if len(shape) != 3 or not shape[0]:
            raise InputError(f"crosstalk_into: expected [term, line, tone], got shape {shape}")
        terms, lines, tones = shape
        check_counts(lines, tones)
        pair = checked_array(
            "crosstalk_pair", crosstalk.pair, term=terms, victim=lines, disturber=lines
        )
        into = checked_array("crosstalk_into", crosstalk.into, term=terms, line=lines, tone=tones)
        out = checked_array(
            "crosstalk_out_of", crosstalk.out_of, term=terms, line=lines, tone=tones
        )
        factored = Factored(pair, into, out)
        _check_diagonal(np.diagonal(factored.pair, axis1=1, axis2=2))
        return factored, lines, tones
    matrix = _numbers("crosstalk", crosstalk.matrix if isinstance(crosstalk, Dense) else crosstalk)
    if matrix.ndim != 3 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            "crosstalk: expected shape (lines, lines, tones), [victim, disturber, tone], "
            f"got shape {matrix.shape}"
        )
    lines, _, tones = matrix.shape
    check_counts(lines, tones)
    matrix = checked_array("crosstalk", matrix, victim=lines, disturber=lines, tone=tones)
    _check_diagonal(np.diagonal(matrix))
    return Dense(matrix), lines, tones


def _check_diagonal(diagonal: Floats) -> None:
    if (lines := np.flatnonzero(diagonal.any(axis=0))).size:
        raise InputError(f"crosstalk: the diagonal must be zero, but line {lines[0] + 1}'s is not")


def checked_tones(values: ArrayLike | None, tones: int) -> NDArray[np.int64]:
    if values is None:
        return np.arange(1, tones + 1)
    index = checked_array("tone_index", values, tone=tones)
    if (index % 1).any() or (np.diff(index) <= 0).any() or index[-1] > 1e9:
        raise InputError("tone_index: expected whole numbers in rising order")
    return index.astype(np.int64)


def checked_texts(key: str, values: ArrayLike | None, count: int) -> tuple[str, ...]:
    texts = np.full(count, "") if values is None else np.asarray(values)
    if texts.shape != (count,) or texts.dtype.kind != "U":
        raise InputError(f"{key}: expected {count} texts, got {texts.dtype.name} {texts.shape}")
    return tuple(texts.tolist())


def checked_line_numbers(values: ArrayLike, lines: int) -> tuple[int, ...]:
    numbers = _numbers("reference_lines", values).ravel().tolist()
    if len(set(numbers)) < len(numbers) or not set(numbers) <= set(range(1, lines + 1)):
        raise InputError(f"reference_lines: expected different line numbers from 1 to {lines}")
    return tuple(int(number) for number in numbers)
