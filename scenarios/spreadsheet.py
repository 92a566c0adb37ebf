"""CSV files as spreadsheets save them, read into cells and written so that text stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError, decoding
from .text import read_text

_DELIMITERS = (",", ";", "\t", "|")
_HEADER_ROWS = 50
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[tuple[int, list[str]]]  # with their numbers in the spreadsheet; none is empty
    delimiter: str


def read_sheet(path: Path, score: Callable[[list[str]], int]) -> Sheet | None:
    """The table under the row that scores highest as a header, or None if no row scores."""
    text = read_text(path)
    best: tuple[tuple[int, int], Sheet] | None = None
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    for delimiter in declared.groups() if declared else _DELIMITERS:
        with decoding("CSV file"):
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            cells = [[cell.strip() for cell in row] for row in reader]
        rows = [(number, row) for number, row in enumerate(cells, 1) if any(row)]
        for at, (_, header) in enumerate(rows[:_HEADER_ROWS]):
            # Of rows that score alike, the lowest is the header and the others are its title.
            rank = (score(header), at)
            if rank[0] and (best is None or rank > best[0]):
                best = rank, Sheet(header, rows[at + 1 :], delimiter)
    if best is None:
        return None
    sheet = best[1]
    if len(sheet.header) == 1:  # with one column, a comma in a cell can only be part of a number
        return Sheet(
            sheet.header,
            [(n, [sheet.delimiter.join(row).rstrip(",;\t|")]) for n, row in sheet.rows],
            "",
        )
    return sheet


def readings(cell: str) -> dict[str, float]:
    """What a cell means if the decimal mark is a point, and if it is a comma."""
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'").strip()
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


def number(cell: str, mark: str | None) -> float:
    found = readings(cell)
    if not found:
        raise InputError(f"'{cell[:40]}' is not a number")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if mark is None:
        smaller, larger = sorted(found.values())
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
