"""A digest of the very code and data that a plug-in will run, taken from the objects in memory.

A file's text would miss a helper that it imports, and an edit made after it was loaded. What
differs between versions of Python stays out, but for the bytecode of a function with no source.
"""

import dataclasses
import dis
import enum
import hashlib
import inspect
import os
import re
import sys
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .guards import Guard
from .syntax import syntax_of, with_nested
from .user_code import is_installed

_NAMING = ("__module__", "__file__", "__name__", "__cached__", "__loader__", "__spec__", "__path__")
_MACHINERY = {
    *_NAMING, "__package__", "__builtins__", "__warningregistry__", "__doc__", "__firstlineno__",
    "__annotations__", "__annotate__", "__annotate_func__", "__annotations_cache__",
    "__conditional_annotations__", "__static_attributes__", "__orig_bases__", "__slotnames__",
    "__dataclass_fields__", "__dataclass_params__", "__replace__", "__classdictcell__", "_abc_impl",
}  # fmt: skip
_ENUM_MACHINERY = re.compile(r"_[^_].*_|__new__")


def contents_of(value: Any) -> Any:
    """What an object is made of, as `copy` sees it, in lists and tuples."""
    if type(value) is dict:
        return list(value.items())
    pieces = value.__reduce_ex__(4)
    if isinstance(pieces, str):
        return pieces
    return [list(piece) if isinstance(piece, Iterator) else piece for piece in pieces]


def digest_of(plugins: Sequence[Guard]) -> tuple[str, list[Any]]:
    """And their floating-point data, which stays out of the digest, since it may be computed."""
    walk = _Walk({_home(each.plugin).partition(".")[0] for each in plugins})
    pieces = [(each.plugin, each.args, each.kwargs) for each in plugins]
    return hashlib.sha256(walk.text(pieces).encode()).hexdigest(), walk.numbers


def _home(value: Any) -> str:
    return str(getattr(value, "__module__", None) or type(value).__module__)


def _public_name(value: Any) -> str:
    """Libraries move their code between private modules."""
    modules = _home(value).lstrip("_").split(".")
    public = [module for module in modules if not module.startswith("_")]
    return ".".join([*public, value.__qualname__])


def _is_generated(method: Any) -> bool:
    """By a dataclass or a named tuple, which compiles it from text and then renames it."""
    function = getattr(method, "__func__", method)
    if not isinstance(function, types.FunctionType):
        return False
    code = getattr(inspect.unwrap(function), "__code__", function.__code__)
    return bool(code.co_filename == "<string>" and code.co_qualname != function.__qualname__)


class _Walk:
    """Follows a user's functions, classes and modules. Installed ones count by their names."""

    def __init__(self, homes: set[str]) -> None:
        self._homes = homes - {"dsmsim", *sys.stdlib_module_names}
        self._seen: dict[int, tuple[int, Any]] = {}
        self.numbers: list[Any] = []

    def _is_own(self, module: str) -> bool:
        return module.partition(".")[0] in self._homes or not is_installed(module)

    def text(self, value: Any) -> str:
        if isinstance(value, float | np.floating) or (
            type(value) is np.ndarray and value.dtype.kind == "f"
        ):
            self.numbers.append(value)
            return f"float{np.shape(value)}"
        if value is None or type(value) in (bool, int, complex, str, bytes):
            return repr(value)
        if type(value) is tuple:
            return f"({','.join(map(self.text, value))})"
        if id(value) in self._seen:
            return f"#{self._seen[id(value)][0]}"
        self._seen[id(value)] = len(self._seen), value  # held, so that its id is not used again
        return hashlib.sha256(self._described(value).encode()).hexdigest()

    def _described(self, value: Any) -> str:
        if type(value) is list:
            return self.text(tuple(value))
        if isinstance(value, set | frozenset):
            walks = [(_Walk(self._homes), item) for item in value]
            return repr(sorted(walk.text(item) + repr(walk.numbers) for walk, item in walks))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, types.ModuleType):
            return self._members(value) if self._is_own(value.__name__) else value.__name__
        if isinstance(value, types.CodeType):
            return self.text((value.co_code, value.co_consts, value.co_names, value.co_varnames))
        if isinstance(value, type | types.FunctionType) and not self._is_own(_home(value)):
            return _public_name(value) + self._closure(value)
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self.text((value.__bases__, _defaults(value))) + self._members(value)
        if isinstance(value, os.PathLike):
            return self.text((type(value), os.fspath(value)))
        if isinstance(value, staticmethod | classmethod):
            return self.text(value.__func__)
        if isinstance(value, property):
            return self.text((value.fget, value.fset))
        if isinstance(value, types.MethodType):
            return self.text((value.__func__, value.__self__))
        if (wrapped := getattr(value, "__wrapped__", None)) is not None:  # a cache or a compiler
            return self.text(wrapped)
        try:
            return self.text(contents_of(value))
        except Exception:  # a lock or a file, which holds no code
            return type(value).__name__

    def _members(self, holder: Any) -> str:
        members = vars(holder)
        names = sorted(members.keys() - _MACHINERY)
        if isinstance(holder, enum.EnumType):
            names = [name for name in names if not _ENUM_MACHINERY.fullmatch(name)]
        kept = [name for name in names if not _is_generated(members[name])]
        return self.text(tuple((name, members[name]) for name in kept))

    def _closure(self, function: Any) -> str:
        cells = getattr(function, "__closure__", None) or ()
        filled = [cell for cell in cells if cell != types.CellType()]
        return self.text(tuple(cell.cell_contents for cell in filled))

    def _function(self, function: types.FunctionType) -> str:
        code = function.__code__
        steps = [step for each in with_nested(code) for step in dis.get_instructions(each)]
        names = sorted({step.argval for step in steps if step.opname.endswith("_GLOBAL")})
        space = function.__globals__
        used = tuple((name, space[name]) for name in names if name in space and name not in _NAMING)
        # A module that is imported only when the function is called is not in memory yet.
        imported = sorted({step.argval for step in steps if step.opname == "IMPORT_NAME"})
        files = [Path(code.co_filename).parent / f"{name}.py" for name in imported]
        late = tuple(file.read_bytes() for file in files if file.is_file())
        defaults = function.__defaults__, function.__kwdefaults__, vars(function)
        body = syntax_of(code, code.co_filename) or code
        return self.text((body, defaults, used, late)) + self._closure(function)


def _defaults(kind: type) -> tuple[Any, ...]:
    """Of a dataclass's fields, which its generated methods hold."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return tuple((field.name, field.default, field.default_factory) for field in fields)
