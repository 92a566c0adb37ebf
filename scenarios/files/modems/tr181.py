"""The lists of TR-181 and TR-098: as text or XML, in GenieACS's exports, and in Sagemcom's JSON."""

import contextlib
import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...cable.profiles import Profile
from ...crosstalk import Floats
from ...errors import InputError, decoding, note, within
from ..spreadsheet import number
from .groups import spans_both_directions
from .lists import GROUPS, NAMES, Found, decoded, is_gfast, is_upstream, without_marks

SIGN = r"(?i)(HLOG|QLN|SNR)ps[du]s"
_PARAMETER = r"(?:HLOG|QLN|SNR)(?:ps|G)[du]s"
_BETWEEN = r"""(?:[\s"':=>]|</Name>|<Value[^>]*>)*"""
_LIST = r"-?\d[\d.]*(?:\s*,\s*-?\d[\d.]*)*"
_GFAST_GROUP = 4  # its usual one, which covers its 2048 tones


def read(text: str, profile: Profile) -> Found:
    """Each list takes the group size of its own object."""
    way, other = ("us", "ds") if is_upstream(profile) else ("ds", "us")
    form, parameters = _parameters(text)
    objects: dict[str, dict[str, str]] = defaultdict(dict)
    for path, value in parameters:
        if (parts := re.fullmatch(rf"(?is)(.*?)({_PARAMETER})", path)) and re.match(_LIST, value):
            objects[parts[1]].setdefault(parts[2].lower(), value)
    name, own = _chosen(objects, way, profile)
    tables, groups = {}, {}
    for key in NAMES:
        # Some modems repeat the downstream list in the upstream's place.
        listed = own.get(f"{key}ps{way}")
        if listed is None or (way == "us" and listed == own.get(f"{key}ps{other}")):
            continue
        with within(f"{name}{key.upper()}ps{way}"):
            said = re.match(r"\d{1,9}", own.get(f"{key}g{way}", ""))
            tables[key], groups[key] = _values(key, listed, profile), said and int(said[0])
    fast = "FAST." in name or (
        groups.get("hlog") == _GFAST_GROUP and spans_both_directions(tables["hlog"], _GFAST_GROUP)
    )
    if fast and not is_gfast(profile):
        raise InputError(
            "these lists look like G.fast's, whose tones and codes differ from VDSL2's: give a "
            f"G.fast profile, as in --profile gfast-106-{way}"
        )
    if "DSL." in name and is_gfast(profile):
        note(f"The lists of {name.rstrip('.')} are read with G.fast's codes, as the profile asks.")
    return Found(form, tables, groups)


def _parameters(text: str) -> tuple[str, Iterator[tuple[str, str]]]:
    """The form's name, and each parameter's path and value."""
    with contextlib.suppress(ValueError, RecursionError):
        return "TR-181 lists in JSON", iter(list(_flattened("", json.loads(text))))
    if head := re.search(r'(?im)^"?Parameter"?([,;\t]).*\bValue\b', text):
        with decoding("export of GenieACS"):
            header, *rows = csv.reader(io.StringIO(text[head.start() :]), delimiter=head[1])
            at = [each.strip().lower() for each in header].index("value")
        return "an export of GenieACS", ((row[0], row[at].strip()) for row in rows if row[at:])
    pairs = re.finditer(rf"(?i)(?<![\w.])([\w.]*{_PARAMETER}){_BETWEEN}({_LIST})", text)
    return "TR-181 lists", ((pair[1], pair[2]) for pair in pairs)


def _flattened(path: str, value: Any) -> Iterator[tuple[str, str]]:
    """GenieACS keeps a value under _value, and other tools list a name beside its value."""
    if isinstance(value, dict):
        lowered = {key.lower(): item for key, item in value.items()}
        if "value" in lowered and isinstance(name := lowered.get("name"), str):
            yield from _flattened(name, lowered["value"])
        for key, item in value.items():
            yield from _flattened(path if key == "_value" else f"{path}.{key}".lstrip("."), item)
    elif isinstance(value, list) and not all(type(item) in (int, float) for item in value):
        for at, item in enumerate(value, 1):
            yield from _flattened(f"{path}.{at}", item)
    else:
        yield path, ",".join(map(str, value)) if isinstance(value, list) else str(value).strip()


def _chosen(
    objects: dict[str, dict[str, str]], way: str, profile: Profile
) -> tuple[str, dict[str, str]]:
    """A line's own object before that of a test, and one of the profile's technology first."""
    whole = [name for name, own in objects.items() if {f"hlogps{way}", f"qlnps{way}"} <= own.keys()]
    if not whole:  # the names may have no paths, or only some
        return "", {key: value for own in reversed(objects.values()) for key, value in own.items()}
    whole.sort(key=lambda name: (("FAST." in name) != is_gfast(profile), "diagnos" in name.lower()))
    if whole[1:]:
        note(f"{len(whole)} objects have lists, and those of {whole[0].rstrip('.')} are read.")
    return whole[0], objects.get("", {}) | objects[whole[0]]


def _values(key: str, listed: str, profile: Profile) -> Floats:
    # On some Sagemcom modems a full list of fixed width runs on into the next, with no comma.
    width = 4 if key == "hlog" else 3
    if overrun := re.match(rf"(\d{{{width}}},){{{GROUPS - 1}}}\d{{{width}}}(?=\d)", listed):
        listed = overrun[0]
    values = np.array([number(cell.strip(), ".") for cell in listed.rstrip(", ").split(",")])
    return without_marks(key, values) if "." in listed else decoded(key, values, profile)
