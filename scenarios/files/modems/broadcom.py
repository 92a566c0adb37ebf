"""A terminal capture of a Broadcom modem's `adsl info`."""

import re

import numpy as np

from ...cable.profiles import Profile
from .lists import NAMES, Found, by_tone, in_bands, is_upstream

SIGN = r"(?im)^[ \t]*Tone number[ \t]+(Hlog|QLN|SNR|Bit Allocation)[ \t]*$"
NO_QLN = -160.0


def read(text: str, profile: Profile) -> Found:
    """Of a command that was given twice, the later one counts."""
    tables, upstream = {}, is_upstream(profile)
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
        tables[key] = np.where(none, np.nan, table)
    said = re.search(r"Max:\s*Upstream rate = (\d{1,9}) Kbps, Downstream rate = (\d{1,9})", text)
    # Both directions share a table, and only the band plan tells them apart. Hlog and QLN are
    # measured on the bands of the discovery phase, which may be more than the final ones.
    plans = re.findall(rf"(?m)^\s*{'US' if upstream else 'DS'}:((?:[ \t]*\(\d+,\s*\d+\))+)", text)
    bands = in_bands([int(edge[:9]) for edge in re.findall(r"\d+", "".join(plans[-2:]))])
    attainable = said and 1e3 * int(said[1 if upstream else 2])
    return Found("a Broadcom capture", tables, bands=bands, attainable_bps=attainable)
