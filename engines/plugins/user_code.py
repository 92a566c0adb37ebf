"""Importing a user's plug-in, so that it is the code on disk and no namesake's."""

import contextlib
import importlib
import itertools
import sys
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...scenarios.errors import InputError, unknown
from .guards import PluginError, raised


class _Loaded(NamedTuple):
    module: types.ModuleType
    sources: dict[Path, bytes]  # its own, and those of the helpers that it imported


_PREFIX = "dsmsim_plugin_"
_loaded: dict[Path, _Loaded] = {}
_helpers: dict[str, types.ModuleType] = {}  # for each name, the last that a plug-in imported
_loads = itertools.count()


def import_named(name: str) -> Any:
    """The object of `file.py:name` or `module:name`."""
    place, _, attribute = name.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"{place}: no such file")
    try:
        if place.endswith(".py"):
            module = _module_of(Path(place).resolve())
        else:
            with _searching(Path.cwd()):
                module = importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise PluginError(f"{place} {raised(error)}") from error
    if not hasattr(module, attribute):
        own = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", "") == module.__name__
        ]
        raise unknown(f"name in {place}:", attribute, own or ["nothing, for it defines none"])
    return getattr(module, attribute)


@contextlib.contextmanager
def _searching(folder: Path) -> Iterator[None]:
    """No bytecode is cached, since it would hide an edit made within the same second."""
    sys.path.insert(0, str(folder))
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = caching
        sys.path.remove(str(folder))


def _module_of(path: Path) -> types.ModuleType:
    """The file is run again unless it and its helpers are as they were."""
    known = _loaded.get(path)
    if known and all(
        file.is_file() and file.read_bytes() == known.sources[file] for file in known.sources
    ):
        return known.module
    for name in _helpers:  # they may be another folder's, or older than their files
        if sys.modules.get(name) is _helpers[name]:
            del sys.modules[name]
    source, before = path.read_bytes(), set(sys.modules)
    module = types.ModuleType(f"{_PREFIX}{next(_loads)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with _searching(path.parent):
            exec(compile(source, str(path), "exec"), vars(module))
    finally:
        new = sys.modules.keys() - before - {module.__name__}
        helpers = {name: sys.modules[name] for name in new if not is_installed(name)}
        _helpers.update(helpers)
    files = [Path(file) for each in helpers.values() if (file := vars(each).get("__file__"))]
    sources = {file: file.read_bytes() for file in files if file.is_file()}
    _loaded[path] = _Loaded(module, sources | {path: source})
    return module


def is_installed(name: str) -> bool:
    """Whether a module comes with Python or from a package, as opposed to the user's own files."""
    if name.partition(".")[0] in ("dsmsim", *sys.stdlib_module_names):
        return name != "__main__"
    if (module := sys.modules.get(name)) is None:
        return False
    space = getattr(module, "__dict__", {})
    place = space.get("__file__") or next(iter(space.get("__path__") or ()), None)
    if not isinstance(place, str):
        return name != "__main__"
    return (not place.endswith(".py") and "__path__" not in space) or bool(
        {"site-packages", "dist-packages"} & set(Path(place).parts)
    )


def own_modules(plugins: Sequence[Any]) -> list[types.ModuleType]:
    """The plug-ins' modules and their neighbours, which a worker lacks unless installed."""
    files = {
        module: Path(file)
        for name, module in list(sys.modules.items())
        if isinstance(module, types.ModuleType)
        and isinstance(file := vars(module).get("__file__"), str)
        and module.__name__ == name
        and not is_installed(name)
    }
    homes = {getattr(getattr(each, "func", each), "__module__", None) for each in plugins}
    folders = [file.parent for module, file in files.items() if module.__name__ in homes]
    return [
        module
        for module, file in files.items()
        if module.__name__ in _helpers  # by name, and so also any namesake that it replaced
        or module.__name__.startswith(_PREFIX)
        or (module.__name__ != "__main__" and any(map(file.is_relative_to, folders)))
    ]
