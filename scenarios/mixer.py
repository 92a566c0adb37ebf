"""One line's pass over the crosstalk, the inner loop of every update.

A mixer holds a vector for each line, and gives what any one line receives of them all. On the
crosstalk, power mixes into interference. On its transpose, sensitivities mix into prices.
"""

from typing import Protocol

import numpy as np

from .crosstalk import Crosstalk, Factored, Floats


class Mixer(Protocol):
    def put(self, line: int, vector: Floats) -> None: ...

    def at(self, line: int) -> Floats: ...


def mixer(crosstalk: Crosstalk) -> Mixer:
    if isinstance(crosstalk, Factored):
        return _FactoredMixer(crosstalk)
    by_tone = crosstalk.by_tone
    return _DenseMixer(crosstalk.matrix) if by_tone is None else _ByToneMixer(by_tone)


class _DenseMixer:
    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self._sent = np.zeros(matrix.shape[1:])

    def put(self, line: int, vector: Floats) -> None:
        self._sent[line] = vector

    def at(self, line: int) -> Floats:
        received: Floats = np.einsum("mk,mk->k", self._matrix[line], self._sent)
        return received


class _ByToneMixer(_DenseMixer):
    def put(self, line: int, vector: Floats) -> None:
        self._sent[:, line] = vector

    def at(self, line: int) -> Floats:
        received: Floats = np.vecdot(self._matrix[line], self._sent)
        return received


class _FactoredMixer:
    """Each term keeps rows for its own senders alone, so a pass reads each vector once."""

    def __init__(self, crosstalk: Factored) -> None:
        _, lines, self._tones = crosstalk.into.shape
        self._outlets: list[list[tuple[Floats | None, Floats]]] = [[] for _ in range(lines)]
        self._inlets: list[list[tuple[Floats, Floats, Floats | None]]] = [[] for _ in range(lines)]
        for senders, pair, into, out_of in crosstalk.terms:
            sent = np.zeros((len(senders), self._tones))
            for row, line in zip(sent, senders, strict=True):
                self._outlets[line].append((None if out_of is None else out_of[line], row))
            for line in np.flatnonzero(pair.any(axis=1)):
                self._inlets[line].append(
                    (pair[line].copy(), sent, None if into is None else into[line])
                )

    def put(self, line: int, vector: Floats) -> None:
        for out_of, row in self._outlets[line]:
            if out_of is None:
                row[:] = vector
            else:
                np.multiply(out_of, vector, out=row)

    def at(self, line: int) -> Floats:
        received = None
        for pair, sent, into in self._inlets[line]:
            mixed: Floats = pair @ sent
            if into is not None:
                mixed *= into
            received = mixed if received is None else np.add(received, mixed, out=received)
        return np.zeros(self._tones) if received is None else received
