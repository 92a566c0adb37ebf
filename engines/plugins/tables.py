"""Settings that are read from a CSV file: a timetable, events, and a graph of neighbours."""

from pathlib import Path

from ...messaging.neighbours import Graph
from ...messaging.schedules import Timetable
from ...scenarios.errors import InputError, unknown, within
from ...scenarios.files.spreadsheet import decimal_mark, number, read_sheet, squeezed

_TIME = ("time", "round", "rounds", "timerounds")


def _timed_rows(file: str, *others: str) -> list[tuple[int, float, str, list[str]]]:
    """Each row's number, its time, and the text of its line and of the other columns."""

    def columns(row: list[str]) -> list[int] | None:
        words = ["time" if word in _TIME else word for word in map(squeezed, row)]
        return [words.index(name) for name in names] if set(names) <= set(words) else None

    names = "time", "line", *others
    sheet = read_sheet(Path(file), lambda row: columns(row) is not None)
    if sheet is None or not sheet.rows or (found := columns(sheet.header)) is None:
        listed = f"{', '.join(names[:-1])} and {names[-1]}"
        raise InputError(f"expected the columns {listed}, and at least one row")
    rows = [(at, [(row + [""] * len(sheet.header))[n] for n in found]) for at, row in sheet.rows]
    mark = decimal_mark(cells[0] for _, cells in rows) or ("." if sheet.delimiter == "," else None)
    timed = []
    for at, (time_cell, line_cell, *rest) in rows:
        with within(f"row {at}"):
            if not 0 <= (time := number(time_cell, mark)) < 1e15:
                raise InputError(f"time: {time_cell} is not a round from 0 up")
            timed.append((at, time, f"{number(line_cell, mark):g}", rest))
    return timed


def read_timetable(members: list[int], file: str, repeat: bool = True) -> Timetable:
    """`members` are the lines that this schedule may wake, as indices into the binder."""
    wakes = []
    with within(file):
        for at, time, line, _ in _timed_rows(file):
            if float(line) - 1 not in members:
                raise InputError(
                    f"row {at}: no line {line} among those from {members[0] + 1} to "
                    f"{members[-1] + 1}"
                )
            wakes.append((time, members.index(int(line) - 1)))
    return Timetable(sorted(wakes, key=lambda wake: wake[0]), repeat)


def read_events(file: str) -> str:
    """In the notation of the setting `events`."""
    events = []
    with within(file):
        for at, time, line, (event,) in _timed_rows(file, "event"):
            with within(f"row {at}"):
                if squeezed(event) not in ("join", "leave"):
                    raise unknown("event", event, ("join", "leave"))
                if not line.isdigit():
                    raise InputError(f"line: {line} is no line's number")
            events.append(f"{squeezed(event)}({str(time).removesuffix('.0')})@{line}")
    return " + ".join(events)


def read_graph(lines: int, file: str) -> Graph:
    """In each row, the victim `from` tells the disturber `to`. Lines are numbered from 1."""
    with within(file):
        sheet = read_sheet(Path(file), lambda row: {"from", "to"} <= set(map(squeezed, row)))
        if sheet is None or not sheet.rows:
            raise InputError("expected the columns from and to, and at least one row")
        words, edges = list(map(squeezed, sheet.header)), []
        for at, row in sheet.rows:
            with within(f"row {at}"):
                cells = [(row + [""] * len(words))[words.index(word)] for word in ("from", "to")]
                ends = [number(cell, None) for cell in cells]
                for cell, end in zip(cells, ends, strict=True):
                    if end not in range(1, lines + 1):
                        raise InputError(f"no line {cell}: the lines are numbered 1 to {lines}")
                if ends[0] == ends[1]:
                    raise InputError(f"line {cells[0]} cannot tell itself")
                edges.append((int(ends[0]) - 1, int(ends[1]) - 1))
    return Graph(tuple(edges))
