"""A terminal capture of a Broadcom modem's `adsl info`."""

import re

import numpy as np

from ...cable.profiles import Profile
from ...crosstalk import Floats
from .captures import one_capture
from .lists import NAMES, Found, by_tone, in_bands, is_upstream
from .modes import mode_of

SIGN = r"(?im)^[ \t]*Tone number[ \t]+(Hlog|QLN|SNR|Bit Allocation)[ \t]*$"
NO_QLN = -160.0
_ROW = r"[ \t]*(\d{1,9})[ \t]+(-?\d{1,9}(?:\.\d*)?)[ \t]*$"
_ENTRY = re.compile(
    rf"""^[ \t]*(?:
        Tone[ ]number[ \t]+(?P<quantity>Hlog|QLN|SNR)[ \t]*$(?P<table>(?:(?:[ \t]*\n)+{_ROW})*+)
      | Mode:(?P<mode>.*)
      | (?:VDSL2|G\.fast)[ ]Profile:(?P<profile>.*)
      | (?P<plan>[UD]S:[ \t]*\(.*(?:\n\s*(?:[UD]S:[ \t]*\(|Medley).*)*)
      | Max:\s*Upstream[ ]rate[ ]=[ ](?P<up>\d{{1,9}})[ ]Kbps,
        [ ]Downstream[ ]rate[ ]=[ ](?P<down>\d{{1,9}})
    )""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


def read(text: str, profile: Profile) -> Found:
    """Each command's answer begins with the attainable rate of that moment."""
    upstream, entries, attainable, latest = is_upstream(profile), [], {}, None
    for entry in _ENTRY.finditer(text):
        if entry["up"]:
            latest = 1e3 * int(entry["up" if upstream else "down"])
        elif entry["quantity"]:
            entries.append((entry["quantity"].lower(), entry["table"]))
            attainable[entry["table"]] = latest
        else:
            entries.append((str(entry.lastgroup), entry[str(entry.lastgroup)].strip()))
    capture = one_capture(entries, ("hlog", "qln"))
    tables = {key: _table(key, capture[key]) for key in NAMES if key in capture}
    rates = (attainable[capture[key]] for key in ("snr", "qln", "hlog") if key in capture)
    # Both directions share a table, and only the band plan tells them apart. Hlog and QLN are
    # measured on the bands of the discovery phase, which may be more than the final ones.
    plans = re.findall(rf"{'US' if upstream else 'DS'}:(.*)", capture.get("plan", ""))
    edges = re.findall(r"\((\d{1,9}),\s*(\d{1,9})\)", "".join(plans))
    return Found(
        "a Broadcom capture",
        tables,
        bands=in_bands([int(edge) for band in edges for edge in band]),
        attainable_bps=next(filter(None, rates), None),
        mode=mode_of(capture.get("mode", ""), capture.get("profile", "")),
    )


def _table(key: str, text: str) -> Floats:
    rows = re.findall(f"(?m)^{_ROW}", text)
    table = by_tone([float(tone) for tone, _ in rows], [float(value) for _, value in rows])
    none = {"hlog": False, "qln": table <= NO_QLN, "snr": table == 0}[key]
    return np.where(none, np.nan, table)
