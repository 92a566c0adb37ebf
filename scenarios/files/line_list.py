"""A spreadsheet's list of lines, and the `.net` files of multiuserDSM."""

import difflib
import io
import math
import re
from pathlib import Path
from typing import Any

from ..cable.layout import Layout, LineLayout
from ..cable.profiles import Profile, builtin_profiles
from ..errors import InputError, note, unknown, within
from ..limits import MAX_BITS, check_counts
from ..text import read_text
from ..validation import validated
from .spreadsheet import (
    Sheet,
    decimal_mark,
    filled,
    note_unread,
    number,
    ranked_sheet,
    read_sheet,
    squeezed,
)
from .workbook import read_workbook

_METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometers", "kilometres", "kms"), 1000.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("kft", "kilofeet"), 304.8),
}
_MBPS = {"mbps": 1.0, "kbps": 1e-3, "bps": 1e-6, "gbps": 1e3}
_MBPS |= {"mbits": 1.0, "kbits": 1e-3, "bits": 1e-6}  # as Mbit/s is without its slash
_NO_UNIT = {"": 1.0}

# The key of a line's table, the words that may head its column, and the units that may follow.
_COLUMNS: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "length_m": (("length", "looplength", "linelength", "cablelength"), _METRES),
    "start_m": (("start",), _METRES),
    "weight": (("weight",), _NO_UNIT),
    "target_mbps": (("target", "targetrate"), _MBPS),
    "budget_dbm": (("budget",), {"dbm": 1.0}),
    "mask_dbm_hz": (("mask",), {"dbmhz": 1.0}),
    "max_bits": (("maxbits",), _NO_UNIT),
    "awg": (("awg", "gauge"), {"": 1.0, "awg": 1.0}),
    "unmanaged": (("unmanaged",), _NO_UNIT),
    "vectored": (("vectored", "vectoring"), _NO_UNIT),
    "vector_group": (("vectorgroup", "vectoringgroup"), _NO_UNIT),
    "profile": (("profile",), _NO_UNIT),
    "method": (("method",), _NO_UNIT),
    "cable": (("cabletype", "cablemodel"), _NO_UNIT),
    "measured": (("measured",), _NO_UNIT),
    "name": (("name", "linename"), _NO_UNIT),
}
_HEADINGS = {
    word + joint + unit: (key, factor)
    for key, (words, units) in _COLUMNS.items()
    for word in words
    for unit, factor in units.items()
    for joint in (("", "in") if unit else ("",))
}
_FALLBACK_NAMES = ("line", "lineid", "id", "label", "customer")
_BARE = {word: key for key, (words, _) in _COLUMNS.items() for word in words}
_UNITS = {unit for _, units in _COLUMNS.values() for unit in units}
_TOTAL = re.compile(
    r"(grand|sub)?totals?(length|lines)?|sum|average|mean|summe|gesamt|totaal|totale"
)
_TEXT = ("name", "profile", "method", "measured", "cable", "vector_group")
_TRUTH = {
    **dict.fromkeys(("1", "true", "yes", "y", "x", "on", "enabled"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "disabled"), False),
}
# Sizes that no value of a column passes. So 1.100 km is not 1100 km, whatever the decimal mark.
_LARGEST = {"length_m": 1e5, "start_m": 1e5, "budget_dbm": 100, "mask_dbm_hz": 300}
_LARGEST |= {"max_bits": MAX_BITS, "awg": 100}


def read_line_list(
    path: Path,
    encoding: str | None = None,
    sheet_name: str | None = None,
    profile: Profile | None = None,
) -> Layout:
    if path.suffix.lower() == ".xlsx":
        sheet = _from_workbook(path, sheet_name)
    else:
        sheet = read_sheet(path, _header_score, encoding)
    if sheet is None:
        raise InputError(
            "no length column: expected a header such as length_m, Length (km) or length_ft"
        )
    sheet = _with_units_row(sheet)
    columns = _columns(sheet.header)
    rows = _without_totals(sheet.rows, path.name)
    check_counts(len(rows), 1)
    width = max(at for at, heading in enumerate(sheet.header) if heading) + 1
    numeric = {key: at for key, (at, _) in columns.items() if key not in _TEXT}
    mark = decimal_mark(
        _apart(key, row[at])[0] for _, row in rows for key, at in numeric.items() if at < len(row)
    )
    profiles = [profile] if profile else []
    if "profile" in columns or not profile:
        profiles += builtin_profiles().values()
    largest = _LARGEST | {"target_mbps": max(each.most_bps() for each in profiles) / 1e6}
    lines = []
    for row_number, row in rows:
        with within(f"row {row_number}"):
            spills = sheet.delimiter == "," or (sheet.delimiter and len(row) > len(sheet.header))
            if any(row[width:]) and spills:
                raise InputError(
                    "more cells than the header has. A comma inside a number or a name needs quotes"
                )
            cells = {key: row[at] for key, (at, _) in columns.items() if at < len(row) and row[at]}
            table: dict[str, Any] = {}
            for key, cell in cells.items():
                with within(sheet.header[columns[key][0]]):
                    if key == "mask_dbm_hz" and cell.lower() == "measured":
                        table["mask"] = "measured"
                    else:
                        table[key] = _value(
                            key, cell, columns[key][1], mark, largest.get(key, math.inf)
                        )
            if (vectored := table.pop("vectored", None)) is not None:
                table["vector_group"] = vectored and (table.get("vector_group") or 1)
            lines.append(validated(LineLayout, table))
    note_unread(path.name, sheet, [at for at, _ in columns.values()])
    *others, last = lines
    adds_up = len(others) > 1 and math.isclose(last.length_m, sum(each.length_m for each in others))
    if adds_up and not last.name and all(each.name for each in others):
        note(f"{path.name}: row {rows[-1][0]} is the total of the rows above, and is skipped.")
        return Layout(line=others)
    return Layout(line=lines)


def _from_workbook(path: Path, name: str | None) -> Sheet | None:
    sheets = read_workbook(path)
    if name is not None and name not in sheets:
        raise unknown("sheet", name, sheets)
    found = {
        title: sheet
        for title, cells in sheets.items()
        if name in (None, title)
        and (sheet := ranked_sheet(list(filled(cells)), _header_score)[1])
        and sheet.rows
    }
    if len(found) > 1:
        raise InputError(f"the sheets {' and '.join(found)} each list lines: choose with --sheet")
    return next(iter(found.values()), None)


def _with_units_row(sheet: Sheet) -> Sheet:
    """A row of units under the header becomes part of it."""
    first = [cell for _, row in sheet.rows[:1] for cell in row]
    # A heading that is merged with the cell under it stands in both.
    units = [
        "" if cell in sheet.header[at : at + 1] else squeezed(cell) for at, cell in enumerate(first)
    ]
    if not any(units) or not all(unit in _UNITS for unit in units):
        return sheet
    header = [
        heading
        if squeezed(heading).endswith(unit) and squeezed(heading) in _HEADINGS
        else f"{heading} {unit}".strip()
        for heading, unit in zip(sheet.header, units + [""] * len(sheet.header), strict=False)
    ]
    return Sheet(header, sheet.rows[1:], sheet.delimiter)


def _without_totals(rows: list[tuple[int, list[str]]], file: str) -> list[tuple[int, list[str]]]:
    totals = [at for at, row in rows if any(_TOTAL.fullmatch(squeezed(cell)) for cell in row)]
    for at in totals:
        note(f"{file}: row {at} looks like a total, not a line, and is skipped.")
    return [(at, row) for at, row in rows if at not in totals]


def read_net(path: Path, symbol_rate: float, encoding: str | None = None) -> Layout:
    """Rows of `start_m,end_m` and an optional target, which is in bits a symbol."""
    lines: list[LineLayout] = []
    for row_number, row in enumerate(io.StringIO(read_text(path, encoding)), 1):
        cells = row.partition("#")[0].strip().rstrip(",").split(",")
        if cells == [""]:
            continue
        with within(f"row {row_number}"):
            check_counts(len(lines) + 1, 1)
            if len(cells) not in (2, 3):
                raise InputError("expected start_m,end_m and an optional target in bits a symbol")
            start_m, end_m, *target = (number(cell.strip(), ".") for cell in cells)
            if end_m <= start_m:
                raise InputError(f"the end, {end_m:g} m, must lie beyond the start, {start_m:g} m")
            table = {"start_m": start_m, "length_m": end_m - start_m}
            lines.append(
                validated(LineLayout, table | {"target_mbps": sum(target) * symbol_rate / 1e6})
            )
    check_counts(len(lines), 1)
    return Layout(line=lines)


def _header_score(row: list[str]) -> int:
    words = [squeezed(cell) for cell in row]
    keys = [_HEADINGS[word][0] for word in words if word in _HEADINGS]
    if "length_m" in keys or "measured" in keys:
        return 1 + len(keys)
    return any(word in _COLUMNS["length_m"][0] for word in words)  # so that its unit is asked for


def _columns(header: list[str]) -> dict[str, tuple[int, float | None]]:
    """For each key, its column and the factor from that column's unit, if it has one."""
    columns: dict[str, tuple[int, float | None]] = {}
    words = [squeezed(heading) for heading in header]
    for at, word in enumerate(words):
        if word in _HEADINGS:
            key, factor = _HEADINGS[word]
            if key in columns:
                raise InputError(
                    f"columns '{header[columns[key][0]]}' and '{header[at]}' both give {key}"
                )
            columns[key] = at, factor
    for at, word in enumerate(words):
        if word in _BARE:
            columns.setdefault(_BARE[word], (at, None))
    for heading, word in zip(header, words, strict=True):
        if word not in _HEADINGS and word not in _BARE:
            _check_extra(heading, word, [key for key in _COLUMNS if key not in (*columns, *_TEXT)])
    if "name" not in columns:
        named = [words.index(word) for word in _FALLBACK_NAMES if word in words]
        columns |= {"name": (named[0], 1.0)} if named else {}
    return columns


def _check_extra(heading: str, word: str, absent: list[str]) -> None:
    """Extra columns get a note, but a misnamed one would give a wrong result."""
    for key in absent:
        stems, units = _COLUMNS[key]
        spellings = [each for each, (meant, _) in _HEADINGS.items() if meant == key]
        last = re.sub(r"\W", "", re.split(r"[\s_(\[]+", heading.lower())[-1])
        wordy = word.startswith(stems) and last in units
        if wordy or difflib.get_close_matches(word, spellings, 1, cutoff=0.82):
            raise InputError(
                f"unknown column '{heading}': did you mean '{key}'? "
                "If it is a column of your own, rename it"
            )


def _apart(key: str, cell: str) -> tuple[str, float | None]:
    """A cell's number, and the factor of the unit behind it if there is one."""
    match, units = re.fullmatch(r"(.*\d)\s*([^\W\d].*)", cell), _COLUMNS[key][1]
    if match and squeezed(match[2]) in units and not re.search("[kKMG]Bps", match[2]):  # bytes
        return match[1], units[squeezed(match[2])]
    return cell, None


def _value(key: str, cell: str, factor: float | None, mark: str | None, largest: float) -> Any:
    if key in _TEXT:
        return str(cell)
    if key in ("unmanaged", "vectored"):
        if cell.lower() not in _TRUTH:
            raise InputError(f"expected yes or no, got '{cell[:40]}'")
        return _TRUTH[cell.lower()]
    if key == "awg":
        gauge = number(_apart(key, cell)[0], mark, largest)
        return int(gauge) if gauge.is_integer() else gauge
    digits, own_factor = _apart(key, cell)
    factor = own_factor or factor
    value = number(digits, mark, largest / (factor or 1))
    if factor is None:
        raise InputError(f"the column needs its unit, as in {key}, or else each cell does")
    # Rounded, so that 1.1 km and 1100 m are the same number.
    return value if factor == 1 else float(f"{value * factor:.12g}")
