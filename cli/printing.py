"""Results go to stdout. Progress and messages go to stderr."""

import contextlib
import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from tqdm import tqdm

from ..drawing.tabulated import Tabulated
from ..monitor import Monitor, Progress, showing_on
from ..result import run_tables
from ..result.run_result import Result
from ..storage.run_folder import summary_of


def _printable(text: object) -> str:
    return "".join(
        letter if letter.isprintable() or letter == "\n" else " " for letter in str(text)
    )


def say(text: str) -> None:
    tqdm.write(_printable(text), file=sys.stderr)  # above any line of progress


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
    saved = f"Saved in {out}, with the report {page}" if page else f"Saved in {out}"
    if last := " ".join(filter(None, [result.advice, saved if out else None])):
        say(last)


class _Speaking(Progress):
    tries_remedies = True

    def _tell(self, text: str) -> None:
        say(text)


@contextmanager
def progress() -> Iterator[Monitor]:
    """Also keeps stdout for results: what a plug-in prints goes to stderr."""
    with redirect_stdout(sys.stderr), contextlib.closing(_Speaking()) as own, showing_on(own):
        yield own
