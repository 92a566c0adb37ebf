"""CSV files as spreadsheets save them, read into cells and written so that text stays text."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, decoding, note
from ..limits import MAX_ROWS
from ..text import read_text

_DELIMITERS = (",", ";", "\t", "|")
_HEADER_ROWS = 50
_END = "\ufffe"  # no text has this character
Score = Callable[[list[str]], int]
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[tuple[int, list[str]]]  # with their numbers in the spreadsheet; none is empty
    delimiter: str


class Exact(str):
    """A cell that its file holds as a number, so that no decimal mark is in doubt."""


def squeezed(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def read_sheet(
    path: Path, score: Score, encoding: str | None = None, most_rows: int = MAX_ROWS
) -> Sheet | None:
    """The table under the row that scores highest as a header, or None if no row scores."""
    text = read_text(path, encoding)

    def ranked(delimiter: str, count: int) -> tuple[tuple[int, int], Sheet | None]:
        with decoding("CSV file"):
            # A quote that is never closed swallows this last row too.
            lines = io.StringIO(f"{text}\n{_END}")
            cells = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            rows = ([cell.strip() for cell in row] for row in cells if row != [_END])
            first = list(itertools.islice(filled(rows), count))
        if len(first) > most_rows:
            raise InputError(f"it has more than the limit of {most_rows} rows")
        return ranked_sheet(first, score, delimiter)

    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiters = declared.groups() if declared else _DELIMITERS
    _, sheet = ranked(
        max(delimiters, key=lambda each: ranked(each, _HEADER_ROWS)[0]), most_rows + 1
    )
    if sheet is None:
        return None
    _check_quotes(sheet)
    if len(sheet.header) == 1:  # with one column, a comma in a cell can only be part of a number
        rows = [(n, [sheet.delimiter.join(row).rstrip(",;\t|")]) for n, row in sheet.rows]
        return Sheet(sheet.header, rows, "")
    return sheet


def note_unread(file: str, sheet: Sheet, read: Collection[int]) -> None:
    """Names every column that holds anything, but for those that are read."""
    used = {at for _, row in sheet.rows for at, cell in enumerate(row) if cell}
    headings = dict(enumerate(sheet.header))
    unread = [
        f"'{headings[at][:40]}'" if headings.get(at) else f"number {at + 1}"
        for at in sorted(used - set(read))
    ]
    if unread:
        which = "this column is" if len(unread) == 1 else "these columns are"
        note(f"{file}: {which} not read: {', '.join(unread)}.")


def filled(cells: Iterable[list[str]]) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, with their numbers."""
    return ((number, row) for number, row in enumerate(cells, 1) if any(row))


def ranked_sheet(
    rows: list[tuple[int, list[str]]], score: Score, delimiter: str = ""
) -> tuple[tuple[int, int], Sheet | None]:
    """Of rows that score alike, the lowest is the header and the others are its title."""
    ranks = [(score(row), at) for at, (_, row) in enumerate(rows[:_HEADER_ROWS])]
    points, at = max(ranks, default=(0, 0))
    if not points:
        return (0, 0), None
    for number, row in rows[:at]:
        if row == rows[at][1] and any(
            re.search(r"\d", "".join(r)) for n, r in rows[:at] if n > number
        ):
            raise InputError(f"rows {number} and {rows[at][0]} are both headers: keep one table")
    return (points, at), Sheet(rows[at][1], rows[at + 1 :], delimiter)


def _check_quotes(sheet: Sheet) -> None:
    """A cell may have several lines, but not ones that look like rows of the table."""
    for number, row in sheet.rows:
        inner = [line for cell in row for line in cell.split("\n")[1:]]
        if _END in inner or any(
            line.count(sheet.delimiter) == len(sheet.header) - 1 and re.search(r"\d", line)
            for line in inner
        ):
            raise InputError(
                f'row {number}: a quote (") is not closed, and swallows the rows below'
            )


def readings(cell: str) -> dict[str, float]:
    """What a cell means if the decimal mark is a point, and if it is a comma."""
    if isinstance(cell, Exact):
        return dict.fromkeys(".,", float(cell))
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'").strip()
    cell = re.sub(r"^\((\d[^()]*)\)$|^(\d[^-]*)-$", r"-\1\2", cell)  # as accountants write a minus
    found = {}
    for decimal, group in (".,", ",."):
        grouped = re.match(rf"[+-]?[1-9]\d{{0,2}}([{group} '’]\d{{3}})+(?!\d)", cell, re.ASCII)
        whole = re.sub(r"[^\d+-]", "", grouped[0]) + cell[grouped.end() :] if grouped else cell
        plain = whole.replace(decimal, ".")
        if group not in whole and _PLAIN.fullmatch(plain):
            found[decimal] = float(plain)
    return found


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the cells prove, or None if they prove neither or both."""
    proven = {next(iter(found)) for cell in cells if len(found := readings(cell)) == 1}
    return proven.pop() if len(proven) == 1 else None


def number(cell: str, mark: str | None, largest: float = math.inf) -> float:
    """`largest` is the greatest size that the value can have, which may settle a mark in doubt."""
    found = readings(cell)
    if not found:
        raise InputError(f"'{cell[:40]}' is not a number")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if mark is None:
        smaller, larger = sorted(found.values(), key=abs)
        if abs(larger) > largest:
            return smaller
        raise InputError(
            f"'{cell}' is ambiguous: it may mean {larger:g} or {smaller:g}. "
            f"Write it as {larger:g}, or as {smaller:.4f}"
        )
    return found[mark]


def write_csv(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], foreign: bool = False
) -> None:
    """UTF-8 CSV in which no text can be taken for a formula. None is an empty cell.

    With `foreign` letters in it, Excel needs a byte-order mark to read them.
    """
    with path.open("w", encoding="utf-8-sig" if foreign else "utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A spreadsheet set to semicolons or tabs starts a new cell after one, quotes or no quotes.
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+@-])", r"\1'", cell)
