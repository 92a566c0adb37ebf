"""The sheets of an .xlsx file, as rows of cells."""

import itertools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from ..errors import InputError, decoding
from ..limits import MAX_ROWS, MAX_TEXT_BYTES, check_file
from .spreadsheet import Exact

_MOST_COLUMNS = 200
_UNPACKED = 8 * MAX_TEXT_BYTES


def read_workbook(path: Path) -> dict[str, list[list[str]]]:
    """Each visible sheet. A formula gives the value that was saved with it."""
    import openpyxl  # slow to load

    check_file(path, MAX_TEXT_BYTES)
    with decoding(".xlsx file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _UNPACKED:
                raise InputError(f"unpacked, it has more than the limit of {_UNPACKED >> 20} MiB")
        with path.open("rb") as first, path.open("rb") as second:
            values = openpyxl.load_workbook(first, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(second, read_only=True)
            return {
                sheet.title: _unmerged(_rows(sheet, formulas[sheet.title]), sheet)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }


def _rows(values: Any, formulas: Any) -> list[list[str]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs store a size that would cut rows off
    pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    rows = [
        [_text(*pair) for pair in itertools.islice(zip(*row, strict=True), _MOST_COLUMNS)]
        for row in itertools.islice(pairs, MAX_ROWS + 1)
    ]
    if any(map(any, rows[MAX_ROWS:])):
        raise InputError(f"sheet '{values.title}' has more than the limit of {MAX_ROWS} rows")
    return rows


def _unmerged(rows: list[list[str]], sheet: Any) -> list[list[str]]:
    """A merged cell's value holds in each row that it covers, and a number in each column too.

    Text across columns is a title or a note. A row with nothing of its own stays empty.
    """
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # the fast reader passes over merged ranges
        ranges = re.findall(rb'mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read())
    for merged in ranges:
        left, top, right, bottom = range_boundaries(merged.decode())
        value = next((cell for row in rows[top - 1 : top] for cell in row[left - 1 : left]), "")
        right = min(right if isinstance(value, Exact) else left, _MOST_COLUMNS)
        for row in filter(any, rows[top - 1 : bottom] if value else ()):
            row += [""] * (right - len(row))
            row[left - 1 : right] = [value] * (right - left + 1)
    return rows


def _text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed yet must not pass for an empty cell.
        return str(source.value) if source.data_type == "f" and cell.data_type == "n" else ""
    return Exact(repr(value)) if type(value) in (int, float) else str(value).strip()
