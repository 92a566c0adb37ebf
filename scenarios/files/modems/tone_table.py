"""A table of tones, as a spreadsheet saves it."""

import math
import re
from pathlib import Path

import numpy as np

from ...cable.profiles import Profile
from ...errors import InputError, within
from ..spreadsheet import decimal_mark, note_unread, number, read_sheet, squeezed
from .broadcom import NO_QLN
from .lists import BLANKS, NAMES, Found, by_tone, is_upstream

_TONE_WORDS = ("tone", "tonenumber", "toneindex", "index", "subcarrier", "carrier", "bin")
_UNIT = r"(?i)\s*(dbm?\s*(/\s*hz)?|hz)$"
_MOST_DB = 200  # so -130.500 has a decimal point


def read(path: Path, profile: Profile, encoding: str | None) -> Found:
    sheet = read_sheet(path, lambda row: max(len(_columns(row)) - 1, 0), encoding)
    if sheet is None:
        raise InputError(
            "expected a Broadcom capture, TR-181 lists with their names (HLOGpsds, QLNpsds), the "
            "output of OpenWrt or dsl_cpe_pipe, a FRITZ!Box's support data, or a table with the "
            "columns tone, hlog_db and qln_dbm_hz"
        )
    columns, rows, others = _columns(sheet.header), [], []
    for key, name in NAMES.items():
        if (alike := [each for each in sheet.header if squeezed(each).startswith(key)])[1:]:
            raise InputError(
                f"the columns '{alike[0]}' and '{alike[1]}' both give {name}: keep one"
            )
    note_unread(path.name, sheet, columns.values())
    for at, row in sheet.rows:
        cells = {key: row[column] if column < len(row) else "" for key, column in columns.items()}
        if at == sheet.rows[0][0] and not re.search(r"\d", "".join(cells.values())):
            continue  # a row of units
        direction = cells.pop("direction", "")
        cells = {key: re.sub(_UNIT, "", cell) for key, cell in cells.items()}
        with within(f"row {at}"):
            measured = any(cells[key].lower() not in BLANKS for key in cells.keys() - {"tone"})
            if measured and _is_upstream(direction) in (None, is_upstream(profile)):
                rows.append((at, cells))
            elif cells["tone"].isdecimal():
                others.append(float(cells["tone"]))
    mark = decimal_mark(cell for _, row in rows for cell in row.values())
    values: dict[str, list[float]] = {key: [] for key in columns if key != "direction"}
    for at, cells in rows:
        with within(f"row {at}"):
            for key, cell in cells.items():
                largest = math.inf if key == "tone" else _MOST_DB
                values[key].append(
                    math.nan if cell.lower() in BLANKS else number(cell, mark, largest)
                )
    tones = values.pop("tone")
    tables = {key: by_tone(tones, column) for key, column in values.items()}
    if "qln" in tables:  # it may have been pasted from a Broadcom capture
        tables["qln"][tables["qln"] == NO_QLN] = np.nan
    named = dict.fromkeys(tables, tones + others)
    to_part = "" if "direction" in columns else "Add a column direction, with ds or us"
    return Found("a table of tones", tables, rows=named, to_part=to_part)


def _columns(row: list[str]) -> dict[str, int]:
    words = list(map(squeezed, row))
    keys = *NAMES, "direction"
    found = {key: at for at, word in enumerate(words) for key in keys if word.startswith(key)}
    tones = [words.index(word) for word in _TONE_WORDS if word in words]
    return found | {"tone": tones[0]} if tones else {}


def _is_upstream(direction: str) -> bool | None:
    """None for an empty cell, which counts for both. TX and RX depend on the end that speaks."""
    if not (word := squeezed(direction)):
        return None
    if not re.fullmatch(r"([du][sl]?|(down|up)(stream|link|load)?)\d*", word):
        raise InputError(f"the direction '{direction[:40]}' is not known: write ds or us")
    return word.startswith("u")
