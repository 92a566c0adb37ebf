"""The order in which things happened: enough to replay a run, or to resume its schedule."""

import enum
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Op(enum.IntEnum):
    """What a row records. The comments give its `copies`, `first` and `second`."""

    WAKE = 0  # the schedule yielded
    REFRESH = 1  # all other lines measured and reported, under `sequential`
    MEASURE = 2  # copies of the report that got through, its number (0: none), its size
    ANSWER = 3  # copies of the quote that got through, its number, its size
    ARRIVE = 4  # -, the report's number: the coordinator answers a run of these together
    RECEIVE = 5  # -, the quote's number, its age
    UPDATE = 6  # -, -, the quote's age
    TRANSMIT = 7  # 1 if it ends an update, the gain, the quote's age
    ROUND = 8
    END = 9


class Row(NamedTuple):
    op: int
    copies: int
    line: int
    stamp: int  # a Lamport clock: sorted by it, the rows of a free run are in a valid order
    time: float
    first: float
    second: float


_ROW = struct.Struct("<BBHIddd")
ROW = np.dtype(list(zip(Row._fields, ("u1", "u1", "<u2", "<u4", "<f8", "<f8", "<f8"), strict=True)))
_CHUNK = 2**16


class Journal:
    """Rows gather in memory, and go to `file` in chunks if there is one."""

    def __init__(self, file: BinaryIO | None = None, keep: bool = False) -> None:
        self.stamp = 0
        self._file, self._keep = file, keep or file is not None
        self._rows = bytearray()

    def note(
        self,
        op: Op,
        time: float,
        line: int = 0,
        first: float = 0.0,
        second: float = 0.0,
        copies: int = 0,
    ) -> None:
        if self._keep:
            self.extend(_ROW.pack(op, min(copies, 255), line, self.stamp, time, first, second))

    def extend(self, rows: bytes) -> None:
        if self._keep:
            self._rows += rows
            if self._file is not None and len(self._rows) > _CHUNK:
                self.flush()

    def take(self) -> bytes:
        rows, self._rows = bytes(self._rows), bytearray()
        return rows

    def flush(self) -> int:
        """Write what has gathered, and give the file's length."""
        if self._file is None:
            return 0
        self._file.write(self.take())
        self._file.flush()
        return self._file.tell()

    def rewind(self, length: int) -> NDArray[np.void]:
        """Forget all but the first `length` bytes, and give those."""
        self._rows.clear()
        if self._file is None:
            return np.empty(0, ROW)
        self._file.seek(0)
        kept = self._file.read(length)
        self._file.truncate()
        return np.frombuffer(kept, ROW, len(kept) // ROW.itemsize)


def in_order(rows: NDArray[np.void]) -> Iterator[Row]:
    """The rows up to the end of the run. A free run's lines go on for a moment after it."""
    order = np.argsort(rows["stamp"], kind="stable")
    for first in range(0, len(order), _CHUNK):
        for values in rows[order[first : first + _CHUNK]].tolist():
            yield (row := Row(*values))
            if row.op == Op.END:
                return
