"""The gains between lines, the paper's a, as a full matrix or as factors."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .limits import check_unpacked

Floats = NDArray[np.float64]
Lines = slice | list[int]
Block = tuple[slice, slice, Floats]  # lines, tones, and the values there

CACHED_ENTRIES = 2**16  # that are worked on at once, so that they stay in the cache
HELD_ENTRIES = 2_000_000  # of the full matrix, that a solver holds at once
_LONG_DOT = 32  # lines
_LARGEST_COPY = 2**29  # bytes


@contextlib.contextmanager
def unbuffered() -> Iterator[None]:
    """NumPy copies blocks whose rows are shorter than its buffer, which takes twice the time."""
    with np.errstate():  # restores the size afterwards
        np.setbufsize(128)
        yield


class Factor(NamedTuple):
    """One term of the factors, without the lines that send nothing through it."""

    senders: NDArray[np.intp]
    pair: Floats  # [line, sender]
    into: Floats | None  # None for all ones
    out_of: Floats | None


@dataclass(frozen=True, eq=False)
class Dense:
    matrix: Floats  # [victim, disturber, tone]

    def __reduce__(self) -> tuple[type, tuple[Floats]]:
        return Dense, (self.matrix,)  # without the cached copies

    @functools.cached_property
    def transposed(self) -> "Dense":
        return Dense(self.matrix.transpose(1, 0, 2))

    @functools.cached_property
    def by_tone(self) -> Floats | None:
        """A copy as [victim, tone, disturber], where many lines make its dot products faster."""
        if len(self.matrix) < _LONG_DOT or self.matrix.nbytes > _LARGEST_COPY:
            return None
        return np.ascontiguousarray(self.matrix.transpose(0, 2, 1))

    @functools.cached_property
    def coupled(self) -> NDArray[np.bool_]:
        """Whether any crosstalk passes: [victim, disturber]."""
        return np.asarray(self.matrix.any(axis=2))

    def gains(self, disturber: int, victims: Lines, tones: slice) -> Floats:
        """From one line into some others: [victim, tone]."""
        return self.matrix[victims, disturber, tones]

    def blocks(self, vectors: Floats) -> Iterator[Block]:
        """What the lines receive when each sends its row of `vectors`, a cacheful at a time."""
        lines, tones = vectors.shape
        height = max(CACHED_ENTRIES // tones, 1)
        columns = None if self.by_tone is None else np.ascontiguousarray(vectors.T)
        for first in range(0, lines, height):
            victims = slice(first, first + height)
            if self.by_tone is None or columns is None:
                yield victims, slice(None), np.einsum("vdk,dk->vk", self.matrix[victims], vectors)
            else:
                yield victims, slice(None), np.vecdot(self.by_tone[victims], columns)

    def on_tones(self, tones: NDArray[np.intp]) -> Floats:
        """A copy as [tone, victim, disturber]."""
        return self.matrix.transpose(2, 0, 1)[tones]

    def dense(self) -> Floats:
        return self.matrix


@dataclass(frozen=True, eq=False)
class Factored:
    """a[v, d, k] is the sum over terms t of pair[t, v, d] · into[t, v, k] · out_of[t, d, k]."""

    pair: Floats
    into: Floats
    out_of: Floats

    @functools.cached_property
    def transposed(self) -> "Factored":
        return Factored(self.pair.transpose(0, 2, 1), self.out_of, self.into)

    @functools.cached_property
    def coupled(self) -> NDArray[np.bool_]:
        return np.asarray(self.pair.any(axis=0))

    def gains(self, disturber: int, victims: Lines, tones: slice) -> Floats:
        total = None
        for term in self._terms_from[disturber]:
            gains: Floats = (
                self.pair[term, victims, disturber, None] * self.out_of[term, disturber, tones]
            )
            gains *= self.into[term, victims, tones]
            total = gains if total is None else total + gains
        assert total is not None
        return total

    @functools.cached_property
    def _terms_from(self) -> list[list[int]]:
        """For each disturber, the terms that involve it. An uncoupled one still needs its zeros."""
        return [np.flatnonzero(used).tolist() or [0] for used in np.any(self.pair, axis=1).T]

    def blocks(self, vectors: Floats) -> Iterator[Block]:
        lines, tones = vectors.shape
        width = max(CACHED_ENTRIES // lines, 64)
        for first in range(0, tones, width):
            band = slice(first, first + width)
            received = None
            for term in self.terms:
                # A slice spares the copies that a list of rows would make.
                senders = slice(None) if len(term.senders) == lines else term.senders
                sent = vectors[senders, band]
                if term.out_of is not None:
                    sent = sent * term.out_of[senders, band]
                mixed = term.pair @ sent
                if term.into is not None:
                    mixed *= term.into[:, band]
                received = mixed if received is None else np.add(received, mixed, out=received)
            assert received is not None
            yield slice(None), band, received

    @functools.cached_property
    def terms(self) -> list[Factor]:
        terms = []
        for pair, into, out_of in zip(self.pair, self.into, self.out_of, strict=True):
            senders = np.flatnonzero(pair.any(axis=0))
            into, out_of = (None if (each == 1).all() else each for each in (into, out_of))
            terms.append(Factor(senders, pair[:, senders], into, out_of))
        return terms

    def on_tones(self, tones: NDArray[np.intp]) -> Floats:
        total = np.zeros((len(tones), *self.pair.shape[1:]))
        for pair, into, out_of in zip(self.pair, self.into, self.out_of, strict=True):
            total += pair * out_of[:, tones].T[:, None] * into[:, tones].T[:, :, None]
        return total

    def dense(self) -> Floats:
        _, lines, tones = self.into.shape
        check_unpacked("the full crosstalk matrix", (lines, lines, tones))
        matrix = np.empty((lines, lines, tones))
        for disturber in range(lines):
            matrix[:, disturber] = self.gains(disturber, slice(None), slice(None))
        return matrix


Crosstalk = Dense | Factored


@unbuffered()
def mixed_by(crosstalk: Crosstalk, vectors: Floats) -> Floats:
    """What each line receives when each sends its row."""
    received = np.empty(vectors.shape)
    for lines, tones, values in crosstalk.blocks(vectors):
        received[lines, tones] = values
    return received
