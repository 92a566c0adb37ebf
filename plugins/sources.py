"""The user's files that settings name: plug-ins, the helpers beside them, and tables."""

import ast
import contextlib
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from .notation import Summand, table_of
from .user_code import is_installed


class Copies(NamedTuple):
    contents: dict[str, bytes]  # by the path of each copy, in which helpers stay beside plug-ins
    named: dict[str, str]  # that path, for each file as a setting names it


def copies_of(summands: Iterable[Summand]) -> Copies:
    """All of them must have been loaded."""
    found = {name: place for summand in summands for name, place in _file_of(summand).items()}
    places = _told_apart({folder for folder, _ in found.values()})
    copies = Copies({}, {})
    for name, (folder, file) in found.items():
        copies.named[name] = (places[folder] / file.relative_to(folder)).as_posix()
        for each, content in _with_helpers(folder, file).items():
            copies.contents[(places[folder] / each.relative_to(folder)).as_posix()] = content
    return copies


def _file_of(summand: Summand) -> dict[str, tuple[Path, Path]]:
    """By its name: the folder in which its imports are looked for, and the file."""
    if isinstance(summand.source, str):
        place = table_of(summand) or summand.source.rpartition(":")[0]
        if table_of(summand) or place.endswith(".py"):
            file = Path(place).resolve()
            return {place: (file.parent, file)} if file.is_file() else {}
    else:
        place = str(getattr(getattr(summand.source, "func", summand.source), "__module__", ""))
    file = Path(getattr(sys.modules.get(place), "__file__", None) or "").resolve()
    if is_installed(place) or not file.is_file():  # a notebook's functions have no file
        return {}
    return {place: (file.parents[place.count(".") + (file.stem == "__init__")], file)}


def _told_apart(folders: set[Path]) -> dict[Path, Path]:
    """The shortest endings of their paths that differ. One folder needs none."""
    depth = 0
    while True:
        endings = {each: Path(*each.parts[1:][::-1][:depth][::-1]) for each in folders}
        if max(Counter(endings.values()).values(), default=1) == 1:
            return endings
        depth += 1


def _with_helpers(folder: Path, file: Path) -> dict[Path, bytes]:
    contents, waiting = {}, [file]
    while waiting:
        if (each := waiting.pop()) not in contents and each.is_relative_to(folder):
            contents[each] = each.read_bytes()
            if each.suffix == ".py":
                waiting += filter(Path.is_file, _importable(folder, each, contents[each]))
    return contents


def _importable(folder: Path, file: Path, source: bytes) -> Iterator[Path]:
    """Every file that its imports could mean, also those inside functions."""
    with contextlib.suppress(SyntaxError):  # in a helper that is never imported
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
                for alias in node.names:
                    place = file.parents[level - 1] if level else folder
                    for part in filter(None, f"{module}.{alias.name}".split(".")):
                        place /= part
                        yield from (place.with_name(f"{part}.py"), place / "__init__.py")
