"""Results go to stdout. Progress and messages go to stderr."""

import json
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from ..drawing.tabulated import Tabulated
from ..monitor import Monitor, showing_on, status_line
from ..result import run_tables
from ..result.run_result import Result
from ..storage.run_folder import summary_of

_LOG_SECONDS = 5  # between lines of progress, where there is no terminal to redraw


def _printable(text: object) -> str:
    return "".join(
        letter if letter.isprintable() or letter == "\n" else " " for letter in str(text)
    )


def say(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def print_table(table: Tabulated) -> None:
    rows = [["" if cell is None else _printable(cell) for cell in row] for row in table.rows]
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, heading in enumerate(table.header):
        numeric = all(re.fullmatch(r"[-+\d.]*|off", row[at]) for row in rows)
        drawn.add_column(heading, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        drawn.add_row(*row)
    if table.title:
        print(_printable(table.title))
    width = None if sys.stdout.isatty() else 1000
    Console(markup=False, highlight=False, emoji=False, width=width).print(drawn)
    print()


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2))


def print_result(result: Result, as_json: bool, out: Path | None, page: Path | None = None) -> None:
    """Under the table, at most four lines."""
    if as_json:
        print_json(summary_of(result))
    else:
        print_table(run_tables.of_lines(result))
        status = f"Status: {run_tables.outcome(result)}"
        lines = status, run_tables.course(result), run_tables.headline(result)
        print(*filter(None, lines), sep="\n", flush=True)
    saved = f"Saved in {out}" + f", with the report {page}" * bool(page)
    if last := " ".join(filter(None, [result.advice, saved if out else None])):
        say(last)


class _Speaking(Monitor):
    tries_remedies = True

    def _tell(self, text: str) -> None:
        say(text)


class _Log(_Speaking):
    _stage, _next = "", 0.0

    def show(
        self, stage: str, done: float = 0, total: float | None = None, detail: str = ""
    ) -> None:
        if stage != self._stage or time.monotonic() >= self._next:
            self._stage, self._next = stage, time.monotonic() + _LOG_SECONDS
            say(status_line(stage, done, total, detail))


class _Bar(_Speaking):
    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress, self._stage = progress, "Reading"
        self._task = progress.add_task(self._stage, total=None)

    def show(
        self, stage: str, done: float = 0, total: float | None = None, detail: str = ""
    ) -> None:
        if stage != self._stage:
            self._progress.remove_task(self._task)
            self._stage, self._task = stage, self._progress.add_task(stage, total=total)
        self._progress.update(
            self._task, description=status_line(stage, done, total, detail), completed=done
        )


@contextmanager
def progress() -> Iterator[Monitor]:
    """Also keeps stdout for results: what a plug-in prints goes to stderr."""
    if not sys.stderr.isatty():
        with redirect_stdout(sys.stderr), showing_on(_Log()) as monitor:
            yield monitor
        return
    columns = (
        BarColumn(bar_width=16),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with (
        Progress(
            *columns, console=Console(stderr=True), transient=True, refresh_per_second=5
        ) as bar,
        showing_on(_Bar(bar)) as monitor,
    ):
        yield monitor
