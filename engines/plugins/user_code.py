"""Importing a user's plug-in, and only one that the user has asked for."""

import hashlib
import importlib
import sys
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...scenarios.errors import InputError, unknown
from .guards import PluginError, raised
from .notation import FROM_PYTHON, describe, parts_of


def import_named(name: str) -> Any:
    """The object of `file.py:name` or `module:name`."""
    place, _, attribute = name.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"{place}: no such file")
    folder = str(Path(place).resolve().parent if place.endswith(".py") else Path.cwd())
    sys.path.insert(0, folder)
    try:
        module = _run_file(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise PluginError(f"{place} {raised(error)}") from error
    finally:
        sys.path.remove(folder)
    if not hasattr(module, attribute):
        own = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", "") == module.__name__
        ]
        raise unknown(f"name in {place}:", attribute, own or ["nothing, for it defines none"])
    return getattr(module, attribute)


def _run_file(path: Path) -> types.ModuleType:
    source = path.read_bytes()
    name = f"dsmsim_plugin_{hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path.resolve())
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def permitted(kind: str, setting: str | None, allowed: Sequence[str]) -> str | None:
    """A setting read from a file, with each plug-in in it replaced by the one the user allowed.

    Data runs no code: a file may name a plug-in, but only the command line or Python brings it in.
    """
    labels = []
    for part in parts_of(setting):
        if not isinstance(part.source, str):
            raise InputError(f"{kind}: expected a name in quotes, got {part.source!r}")
        place, colon, _ = part.source.rpartition(":")
        if f"{place}:" == FROM_PYTHON:
            raise InputError(
                f"{kind} '{part.label}' came from Python: pass it again, as {kind}=..."
            )
        matches = [each for each in allowed if each == place] or [
            each
            for each in allowed
            if place.endswith(".py") and Path(each).name == Path(place).name
        ]
        if colon and not matches:
            raise InputError(
                f"{kind} '{part.label}' is code, which a file may not run by itself. "
                f"If you trust it, add --plugin {place}"
            )
        labels.append(matches[0] + part.label[len(place) :] if colon else part.label)
    return describe(labels)


def own_modules(plugins: Sequence[Any]) -> list[types.ModuleType]:
    """The plug-ins' modules and their neighbours, which a worker lacks unless installed."""
    files = {
        module: Path(file)
        for name, module in list(sys.modules.items())
        if isinstance(module, types.ModuleType)
        and isinstance(file := vars(module).get("__file__"), str)
        and file.endswith(".py")
        and module.__name__ == name
        and name.partition(".")[0] not in ("dsmsim", *sys.stdlib_module_names)
        and not {"site-packages", "dist-packages"} & set(Path(file).parts)
    }
    homes = {getattr(getattr(each, "func", each), "__module__", None) for each in plugins}
    folders = [file.parent for module, file in files.items() if module.__name__ in homes]
    return [
        module
        for module, file in files.items()
        if module.__name__ != "__main__" and any(map(file.is_relative_to, folders))
    ]
