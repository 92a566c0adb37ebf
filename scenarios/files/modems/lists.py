"""What the forms share: lists by tone or by group of tones, their codes, and their checks."""

import math
from typing import NamedTuple

import numpy as np

from ...cable.profiles import Profile
from ...crosstalk import Floats
from ...errors import InputError, note
from ...limits import MAX_TONES

NAMES = {"hlog": "Hlog", "qln": "QLN", "snr": "SNR"}
GROUPS = 512  # the most that a list has, if it has groups
# The value of code 0, the step of a code, and the code for no measurement.
_CODES = {"hlog": (6.0, -0.1, 1023), "qln": (-23.0, -0.5, 255), "snr": (-32.0, 0.5, 255)}
_GFAST_QLN = -35.0
# The inner tones of VDSL2's first bands, which its plans 998 and 998ADE share.
_DS1, _US1, _DS2, _US2 = (160, 850), (890, 1190), (1230, 1950), (1990, 2760)
_VDSL_GROUPS = (8, 16)
_MOSTLY = 0.9

Tables = dict[str, Floats]  # by quantity, each by tone from 0, with NaN for no measurement


class Found(NamedTuple):
    form: str
    tables: Tables
    attainable_bps: float | None = None  # by the modem's own word


def is_upstream(profile: Profile) -> bool:
    return profile.direction == "upstream"


def is_gfast(profile: Profile) -> bool:
    return profile.tone_spacing_hz > 50_000


def by_tone(tones: list[float], values: list[float]) -> Floats:
    if any(not (0 <= tone < MAX_TONES and tone % 1 == 0) for tone in tones):
        raise InputError(f"a tone's number must be whole, from 0 to {MAX_TONES - 1}")
    if len(set(tones)) < len(tones):
        raise InputError("a tone is listed twice")
    table = np.full(MAX_TONES, np.nan)
    table[np.array(tones, dtype=np.int64)] = values
    return table


def decoded(key: str, codes: Floats, profile: Profile) -> Floats:
    """G.fast counts its QLN from another level, and has a second code for no measurement."""
    first, step, none = _CODES[key]
    if ((codes < 0) | (codes > none)).any():
        raise InputError(f"expected codes from 0 to {none}, or dB with decimal points")
    first = _GFAST_QLN if is_gfast(profile) and key == "qln" else first
    # Some modems fill up the list with zeros, which would be the best of all values.
    padding = np.logical_and.accumulate(codes[::-1] == 0)[::-1]
    missing = padding | (codes >= none - is_gfast(profile))
    return np.where(missing, np.nan, (first + step * codes).round(1))


def without_marks(key: str, values: Floats) -> Floats:
    """For a list in dB that still has the value of the code for no measurement."""
    first, step, none = _CODES[key]
    return np.where(np.isclose(values, first + step * none), np.nan, values)


def usual_group(highest_tone: int, groups: int = GROUPS) -> int:
    return 1 << max(math.ceil(math.log2((highest_tone + 1) / max(groups, GROUPS))), 0)


def spread(key: str, values: Floats, group: object, profile: Profile) -> Floats:
    """From groups to tones. A size of None follows from the profile. Any other is checked."""
    if np.isnan(values).all():
        return values[:0]
    highest = int(profile.tones()[-1])
    size = usual_group(highest, len(values)) if group is None else group
    if type(size) is not int or size < 1 or size * len(values) > 2 * MAX_TONES:
        raise InputError(f"{len(values)} groups of {size!r} tones do not fit a line")
    if size > 1 and len(values) > GROUPS:
        raise InputError(
            f"its group size of {size} contradicts its {len(values)} values: a list has at most "
            f"{GROUPS} groups"
        )
    shown = [each for each in _VDSL_GROUPS if _has_vdsl_bands(values, each, is_upstream(profile))]
    if shown and size not in shown and not is_gfast(profile):
        said = "The profile's usual" if group is None else "Its stated"
        note(
            f"{NAMES[key]}: {said} group size of {size} contradicts the list, whose gaps are "
            f"those of VDSL2's bands in groups of {shown[0]}. It is read so."
        )
        size = shown[0]
    elif len(values) == GROUPS and not is_upstream(profile) and 4 * size * GROUPS <= highest + 1:
        note(
            f"{NAMES[key]}: with a group size of {size}, its list ends at tone {size * GROUPS - 1} "
            f"of the profile's {highest}. Check that size, and the profile."
        )
    return np.repeat(values, size)


def _measured(values: Floats, group: int, band: tuple[int, int]) -> float:
    """The share of a band that has values."""
    inside = values[band[0] // group : band[1] // group]
    return float((~np.isnan(inside)).sum() / (band[1] // group - band[0] // group))


def _has_vdsl_bands(values: Floats, group: int, upstream: bool) -> bool:
    own, others = ((_US1,), (_DS1, _DS2)) if upstream else ((_DS1, _DS2), (_US1, _US2))
    return all(_measured(values, group, band) > _MOSTLY / 2 for band in own) and all(
        _measured(values, group, band) < 1 - _MOSTLY for band in others
    )


def spans_both_directions(table: Floats) -> bool:
    """Whether it runs on through bands that VDSL2 gives to opposite directions, as G.fast does."""
    return all(_measured(table, 1, band) > _MOSTLY for band in (_DS1, _US1, _DS2))
