"""What a plug-in has learnt during a run: its attributes that differ from those it began with."""

import collections
import copy
import functools
import types
from typing import Any, NamedTuple

import numpy as np

from .guards import Guard
from .identity import contents_of

CONTAINERS = (
    list, tuple, set, frozenset, collections.deque,
    dict, collections.OrderedDict, collections.Counter, collections.defaultdict,
)  # fmt: skip
# What a defaultdict may make, by the name that a checkpoint gives it.
FACTORIES = {kind.__name__: kind for kind in (int, float, list, set, dict, collections.deque)}
_PARAMETERS = "its parameters"


class Memory(NamedTuple):
    """Unchanged attributes are left out, so that a mended plug-in keeps its mended constants."""

    kept: dict[str, Any]  # what a checkpoint can hold
    unsaved: dict[str, Any]  # the rest. A checkpoint has its names alone, with None for a value


def memory_of(plugin: object, original: object) -> Memory:
    """`original` is the plug-in from which this one was copied, and which is never called."""
    memory, before = Memory({}, {}), _attributes(original)
    for name, value in _attributes(plugin).items():
        if name not in before or not _same(value, before[name]):
            plain = name != _PARAMETERS and _is_plain(value)
            (memory.kept if plain else memory.unsaved)[name] = copy.deepcopy(value)
    return memory


def recall(plugin: object, memory: Memory) -> None:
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
    if one is other:  # as a function, a class or a number is with its copy
        return True
    if type(one) is not type(other):
        return False
    if type(one) in (int, float, complex, str, bytes):
        return bool(one == other)
    if type(one) in (list, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    try:
        return _same(contents_of(one), contents_of(other))
    except Exception:  # it cannot be taken apart, or it contains itself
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
