"""What an earlier release stored becomes today's, one format after the other.

A new format adds one step here, and changes none of the earlier ones.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...scenarios.files.npz import Arrays
from . import format_1, format_2, format_3
from .format_3 import Fields, Record
from .state import RunState


def _same(stored: Any, *_: object) -> Any:
    return stored


class Step(NamedTuple):
    """From one format to the next."""

    records: Mapping[str, Callable[..., Record]] = {}  # of a state, by name
    state: Callable[[RunState], RunState] = _same  # once its records are today's
    summary: Callable[[Fields], Fields] = _same
    history: Callable[[Arrays, Fields], Arrays] = _same  # with the summary


_STEPS = (
    Step(summary=format_1.summary_from),
    Step(format_2.RECORDS, format_2.state_from, format_2.summary_from, format_2.history_from),
    Step(format_3.RECORDS, summary=lambda old: old | {"dropped": None}),
    Step(),
)


def record(format: int, name: str, fields: Fields) -> Record:
    for step in _STEPS[format - 1 :]:
        if name in step.records:
            name, fields = step.records[name](**fields)
    return name, fields


def state(format: int, stored: RunState) -> RunState:
    for step in _STEPS[format - 1 :]:
        stored = step.state(stored)
    return stored


def summary(stored: Fields) -> Fields:
    for step in _STEPS[stored["format"] - 1 :]:
        stored = step.summary(stored)
    return stored


def history(columns: Arrays, summary: Fields) -> Arrays:
    for step in _STEPS[summary["format"] - 1 :]:
        columns = step.history(columns, summary)
    return columns
