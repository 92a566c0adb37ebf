"""One direction of a line, from a file in any of the forms that modems give."""

import re
from pathlib import Path

import numpy as np

from ...cable.measured import Measurement
from ...cable.profiles import Profile
from ...errors import InputError, note
from ...limits import MAX_TONES
from ...text import read_text
from . import broadcom, fritzbox, lantiq, table, tr181
from .lists import NAMES

# Each form's sign in the text, and its reader. A file with none of them is a table of tones.
_FORMS = (
    (broadcom.SIGN, broadcom.read),
    (lantiq.PIPE_SIGN, lantiq.read_pipe),
    (fritzbox.SIGN, fritzbox.read),
    (tr181.SIGN, tr181.read),
    (lantiq.OPENWRT_SIGN, lantiq.read_openwrt),
)
_RANGES = {"hlog": (-130.0, 10.0), "qln": (-170.0, -20.0), "snr": (-32.0, 96.0)}
_NO_HLOG = -96.35, -95.95  # modems mark a missing Hlog with -96 or -96.3


def read_measurement(path: Path, profile: Profile, encoding: str | None = None) -> Measurement:
    """The profile gives the direction, the codes, and the group size if the file does not."""
    text = read_text(path, encoding).replace("\N{MINUS SIGN}", "-")
    reader = next((read for sign, read in _FORMS if re.search(sign, text)), None)
    form, tables, attainable = (
        reader(text, profile) if reader else table.read(path, profile, encoding)
    )
    whole = {key: np.full(MAX_TONES, np.nan) for key in NAMES}
    for key, values in tables.items():
        whole[key][: len(values)] = values[:MAX_TONES]
    whole["hlog"][(whole["hlog"] > _NO_HLOG[0]) & (whole["hlog"] < _NO_HLOG[1])] = np.nan
    whole["qln"][whole["qln"] == 0] = np.nan  # no line is so noisy
    for key, (low, high) in _RANGES.items():
        if (wrong := np.flatnonzero((whole[key] < low) | (whole[key] > high))).size:
            value = whole[key][wrong[0]]
            raise InputError(f"{key} of tone {wrong[0]}: {value:g} is not from {low:g} to {high:g}")
    for key in ("hlog", "qln"):
        if np.isnan(whole[key]).all():
            raise InputError(
                f"read as {form}, it has no {profile.direction} {NAMES[key]}. "
                "A line needs its Hlog and its QLN"
            )
    return Measurement(form, whole["hlog"], whole["qln"], whole["snr"], attainable or None)


def note_tones_outside(name: str, measurement: Measurement, profile: Profile) -> None:
    measured = np.flatnonzero(~np.isnan(measurement.hlog_db + measurement.qln_dbm_hz))
    if (outside := np.setdiff1d(measured, profile.tones())).size:
        note(
            f"{name}: {outside.size} of its {measured.size} measured tones lie outside the "
            f"profile, between {outside[0]} and {outside[-1]}, and are not used."
        )
