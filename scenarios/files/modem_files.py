"""What modems tell of a line, tone by tone, in the forms that they give it."""

import json
import math
import re
from pathlib import Path

import numpy as np

from ..cable.measured import Measurement
from ..crosstalk import Floats
from ..errors import InputError, decoding, within
from ..limits import MAX_TONES
from ..text import read_text
from .spreadsheet import decimal_mark, number, read_sheet, squeezed

Tables = dict[str, Floats]  # by quantity, each by tone from 0, with NaN for no measurement

_RANGES = {"hlog": (-130.0, 10.0), "qln": (-170.0, -20.0), "snr": (-32.0, 96.0)}
_NO_MEASUREMENT = {"hlog": -96.0, "qln": -160.0, "snr": 0.0}  # in Broadcom's tables
# TR-181: the value of code 0, the step of a code, and the code for no measurement.
_CODES = {"hlog": (6.0, -0.1, 1023), "qln": (-23.0, -0.5, 255), "snr": (-32.0, 0.5, 255)}
_GROUPS = 512
_TONE_WORDS = ("tone", "tonenumber", "toneindex", "index", "subcarrier", "carrier", "bin")


def read_measurement(
    path: Path, upstream: bool, highest_tone: int, encoding: str | None = None
) -> Measurement:
    """The form is told by the content. `highest_tone` sizes groups whose size is not given."""
    text, attainable = read_text(path, encoding), None
    if re.search(r"(?im)^[ \t]*Tone number[ \t]+(Hlog|QLN|SNR|Bit Allocation)[ \t]*$", text):
        form, tables = "a Broadcom capture", _broadcom(text)
        said = re.search(
            r"Max:\s*Upstream rate = (\d{1,9}) Kbps, Downstream rate = (\d{1,9})", text
        )
        attainable = said and 1e3 * int(said[1 if upstream else 2])
    elif re.search(r"(HLOG|QLN|SNR)ps[du]s", text, re.IGNORECASE):
        form, tables = "TR-181 lists", _tr181(text, "us" if upstream else "ds", highest_tone)
    elif text.lstrip().startswith("{"):
        form, tables = "OpenWrt's JSON", _openwrt(text, "upstream" if upstream else "downstream")
    else:
        form, tables = "a table of tones", _tones(path, upstream, encoding)
    whole = {key: np.full(MAX_TONES, np.nan) for key in _RANGES}
    for key, values in tables.items():
        low, high = _RANGES[key]
        if (wrong := np.flatnonzero((values < low) | (values > high))).size:
            raise InputError(
                f"{key} of tone {wrong[0]}: {values[wrong[0]]:g} is not from {low:g} to {high:g}"
            )
        whole[key][: len(values)] = values[:MAX_TONES]
    for key, name in (("hlog", "Hlog"), ("qln", "QLN")):
        if np.isnan(whole[key]).all():
            raise InputError(
                f"read as {form}, it has no {'up' if upstream else 'down'}stream {name}. "
                "A line needs its Hlog and its QLN"
            )
    return Measurement(form, whole["hlog"], whole["qln"], whole["snr"], attainable or None)


def _by_tone(tones: list[float], values: list[float]) -> Floats:
    if any(not (0 <= tone < MAX_TONES and tone % 1 == 0) for tone in tones):
        raise InputError(f"a tone's number must be whole, from 0 to {MAX_TONES - 1}")
    if len(set(tones)) < len(tones):
        raise InputError("a tone is listed twice")
    table = np.full(MAX_TONES, np.nan)
    table[np.array(tones, dtype=np.int64)] = values
    return table


def _broadcom(text: str) -> Tables:
    """Both directions share a table. Of a command that was given twice, the later one counts."""
    tables = {}
    for section in re.split(r"(?im)^[ \t]*Tone number[ \t]+", text)[1:]:
        heading, _, body = section.partition("\n")
        if (key := heading.strip().lower()) not in _RANGES:
            continue
        rows = []
        for line in filter(str.strip, body.split("\n")):
            if not (row := re.fullmatch(r"\s*(\d{1,9})\s+(-?\d{1,9}(?:\.\d*)?)\s*", line)):
                break
            rows.append((float(row[1]), float(row[2])))
        table = _by_tone([tone for tone, _ in rows], [value for _, value in rows])
        none = table == 0 if key == "snr" else table <= _NO_MEASUREMENT[key]
        tables[key] = np.where(none, np.nan, table)
    return tables


def _spread(values: Floats, group: object) -> Floats:
    if type(group) is not int or not 1 <= group * max(len(values), 1) <= 2 * MAX_TONES:
        raise InputError(f"{len(values)} groups of {group!r} tones do not fit a line")
    return np.repeat(values, group)


def _tr181(text: str, way: str, highest_tone: int) -> Tables:
    tables, between = {}, r"""(?:[\s"':=>]|</Name>|<Value[^>]*>)*"""
    for key, (first, step, none) in _CODES.items():
        listed = re.search(
            rf"{key}ps{way}{between}(-?\d[\d.]*(?:\s*,\s*-?\d[\d.]*)*)", text, re.IGNORECASE
        )
        if listed is None:
            continue
        with within(f"{key.upper()}ps{way}"):
            values = np.array([number(cell.strip(), ".") for cell in listed[1].split(",")])
            if "." in listed[1]:  # already decoded
                values[np.isclose(values, first + step * none)] = np.nan
            elif ((values < 0) | (values > none)).any():
                raise InputError(f"expected codes from 0 to {none}, or dB with decimal points")
            else:
                values = np.where(values == none, np.nan, (first + step * values).round(1))
                # Some modems fill up the list with zeros, which would be the best of all values.
                values[np.logical_and.accumulate(values[::-1] == first)[::-1]] = np.nan
            said = re.search(rf"{key}G{way}{between}(\d{{1,9}})", text, re.IGNORECASE)
            usual = 2 ** max(
                math.ceil(math.log2((highest_tone + 1) / max(len(values), _GROUPS))), 0
            )
            tables[key] = _spread(values, int(said[1]) if said else usual)
    return tables


def _openwrt(text: str, way: str) -> Tables:
    with decoding("output of `ubus call dsl statistics`"):
        content = json.loads(text)
        found = {key: content[key][way] for key in _RANGES if way in content.get(key, {})}
        return {
            key: _spread(np.array(each["data"], dtype=np.float64).reshape(-1), each["groupsize"])
            for key, each in found.items()
        }


def _columns(row: list[str]) -> dict[str, int]:
    words = list(map(squeezed, row))
    found = {
        key: at
        for at, word in enumerate(words)
        for key in (*_RANGES, "direction")
        if word.startswith(key)
    }
    tones = [words.index(word) for word in _TONE_WORDS if word in words]
    return found | {"tone": tones[0]} if tones else {}


def _tones(path: Path, upstream: bool, encoding: str | None) -> Tables:
    sheet = read_sheet(path, lambda row: max(len(_columns(row)) - 1, 0), encoding)
    if sheet is None:
        raise InputError(
            "expected a Broadcom capture, TR-181 lists with their names (HLOGpsds, QLNpsds), "
            "OpenWrt's JSON, or a table with the columns tone, hlog_db and qln_dbm_hz"
        )
    columns = _columns(sheet.header)
    rows = [
        (at, {key: row[column] if column < len(row) else "" for key, column in columns.items()})
        for at, row in sheet.rows
    ]
    other = "d" if upstream else "u"
    rows = [(at, row) for at, row in rows if not row.pop("direction", "").lower().startswith(other)]
    mark = decimal_mark(cell for _, row in rows for cell in row.values())
    values: dict[str, list[float]] = {key: [] for key in columns if key != "direction"}
    for at, row in rows:
        with within(f"row {at}"):
            for key, cell in row.items():
                none = cell.lower() in ("", "nan", "null", "n/a")
                values[key].append(math.nan if none else number(cell, mark))
    tones = values.pop("tone")
    tables = {key: _by_tone(tones, column) for key, column in values.items()}
    for key in tables.keys() - {"snr"}:  # a table that was pasted from a Broadcom capture
        tables[key][tables[key] == _NO_MEASUREMENT[key]] = np.nan
    return tables
