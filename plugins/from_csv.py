"""Settings that are read from a CSV file: a timetable, events, and a graph of neighbours."""

from pathlib import Path
from typing import NamedTuple

from ..messaging.neighbours import Graph
from ..messaging.schedules import Timetable
from ..scenarios.errors import InputError, unknown, within
from ..scenarios.files.spreadsheet import decimal_mark, note_unread, number, read_sheet, squeezed
from .notation import Summand

_MOST_ROWS = 1_000_000
_TIME = ("time", "round", "rounds", "timerounds")
_EVENTS = ("join", "leave", "weight")


class _Row(NamedTuple):
    at: int
    time: float
    line: str
    others: list[str]
    value: float | None  # of an event that changes a weight


def _timed_rows(file: str, *others: str) -> list[_Row]:

    def columns(row: list[str]) -> list[int] | None:
        words = ["time" if word in _TIME else word for word in map(squeezed, row)]
        return [words.index(name) for name in names] if set(names) <= set(words) else None

    names = "time", "line", *others
    sheet = read_sheet(Path(file), lambda row: columns(row) is not None, most_rows=_MOST_ROWS)
    if sheet is None or not sheet.rows or (found := columns(sheet.header)) is None:
        listed = f"{', '.join(names[:-1])} and {names[-1]}"
        raise InputError(f"expected the columns {listed}, and at least one row")
    width, words = len(sheet.header), list(map(squeezed, sheet.header))
    valued = words.index("value") if others and "value" in words else None
    note_unread(file, sheet, found if valued is None else [*found, valued])
    padded = ((at, row + [""] * width) for at, row in sheet.rows)
    rows = [
        (at, [row[n] for n in found], "" if valued is None else row[valued].strip())
        for at, row in padded
    ]
    numbers = [each for _, cells, value in rows for each in (cells[0], value) if each]
    mark = decimal_mark(numbers) or ("." if sheet.delimiter == "," else None)
    timed = []
    for at, (time_cell, line_cell, *rest), value in rows:
        with within(f"row {at}"):
            if not 0 <= (time := number(time_cell, mark)) < 1e15:
                raise InputError(f"time: {time_cell} is not a round from 0 up")
            line = f"{number(line_cell, mark):g}"
            weighs = value and squeezed(rest[0]) == "weight"
            timed.append(_Row(at, time, line, rest, number(value, mark) if weighs else None))
    return timed


def read_timetable(members: list[int], file: str, repeat: bool = True) -> Timetable:
    """`members` are the lines that this schedule may wake, as indices into the binder."""
    wakes = []
    with within(file):
        for at, time, line, *_ in _timed_rows(file):
            if float(line) - 1 not in members:
                among = f"{members[0] + 1} to {members[-1] + 1}"
                raise InputError(f"row {at}: no line {line} among those from {among}")
            wakes.append((time, members.index(int(line) - 1)))
    return Timetable(sorted(wakes, key=lambda wake: wake[0]), repeat)


def read_events(file: str) -> list[Summand]:
    events = []
    with within(file):
        for at, time, line, (event,), value in _timed_rows(file, "event"):
            with within(f"row {at}"):
                if (kind := squeezed(event)) not in _EVENTS:
                    raise unknown("event", event, _EVENTS)
                if kind == "weight" and value is None:
                    raise InputError("a weight needs its factor, in the column value")
                if not line.isdigit():
                    raise InputError(f"line: {line} is no line's number")
            args = (time,) if value is None else (time, value)
            call = ", ".join(str(each).removesuffix(".0") for each in args)
            events.append(Summand(kind, f"{kind}({call})@{line}", line, args))
    return events


def read_graph(lines: int, file: str) -> Graph:
    """In each row, the victim `from` tells the disturber `to`. Lines are numbered from 1."""
    with within(file):
        sheet = read_sheet(
            Path(file), lambda row: {"from", "to"} <= set(map(squeezed, row)), most_rows=_MOST_ROWS
        )
        if sheet is None or not sheet.rows:
            raise InputError("expected the columns from and to, and at least one row")
        words, edges = list(map(squeezed, sheet.header)), []
        columns = [words.index("from"), words.index("to")]
        note_unread(file, sheet, columns)
        for at, row in sheet.rows:
            with within(f"row {at}"):
                cells = [(row + [""] * len(words))[column] for column in columns]
                ends = [number(cell, None) for cell in cells]
                for cell, end in zip(cells, ends, strict=True):
                    if end not in range(1, lines + 1):
                        raise InputError(f"no line {cell}: the lines are numbered 1 to {lines}")
                if ends[0] == ends[1]:
                    raise InputError(f"line {cells[0]} cannot tell itself")
                edges.append((int(ends[0]) - 1, int(ends[1]) - 1))
    return Graph(tuple(edges))
