"""A terminal capture of a Broadcom modem's `adsl info`."""

import re

import numpy as np
from numpy.typing import NDArray

from ...cable.profiles import Profile
from ...limits import MAX_TONES
from .lists import NAMES, Found, by_tone, is_upstream

SIGN = r"(?im)^[ \t]*Tone number[ \t]+(Hlog|QLN|SNR|Bit Allocation)[ \t]*$"
NO_QLN = -160.0


def read(text: str, profile: Profile) -> Found:
    """Of a command that was given twice, the later one counts."""
    tables, upstream = {}, is_upstream(profile)
    own, other = (_bands(text, way) for way in (("US", "DS") if upstream else ("DS", "US")))
    for section in re.split(r"(?im)^[ \t]*Tone number[ \t]+", text)[1:]:
        heading, _, body = section.partition("\n")
        if (key := heading.strip().lower()) not in NAMES:
            continue
        rows = []
        for line in filter(str.strip, body.split("\n")):
            if not (row := re.fullmatch(r"\s*(\d{1,9})\s+(-?\d{1,9}(?:\.\d*)?)\s*", line)):
                break
            rows.append((float(row[1]), float(row[2])))
        table = by_tone([tone for tone, _ in rows], [value for _, value in rows])
        none = {"hlog": False, "qln": table <= NO_QLN, "snr": table == 0}[key]
        # Both directions share a table, and only the band plan tells them apart.
        tables[key] = np.where(none | (other & ~own), np.nan, table)
    said = re.search(r"Max:\s*Upstream rate = (\d{1,9}) Kbps, Downstream rate = (\d{1,9})", text)
    return Found("a Broadcom capture", tables, said and 1e3 * int(said[1 if upstream else 2]))


def _bands(text: str, way: str) -> NDArray[np.bool_]:
    """A direction's tones by the last band plan, which is the final one."""
    used = np.zeros(MAX_TONES, bool)
    for plan in re.findall(rf"(?m)^\s*{way}:((?:[ \t]*\(\d+,\s*\d+\))+)", text)[-1:]:
        for first, last in re.findall(r"(\d{1,9}),\s*(\d{1,9})", plan):
            used[int(first) : int(last) + 1] = True
    return used
