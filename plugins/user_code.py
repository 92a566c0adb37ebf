"""Importing a user's plug-in, so that it is the code on disk and no namesake's."""

import contextlib
import importlib
import sys
import types
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..scenarios.errors import InputError, unknown
from .guards import PluginError, raised

Modules = dict[Path, types.ModuleType]
_PREFIX = "dsmsim_plugin_"
_helpers: dict[str, types.ModuleType] = {}  # for each name, the last that a plug-in imported


def import_named(name: str, loaded: Modules) -> Any:
    """The object of `file.py:name` or `module:name`. A file runs afresh unless it is `loaded`."""
    place, _, attribute = name.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"{place}: no such file")
    try:
        if place.endswith(".py"):
            path = Path(place).resolve()
            module = loaded[path] = loaded.get(path) or _module_of(path)
        else:
            with _searching(Path.cwd()):
                module = importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise PluginError(f"{place} {raised(error)}") from error
    if not hasattr(module, attribute):
        homes = {key: getattr(value, "__module__", "") for key, value in vars(module).items()}
        own = [key for key, home in homes.items() if home == module.__name__]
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
    for name in _helpers:  # they may be another folder's, or older than their files
        if sys.modules.get(name) is _helpers[name]:
            del sys.modules[name]
    source, before = path.read_bytes(), set(sys.modules)
    module = types.ModuleType(f"{_PREFIX}{zlib.crc32(bytes(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with _searching(path.parent):
            exec(compile(source, str(path), "exec"), vars(module))
    finally:
        new = sys.modules.keys() - before - {module.__name__}
        _helpers.update({name: sys.modules[name] for name in new if not is_installed(name)})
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
    compiled = not place.endswith(".py") and "__path__" not in space
    return compiled or bool({"site-packages", "dist-packages"} & set(Path(place).parts))


def own_modules(plugin: Any) -> list[str]:
    """Its module and that one's neighbours, which a worker lacks unless they are installed."""
    files = {
        module: Path(file)
        for name, module in list(sys.modules.items())
        if isinstance(module, types.ModuleType)
        and isinstance(file := vars(module).get("__file__"), str)
        and module.__name__ == name
        and not is_installed(name)
    }
    home = getattr(plugin, "__module__", None) or ""
    folders = [file.parent for module, file in files.items() if module.__name__ == home]
    return [
        module.__name__
        for module, file in files.items()
        if module.__name__ in _helpers  # by name, and so also any namesake that it replaced
        or (module.__name__ != "__main__" and any(map(file.is_relative_to, folders)))
    ]
