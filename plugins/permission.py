"""Data runs no code: a file may name a plug-in, but only the user brings it in."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..scenarios.errors import InputError
from .notation import FROM_PYTHON, Sum, Summand, table_of


def _shared_ending(one: Path, other: Path) -> int:
    same = (a == b for a, b in zip(reversed(one.parts), reversed(other.parts), strict=False))
    return [*same, False].index(False)


class Permission:
    """The files and modules that a user has allowed, matched with those that one file names."""

    def __init__(
        self,
        allowed: Sequence[str],
        beside: Path | None = None,
        copies: Mapping[str, Path] | None = None,
    ) -> None:
        """`beside` is a study's folder, where its paths are looked for first.

        `copies` are those that a folder has kept. A table's is read, and a plug-in's suggested.
        """
        self._allowed = [allowed] if isinstance(allowed, str) else list(map(os.fspath, allowed))
        self._beside, self._copies = beside, copies or {}
        self._claims: dict[str, Path] = {}

    def vetted(self, kind: str, setting: Sum) -> Sum:
        """With each path in it replaced by the one that is meant."""
        return Sum(self._vetted(kind, summand) for summand in setting)

    def _vetted(self, kind: str, summand: Summand) -> Summand:
        if not isinstance(summand.source, str):
            raise InputError(f"{kind}: expected a name in quotes, got {summand.source!r}")
        place, colon, _ = summand.source.rpartition(":")
        if f"{place}:" == FROM_PYTHON:
            raise InputError(
                f"{kind} '{summand.label}' came from Python: pass it again, as {kind}=..."
            )
        if not colon:
            return self._with_its_table(summand)
        meant = self._file(f"{kind} '{summand.label}'", place) if place.endswith(".py") else place
        if meant not in self._allowed:
            raise InputError(
                f"{kind} '{summand.label}' is code, which a file may not run by itself. "
                f"If you trust it, add --plugin {meant}"
            )
        source, label = (meant + text[len(place) :] for text in (summand.source, summand.label))
        return dataclasses.replace(summand, source=source, label=label)

    def _file(self, name: str, place: str) -> str:
        """The allowed file that `place` means, or else the one that would have to be allowed."""
        allowed = {Path(each).resolve(): each for each in self._allowed if each.endswith(".py")}
        if self._beside is not None:
            for path in (self._beside / place, Path(place)):
                if path.resolve() in allowed:
                    return self._claimed(name, allowed[path.resolve()], path)
                if path.is_file():
                    return str(path)
        # A file that has moved keeps its name, and its folders tell it from its namesakes.
        alike = {path: _shared_ending(path, Path(place)) for path in allowed}
        found = [path for path in allowed if path == Path(place).resolve()]
        found = found or [path for path in allowed if 0 < alike[path] == max(alike.values())]
        if len(found) > 1:
            options = " or ".join(allowed[path] for path in found)
            raise InputError(f"{name} is ambiguous: it may mean {options}")
        if found:
            return self._claimed(name, allowed[found[0]], Path(place))
        return str(self._copies.get(place, place))

    def _claimed(self, name: str, allowed: str, place: Path) -> str:
        rival = self._claims.setdefault(allowed, place)
        if rival.resolve() != place.resolve():
            raise InputError(f"{name} is ambiguous: {allowed} cannot be both {rival} and {place}")
        return allowed

    def _with_its_table(self, summand: Summand) -> Summand:
        if (file := table_of(summand)) is None:
            return summand
        path = self._beside / file if self._beside else self._copies.get(file)
        if path is None or not path.is_file():
            return summand
        args = str(path), *summand.args[1:]
        kwargs = {key: value for key, value in summand.kwargs.items() if key != "file"}
        call = ", ".join([*map(repr, args), *(f"{key}={each!r}" for key, each in kwargs.items())])
        label = f"{summand.name}({call})@{summand.where}".removesuffix("@")
        return dataclasses.replace(summand, label=label, args=args, kwargs=kwargs)
