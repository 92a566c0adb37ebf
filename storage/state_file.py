"""A run's state as msgpack, with a checksum. Only the types of `stored_names.py` load.

A value that msgpack lacks is a list that starts with its type's name, as an extension.
"""

import collections
import functools
import json
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from ..plugins.plugin_state import CONTAINERS, FACTORIES, Memory
from ..scenarios.errors import InputError, decoding, within
from ..scenarios.limits import check_file, check_format
from .migrations import format_1, upgrade
from .run_state import FORMAT, RunState
from .stored_names import NAMES, fields_of, record_of


def write_state(path: Path, state: RunState) -> None:
    """The format's version, the state and four bytes of checksum, one after the other."""
    with path.open("wb") as file:
        file.write(msgpack.packb(FORMAT))
        checksum = 0
        for piece in _pieces(state, msgpack.Packer()):
            file.write(piece)
            checksum = zlib.crc32(piece, checksum)
        file.write(checksum.to_bytes(4, "little"))


def read_state(path: Path) -> RunState:
    with within(path), decoding("checkpoint"):
        check_file(path)
        data = memoryview(path.read_bytes())
        check_format(version := msgpack.unpackb(data[:1]), FORMAT)
        if zlib.crc32(data[1:-4]) != int.from_bytes(data[-4:], "little"):
            raise InputError("corrupt or truncated: its checksum does not match")
        if version == 1:
            state = format_1.state_from(data[1:-4], functools.partial(_record, version))
        else:
            value = functools.partial(_value, version)
            state = msgpack.unpackb(data[1:-4], list_hook=value, strict_map_key=False)
        if not isinstance(state, RunState):
            raise TypeError("it holds no run")
        return upgrade.state(version, state)


def _pieces(value: Any, packer: Any) -> Iterator[bytes]:
    """A value's msgpack form bit by bit, so that saving takes no second copy of the state."""
    if (tagged := _taken_apart(value)) is not None:
        value = [msgpack.ExtType(0, tagged[0].encode()), *tagged[1:]]
    if type(value) is dict:
        yield packer.pack_map_header(len(value))
        for key, item in value.items():
            yield from _pieces(key, packer)
            yield from _pieces(item, packer)
    elif type(value) is list:
        yield packer.pack_array_header(len(value))
        for item in value:
            yield from _pieces(item, packer)
    else:
        yield packer.pack(value)


def _taken_apart(value: Any) -> list[Any] | None:
    """The name of a value's type, and its fields, or the arguments for its entry in `_MAKERS`."""
    kind, name = type(value), type(value).__name__
    if kind is Memory:
        value = value._replace(unsaved=dict.fromkeys(value.unsaved))
    if kind in NAMES:
        return [NAMES[kind], fields_of(value)]
    if isinstance(value, np.ndarray | np.generic):
        name = "array" if isinstance(value, np.ndarray) else "scalar"
        return [name, value.dtype.str, list(value.shape), value.tobytes()]
    if kind is np.random.Generator:
        return [name, json.dumps(value.bit_generator.state)]
    if kind is complex or (kind is int and abs(value) >= 2**63):
        return [name, repr(value)]
    if kind is collections.deque:
        return [name, list(value), value.maxlen]
    if kind is collections.defaultdict:
        return [name, value.default_factory.__name__, dict(value)]
    if kind in CONTAINERS and kind not in (list, dict):
        return [name, dict(value) if isinstance(value, dict) else list(value)]
    return None


def _generator(state: str) -> np.random.Generator:
    rng = np.random.default_rng(0)
    rng.bit_generator.state = json.loads(state)
    return rng


_MAKERS: dict[str, Callable[..., Any]] = {
    **{kind.__name__: kind for kind in (*CONTAINERS, int, complex)},
    "array": format_1.array_from,
    "scalar": lambda *fields: format_1.array_from(*fields)[()],
    "Generator": _generator,
    "defaultdict": lambda factory, items: collections.defaultdict(FACTORIES[factory], items),
}


def _record(format: int, name: str, fields: dict[str, Any]) -> Any:
    name, fields = upgrade.record(format, name, fields)
    return record_of(name, fields) if name else fields or None


def _value(format: int, items: list[Any]) -> Any:
    if not (items and isinstance(items[0], msgpack.ExtType)):
        return items
    name = items[0].data.decode()
    return _MAKERS[name](*items[1:]) if name in _MAKERS else _record(format, name, *items[1:])
