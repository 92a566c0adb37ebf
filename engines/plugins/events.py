"""The setting `events`: which lines join or leave, and when."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...messaging.parameters import require
from ...scenarios.errors import InputError, unknown, within
from .choice import instantiate
from .notation import Summand, line_numbers, summands_of
from .tables import read_events


def written_out(events: str | list[str], beside: Path = Path()) -> str | list[str]:
    """With the rows of each `events('FILE.csv')` in its place. It is first looked for `beside`."""

    def read(file: str) -> str:
        return read_events(str(beside / file) if (beside / file).is_file() else file)

    def is_file(summand: Summand) -> bool:
        return str(summand.source).lower() == "events"

    with within("events"):
        summands = summands_of(events)
        if not any(map(is_file, summands)):
            return events
        if any(is_file(summand) and summand.where for summand in summands):
            raise InputError("a file of events names its lines itself, so it takes no @")
        return " + ".join(instantiate(read, p) if is_file(p) else p.label for p in summands)


def presence_of(events: Any, lines: int) -> list[tuple[tuple[float, bool], ...]]:
    """Each line's events by their time. Those of one time keep the order in which they stand."""

    def event(present: bool) -> Callable[[float], tuple[float, bool]]:
        def at(round: float) -> tuple[float, bool]:
            require("round", round)
            return float(round), present

        return at

    kinds = {"join": event(True), "leave": event(False)}
    presence: list[list[tuple[float, bool]]] = [[] for _ in range(lines)]
    for summand in summands_of(events):
        if summand.source.lower() not in kinds:
            raise unknown("event", summand.source, [*kinds, "events"])
        with within(summand.label):
            if not summand.where:
                raise InputError("name the lines, as in leave(40)@3")
            for line in line_numbers(summand.where, lines):
                presence[line].append(instantiate(kinds[summand.source.lower()], summand))
    return [tuple(sorted(events, key=lambda event: event[0])) for events in presence]
