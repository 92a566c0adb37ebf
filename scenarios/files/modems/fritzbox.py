"""A FRITZ!Box's support data, whose arrays are in tenths of a dB."""

import re

import numpy as np

from ...cable.profiles import Profile
from ...errors import within
from ..spreadsheet import number
from .lists import Found, is_upstream, spread, usual_group, without_marks

SIGN = r"(?m)^\s*HLOG( [DU]S)? Array:"
_GROUPS = {"17a": 8, "35b": 16}


def read(text: str, profile: Profile) -> Found:
    """An array that names no direction is the downstream one."""
    said = {key.strip(): value.strip() for key, value in re.findall(r"(?m)^([^:\n]+):(.*)$", text)}
    way, tables = "US" if is_upstream(profile) else "DS", {}
    for key in ("hlog", "qln"):
        names = [f"{key.upper()} {way} Array", *([f"{key.upper()} Array"] if way == "DS" else [])]
        for name in [name for name in names if said.get(name)][:1]:
            with within(name):
                cells = said[name].rstrip(", ").split(",")
                values = np.array([number(cell.strip(), ".") for cell in cells]) / 10
                tables[key] = spread(key, without_marks(key, values), _group(said, way), profile)
    return Found("a FRITZ!Box's support data", tables)


def _group(said: dict[str, str], way: str) -> int | None:
    """It states none. The size is the least that covers the direction's last band."""
    edges = re.findall(r"\d{1,6}", said.get(f"{way} Bands", ""))
    if edges and re.fullmatch(r"[1-9]\d?", unit := said.get("BAT Bins per Group", "")):
        return usual_group((int(edges[-1]) + 1) * int(unit) - 1)
    return _GROUPS.get(said.get("VDSL2 Profile", "")) if way == "DS" else None
