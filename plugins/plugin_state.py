"""What a plug-in has learnt during a run.

Each line, stream and coordinator calls a copy of its own, and nobody calls the original. So the
copy's attributes that differ from the original's are its state. If the original has changed all the
same, then the plug-in keeps state where all copies see it: in a global, a closure or its class.
"""

import collections
import copy
import functools
import hashlib
import types
from typing import Any, NamedTuple

import numpy as np

from .guards import Guard
from .pickling import pickled

CONTAINERS = (
    list, tuple, set, frozenset, collections.deque,
    dict, collections.OrderedDict, collections.Counter, collections.defaultdict,
)  # fmt: skip
# What a defaultdict may make, by the name that a checkpoint gives it.
FACTORIES = {kind.__name__: kind for kind in (int, float, list, set, dict, collections.deque)}
_PARAMETERS, UNKNOWN = "its parameters", "unknown"


class Memory(NamedTuple):
    """Unchanged attributes are left out, so that a mended plug-in keeps its mended constants."""

    kept: dict[str, Any]  # what a checkpoint can hold
    unsaved: dict[str, Any]  # the rest. A checkpoint has its names alone, with None for a value
    shared: str = ""  # the original's digest, if it has changed


class Tracked:
    """A copy of a plug-in, beside its original. It goes on from `memory`."""

    def __init__(self, plugin: Any, original: Any, memory: Memory | None = None) -> None:
        self.plugin, self._original = plugin, original
        self._first = "" if memory and memory.shared else digest_of(original)
        if memory is not None:
            _recall(self.plugin, memory)

    def memory(self) -> Memory:
        now, before = digest_of(self._original), _attributes(self._original)
        memory = Memory({}, {}, "" if now == self._first != UNKNOWN else now)
        for name, value in _attributes(self.plugin).items():
            if name not in before or not _same(value, before[name]):
                plain = name != _PARAMETERS and _is_plain(value)
                (memory.kept if plain else memory.unsaved)[name] = copy.deepcopy(value)
        return memory


def digest_of(plugin: object) -> str:
    """Of a user's plug-in, with all that its code can reach. A built-in one shares nothing."""
    if not isinstance(plugin, Guard):
        return ""
    try:
        data = pickled((plugin.plugin, plugin.args, plugin.kwargs), [plugin])
        return hashlib.sha256(data).hexdigest()
    except Exception:  # it holds a lock or an open file
        return UNKNOWN


def _recall(plugin: object, memory: Memory) -> None:
    unsaved = {name: value for name, value in memory.unsaved.items() if value is not None}
    for name, value in copy.deepcopy(memory.kept | unsaved).items():
        if name == _PARAMETERS and isinstance(plugin, Guard):
            plugin.args, plugin.kwargs = value
        elif hasattr(holder := _holder(plugin), "__dict__") and name not in _slots(holder):
            vars(holder)[name] = value
        else:
            object.__setattr__(holder, name, value)


def _holder(plugin: object) -> object:
    """The object whose attributes are the plug-in's state."""
    if isinstance(plugin, Guard):
        return _holder(plugin.plugin)
    if isinstance(plugin, functools.partial):
        return _holder(plugin.func)
    return plugin.__self__ if isinstance(plugin, types.MethodType) else plugin


def _slots(holder: object) -> list[str]:
    return [
        name
        for kind in type(holder).__mro__
        if "__slots__" in vars(kind)
        for name, member in vars(kind).items()
        if isinstance(member, types.MemberDescriptorType)
    ]


def _attributes(plugin: object) -> dict[str, Any]:
    holder = _holder(plugin)
    found = {name: getattr(holder, name) for name in _slots(holder) if hasattr(holder, name)}
    if isinstance(plugin, Guard):
        found[_PARAMETERS] = plugin.args, plugin.kwargs
    return found | getattr(holder, "__dict__", {})


def _same(one: Any, other: Any) -> bool:
    """Two values that only pickle differently count as a change, which is harmless."""
    try:
        return one is other or pickled(one) == pickled(other)
    except Exception:
        return False


def _is_plain(value: Any, depth: int = 0) -> bool:
    if type(value) in CONTAINERS:
        if getattr(value, "default_factory", int) not in FACTORIES.values() or depth > 20:
            return False
        items = value.items() if isinstance(value, dict) else value
        return all(_is_plain(item, depth + 1) for item in items)
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.kind in "biufc"
    if isinstance(value, np.random.Generator):
        return type(value.bit_generator) is np.random.PCG64
    return value is None or type(value) in (bool, int, float, complex, str, bytes)
