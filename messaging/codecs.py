"""How a vector is quantised for the wire. Every vector is finite and not negative."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .messages import Tones
from .parameters import require

_FLOAT64 = np.dtype("<f8")


class Codec(Protocol):
    """`encode` gives bytes, or an array that goes to the next codec or crosses as float64."""

    def encode(self, vector: Tones, /) -> bytes | Tones: ...

    def decode(self, data: Any, tones: int, /) -> Tones: ...


class Float64:
    def encode(self, vector: Tones) -> bytes:
        return (vector if vector.dtype == _FLOAT64 else vector.astype(_FLOAT64)).tobytes()

    def decode(self, data: bytes, tones: int) -> Tones:
        return np.frombuffer(data, _FLOAT64, tones)


class Float32:
    def encode(self, vector: Tones) -> bytes:
        return np.minimum(vector, np.finfo("f4").max).astype("<f4").tobytes()

    def decode(self, data: bytes, tones: int) -> Tones:
        return np.frombuffer(data, "<f4", tones).astype(np.float64)


@dataclass(frozen=True)
class Logarithmic:
    """Equal steps in dB between a vector's extremes. Code 0 is zero, or over `range_db` down."""

    bits: int = 8
    range_db: float = 120.0

    def __post_init__(self) -> None:
        require("bits", self.bits, 2, 32, whole=True)
        require("range_db", self.range_db, above=True, high=3000)

    def encode(self, vector: Tones) -> bytes:
        kept = vector > vector.max() * 10 ** (-self.range_db / 10)
        level = np.log(vector[kept])
        lowest = level.min() if level.size else 0.0
        step = (level.max() - lowest) / (2**self.bits - 2) if level.size else 0.0
        codes = np.zeros(len(vector), "<u4")
        codes[kept] = 1 + np.rint((level - lowest) / (step or 1.0))
        digits = np.unpackbits(codes.view("u1").reshape(-1, 4), 1, self.bits, "little")
        return struct.pack("<2d", lowest, step) + np.packbits(digits, bitorder="little").tobytes()

    def decode(self, data: bytes, tones: int) -> Tones:
        lowest, step = struct.unpack_from("<2d", data)
        digits = np.unpackbits(
            np.frombuffer(data, "u1", offset=16), None, tones * self.bits, "little"
        )
        codes = digits.reshape(tones, self.bits) @ 2.0 ** np.arange(self.bits)
        return np.where(codes > 0, np.exp(lowest + step * (codes - 1)), 0.0)


@dataclass(frozen=True)
class Groups:
    """One mean for each `size` neighbouring tones."""

    size: int = 8

    def __post_init__(self) -> None:
        require("size", self.size, 1, 2**20, whole=True)

    def encode(self, vector: Tones) -> Tones:
        starts = np.arange(0, len(vector), self.size)
        means: Tones = np.add.reduceat(vector, starts) / np.diff(starts, append=len(vector))
        return means

    def decode(self, means: Tones, tones: int) -> Tones:
        return np.repeat(means, self.size)[:tones]


class Chained:
    """A codec that gives an array, followed by the codec that carries that array."""

    def __init__(self, first: Codec, second: Codec) -> None:
        self._first, self._second = first, second
        self._lengths: dict[int, int] = {}

    def encode(self, vector: Tones) -> bytes | Tones:
        return self._second.encode(np.asarray(self._first.encode(vector), dtype=np.float64))

    def decode(self, data: Any, tones: int) -> Tones:
        if tones not in self._lengths:
            self._lengths[tones] = len(self._first.encode(np.ones(tones)))
        return self._first.decode(self._second.decode(data, self._lengths[tones]), tones)


CODECS: dict[str, Callable[..., Codec]] = {
    "float64": Float64,
    "float32": Float32,
    "log": Logarithmic,
    "groups": Groups,
}
