"""The setting `events`: which lines join or leave, and when."""

from collections.abc import Callable
from typing import Any

from ...messaging.parameters import require
from ...scenarios.errors import InputError, unknown, within
from .choice import instantiate
from .notation import line_numbers, parts_of


def presence_of(events: Any, lines: int) -> list[tuple[tuple[float, bool], ...]]:
    def event(present: bool) -> Callable[[float], tuple[float, bool]]:
        def at(round: float) -> tuple[float, bool]:
            require("round", round)
            return float(round), present

        return at

    kinds = {"join": event(True), "leave": event(False)}
    presence: list[list[tuple[float, bool]]] = [[] for _ in range(lines)]
    for part in parts_of(events):
        if part.source.lower() not in kinds:
            raise unknown("event", part.source, kinds)
        with within(part.label):
            if not part.where:
                raise InputError("name the lines, as in leave(40)@3")
            for line in line_numbers(part.where, lines):
                presence[line].append(instantiate(kinds[part.source.lower()], part))
    return [tuple(sorted(events)) for events in presence]
