"""A run's state as msgpack, with a checksum. Only the types listed here come back out."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from ...agents.bit_cap import Shares
from ...agents.line import Stance
from ...agents.target import Pursuit
from ...messaging.messages import Harm, Quote, Report
from ...scenarios.errors import InputError, decoding, within
from ...scenarios.limits import FORMAT, check_file, check_format
from ..parts.line_host import State

_ARRAY, _SCALAR, _TUPLE = 0, 1, 2
_RECORDS: dict[int, Any] = {3: Report, 4: Quote, 5: Harm, 6: Stance, 7: Pursuit, 8: Shares}
_CODES = {kind: code for code, kind in _RECORDS.items()}


def write_state(path: Path, state: State) -> None:
    """The format's version, the state and four bytes of checksum, one after the other."""
    with path.open("wb") as file:
        file.write(msgpack.packb(FORMAT))
        checksum = 0
        for piece in _pieces(state, msgpack.Packer()):
            file.write(piece)
            checksum = zlib.crc32(piece, checksum)
        file.write(checksum.to_bytes(4, "little"))


def read_state(path: Path) -> State:
    with within(path), decoding("checkpoint"):
        check_file(path)
        data = memoryview(path.read_bytes())
        check_format(msgpack.unpackb(data[:1]))
        if zlib.crc32(data[1:-4]) != int.from_bytes(data[-4:], "little"):
            raise InputError("corrupt or truncated: its checksum does not match")
        state: State = _unpack(data[1:-4])
        return state


def _pieces(value: object, headers: Any) -> Iterator[bytes]:
    """A value's msgpack form bit by bit, so that saving takes no second copy of the state."""
    if type(value) is dict:
        yield headers.pack_map_header(len(value))
        for key, item in value.items():
            yield _pack(key)
            yield from _pieces(item, headers)
    elif type(value) is list:
        yield headers.pack_array_header(len(value))
        for item in value:
            yield from _pieces(item, headers)
    else:
        yield _pack(value)


def _pack(value: object) -> bytes:
    data: bytes = msgpack.packb(value, default=_extension, strict_types=True)
    return data


def _unpack(data: bytes | memoryview) -> Any:
    return msgpack.unpackb(data, ext_hook=_value, strict_map_key=False)


def _extension(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        code = _ARRAY if isinstance(value, np.ndarray) else _SCALAR
        return msgpack.ExtType(code, _pack([value.dtype.str, list(value.shape), value.tobytes()]))
    if type(value) is tuple:
        return msgpack.ExtType(_TUPLE, _pack(list(value)))
    fields = vars(value) if isinstance(value, Pursuit) else value._asdict()
    return msgpack.ExtType(_CODES[type(value)], _pack(dict(fields)))


def _value(code: int, data: bytes) -> Any:
    content = _unpack(data)
    if code in (_ARRAY, _SCALAR):
        dtype, shape, raw = content
        array = np.frombuffer(raw, dtype).reshape(shape).copy()
        return array if code == _ARRAY else array[()]
    return tuple(content) if code == _TUPLE else _RECORDS[code](**content)
