"""Built-in plug-ins that are read from a CSV file: a timetable, and a graph of neighbours."""

from pathlib import Path

from ...messaging.neighbours import Graph
from ...messaging.schedules import Timetable
from ...scenarios.errors import InputError, within
from ...scenarios.files.spreadsheet import decimal_mark, number, read_sheet, squeezed

_TIME = ("time", "round", "rounds", "timerounds")


def _columns(row: list[str]) -> tuple[int, int] | None:
    words = list(map(squeezed, row))
    times = [at for at, word in enumerate(words) if word in _TIME]
    return (times[0], words.index("line")) if times and "line" in words else None


def read_timetable(members: list[int], file: str, repeat: bool = True) -> Timetable:
    """`members` are the lines that this schedule may wake, as indices into the binder."""
    with within(file):
        sheet = read_sheet(Path(file), lambda row: _columns(row) is not None)
        if sheet is None or not sheet.rows or (columns := _columns(sheet.header)) is None:
            raise InputError("expected the columns time and line, and at least one row")
        rows = [
            (at, [(row + [""] * len(sheet.header))[column] for column in columns])
            for at, row in sheet.rows
        ]
        mark = decimal_mark(time for _, (time, _) in rows) or (
            "." if sheet.delimiter == "," else None
        )
        wakes = []
        for at, (time_cell, line_cell) in rows:
            with within(f"row {at}"):
                time, line = number(time_cell, mark), number(line_cell, mark)
                if not 0 <= time < 1e15:
                    raise InputError(f"time: {time_cell} is not a round from 0 up")
                if line - 1 not in members:
                    raise InputError(
                        f"no line {line_cell} among those from {members[0] + 1} to "
                        f"{members[-1] + 1}"
                    )
                wakes.append((time, members.index(int(line) - 1)))
    return Timetable(sorted(wakes, key=lambda wake: wake[0]), repeat)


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
