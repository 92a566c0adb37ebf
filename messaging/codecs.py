"""How a vector is quantised for the wire. Every vector is finite and not negative."""

import itertools
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Protocol

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import NDArray

from .messages import Tones
from .parameters import Natural, Positive, PositiveShare

_FLOAT64 = np.dtype("<f8")
# Messages at the start of a stream of `Top`. The very first prices lack most victims, and lines
# that climbed on those would take tones that they never give back.
_WHOLE = 4


class Codec(Protocol):
    """`encode` gives bytes, or an array for the next codec, or a pair of bytes and such an array.

    One with a memory names in `takes` what else both calls need: the message's `number` on its
    stream, and an `rng` that is the same at both ends for that message.
    """

    @property
    def encode(self) -> Callable[..., Any]: ...

    @property
    def decode(self) -> Callable[..., Tones]: ...


class Float64:
    """The default. It goes onto the wire by itself, and is the same for every `kind` of vector."""

    ends_in_array = False

    def encode(self, vector: Tones, kind: str = "") -> bytes:
        return (vector if vector.dtype == _FLOAT64 else vector.astype(_FLOAT64)).tobytes()

    def decode(self, data: bytes, tones: int, kind: str = "") -> Tones:
        return np.frombuffer(data, _FLOAT64, tones)

    def count(self, data: bytes) -> int:
        return len(data) // 8


class Float32:
    def encode(self, vector: Tones) -> bytes:
        return np.minimum(vector, np.finfo("f4").max).astype("<f4").tobytes()

    def decode(self, data: bytes, tones: int) -> Tones:
        return np.frombuffer(data, "<f4", tones).astype(np.float64)

    def count(self, data: bytes) -> int:
        return len(data) // 4


@dataclass(frozen=True)
class Logarithmic:
    """Equal steps in dB between a vector's extremes. Code 0 is zero, or over `range_db` down."""

    bits: Annotated[int, Ge(2), Le(32)] = 8
    range_db: Annotated[Positive, Le(3000)] = 120.0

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

    def count(self, data: bytes) -> int:
        """Under 8 bits, the last byte's padding may make it too high."""
        return 8 * (len(data) - 16) // self.bits


@dataclass(frozen=True)
class Groups:
    """One mean for each `size` neighbouring tones."""

    size: Annotated[Natural, Le(2**20)] = 8

    def encode(self, vector: Tones) -> Tones:
        starts = np.arange(0, len(vector), self.size)
        means: Tones = np.add.reduceat(vector, starts) / np.diff(starts, append=len(vector))
        return means

    def decode(self, means: Tones, tones: int) -> Tones:
        return np.repeat(means, self.size)[:tones]

    def length(self, tones: int) -> int:
        return -(-tones // self.size)


@dataclass
class Top:
    """Only the part `share` of the tones: mostly those that have changed most since last sent.

    The first few messages are whole. Later ones carry values and never differences, and a
    quarter of each goes through all tones in turn. So a loss heals with no acknowledgement.
    """

    share: PositiveShare = 0.1
    _values: Tones | None = field(default=None, init=False)  # as last sent, or as last heard
    _numbers: Tones | None = field(default=None, init=False)  # of the message that brought each

    takes = ("number",)

    def _plan(self, tones: int, number: int) -> tuple[NDArray[np.bool_], int]:
        """The tones whose turn it is, and how many more are sent."""
        count = tones if number <= _WHOLE else min(max(round(self.share * tones), 2), tones)
        due = np.zeros(tones, bool)
        in_turn = tones if count == tones else -(-count // 4)
        due[(number * in_turn + np.arange(in_turn)) % tones] = True
        return due, count - in_turn

    def encode(self, vector: Tones, number: int) -> tuple[bytes, Tones]:
        (due, more), tones = self._plan(len(vector), number), len(vector)
        last = vector if self._values is None else self._values
        change = np.abs(vector - last) / (np.maximum(vector, last) + 1e-300) - 2 * due
        chosen = np.zeros(tones, bool)
        chosen[np.argsort(-change, kind="stable")[:more]] = True
        self._values = np.where(due | chosen, vector, last)
        places = np.flatnonzero(chosen).astype("<u2") if 16 * more < tones else np.packbits(chosen)
        return places.tobytes(), vector[due | chosen]

    def decode(self, data: tuple[bytes, Tones], tones: int, number: int) -> Tones:
        (places, values), (sent, more) = data, self._plan(tones, number)
        if 16 * more < tones:
            sent[np.frombuffer(places, "<u2")] = True
        else:
            sent |= np.unpackbits(np.frombuffer(places, "u1"), count=tones) > 0
        known = np.zeros(tones) if self._values is None else self._values
        numbers = np.zeros(tones) if self._numbers is None else self._numbers
        newer, heard = sent & (numbers < number), np.zeros(tones)
        heard[sent] = values
        self._values = np.where(newer, heard, known)
        self._numbers = np.where(newer, number, numbers)
        return self._values


GIVING_BYTES = (Float64, Float32, Logarithmic)


class BytesTooSoon(ValueError):
    def __str__(self) -> str:
        return "codec: one that gives bytes must come last, as in groups(8) + log(8)"


class Chained:
    """One end of one stream: codecs in series. An array that is left at the end crosses as float64.

    A vector crosses as plain bytes where that is enough. Otherwise a list follows them: the
    message's number, and for each array its length and the bytes that came with it.
    """

    def __init__(
        self, *codecs: Codec, rng: Callable[[int], np.random.Generator] = np.random.default_rng
    ) -> None:
        self.codecs, self._rng, self.sent = codecs, rng, 0
        self.ends_in_array = False  # the encoder finds out, and the decoder must be told

    def _extras(self, codec: Codec, number: int) -> dict[str, Any]:
        return {
            key: self._rng(number) if key == "rng" else number
            for key in getattr(codec, "takes", ())
        }

    def _stages(self) -> tuple[Codec, ...]:
        left = self.ends_in_array or isinstance(self.codecs[-1], Groups | Top)
        return (*self.codecs, Float64()) if left else self.codecs

    def _usual_lengths(self, data: bytes, tones: int) -> list[int]:
        """Of what each stage takes in, as far as both ends can tell."""
        lengths, stages = [tones], self._stages()
        for codec, following in itertools.pairwise(stages):
            if isinstance(codec, Groups):
                lengths.append(codec.length(lengths[-1]))
            elif isinstance(following, GIVING_BYTES):
                lengths.append(following.count(data))
            else:
                lengths.append(lengths[-1])
        return lengths

    def encode(self, vector: Tones) -> Any:
        self.sent += 1
        value: Any = vector
        lengths, beside = [], []
        for codec in self.codecs:
            if isinstance(value, bytes):
                raise BytesTooSoon
            lengths.append(len(value))
            value = codec.encode(value, **self._extras(codec, self.sent))
            if not isinstance(value, bytes):
                extra, array = value if isinstance(value, tuple) else (None, value)
                value = np.asarray(array, dtype=np.float64)
                beside.append(extra)
        if not isinstance(value, bytes):
            self.ends_in_array = not isinstance(self.codecs[-1], Groups | Top)
            lengths, value = [*lengths, len(value)], Float64().encode(value)
        numbered = any(getattr(codec, "takes", ()) for codec in self.codecs)
        plain = set(beside) <= {None} and lengths == self._usual_lengths(value, len(vector))
        return value if plain and not numbered else [value, self.sent, lengths[1:], beside]

    def decode(self, data: Any, tones: int) -> Tones:
        stages = self._stages()
        if isinstance(data, bytes):
            data = data, 0, self._usual_lengths(data, tones)[1:], [None] * (len(stages) - 1)
        value, number, lengths, beside = data
        steps = zip(stages, [tones, *lengths], [*beside, None], strict=True)
        for codec, length, extra in reversed(list(steps)):
            given = value if extra is None else (extra, value)
            value = codec.decode(given, length, **self._extras(codec, number))
        decoded: Tones = value
        return decoded


CODECS: dict[str, Callable[..., Codec]] = {
    "float64": Float64,
    "float32": Float32,
    "log": Logarithmic,
    "groups": Groups,
    "top": Top,
}
