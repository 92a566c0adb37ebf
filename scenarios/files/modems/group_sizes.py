"""How many tones a value of a list stands for, from all that its file says."""

import math

import numpy as np
from numpy.typing import NDArray

from ...cable.profiles import Profile
from ...crosstalk import Floats
from ...errors import InputError, note
from ...limits import MAX_TONES
from .lists import GROUPS, NAMES, Found, is_gfast, is_upstream

_SIZES = (1, 2, 4, 8, 16)
_GFAST_SNR_VALUES = 4096  # the one kind of list that may have groups and more than GROUPS values
# The inner tones of VDSL2's first bands, which its plans 998 and 998ADE share.
_DS1, _US1, _DS2, _US2 = (160, 850), (890, 1190), (1230, 1950), (1990, 2760)
_MOSTLY = 0.9


def group_size(key: str, found: Found, profile: Profile, chosen: int | None) -> int:
    """The first witness that knows settles it: the user, the list's gaps, the file, the bands."""
    values, said = found.tables[key], found.groups[key]
    if said != found.groups.get("hlog") and said is not None:
        chosen = None  # the user's is that of Hlog, and G.fast's SNR has a size of its own
    told = said if chosen is None else chosen
    if told is not None and (fault := _obstacle(key, len(values), told, profile)):
        raise InputError(fault)
    sizes = [size for size in _SIZES if not _obstacle(key, len(values), size, profile)]
    shown = [size for size in sizes if _has_gaps(values, size, profile)]
    bands = profile.tones() if found.bands is None else np.flatnonzero(found.bands)
    stated = (
        found.bands is None and not is_upstream(profile) and found.mode and found.mode.last_tone
    )
    last = stated or bands[-1]
    # A band's last edge may be given as the tone after it.
    usual = 1 << max(math.ceil(math.log2(max(last, 1) / max(len(values), GROUPS))), 0)
    inside = [size for size in sizes if _lies_in(values, size, bands)]
    if shown and not chosen:
        possible = [said] if said and said in shown else shown
    else:
        possible = [told] if told else [usual] if usual in inside else sorted({usual, *inside})
    if possible[1:]:
        raise in_doubt(f"{' or '.join(map(str, possible))} tones")
    size = possible[0]
    if obstacle := _obstacle(key, len(values), size, profile):
        raise InputError(obstacle)
    if chosen and said not in (None, chosen):
        note(f"{NAMES[key]}: the file states groups of {said}, but --group-size {chosen} is used.")
    elif chosen and shown and chosen not in shown:
        note(
            f"{NAMES[key]}: the list's gaps are those of VDSL2's bands in groups of {shown[0]}, "
            f"but --group-size {chosen} is used."
        )
    elif size != (told or usual):
        whose = "Its stated" if said else "The profile's usual"
        note(
            f"{NAMES[key]}: {whose} group size of {told or usual} contradicts the list, whose gaps "
            f"are those of VDSL2's bands in groups of {size}. It is read so."
        )
    return size


def in_doubt(sizes: str) -> InputError:
    return InputError(
        f"its groups may have {sizes}, and the file does not say which: give the line's own "
        "--profile, or --group-size"
    )


def _obstacle(key: str, values: int, size: object, profile: Profile) -> str | None:
    if type(size) is not int or size not in _SIZES:
        return f"a group has 1, 2, 4, 8 or 16 tones, not {size!r}"
    if size * values > 2 * MAX_TONES:
        return f"{values} groups of {size!r} tones do not fit a line"
    most = _GFAST_SNR_VALUES // size if is_gfast(profile) and key == "snr" else 0
    if size > 1 and values > max(most, GROUPS):
        return (
            f"its group size of {size} contradicts its {values} values: such a list has at most "
            f"{max(most, GROUPS)} groups"
        )
    return None


def _lies_in(values: Floats, size: int, tones: NDArray[np.int64]) -> bool:
    return bool(np.isin(np.flatnonzero(~np.isnan(values)), tones // size).mean() > _MOSTLY)


def _measured(values: Floats, size: int, band: tuple[int, int]) -> float:
    """The share of a band that has values."""
    inside = values[band[0] // size : band[1] // size]
    return float((~np.isnan(inside)).sum() / (band[1] // size - band[0] // size))


def _has_gaps(values: Floats, size: int, profile: Profile) -> bool:
    """Whether it has values in VDSL2's bands of its own direction, and none in the other's."""
    own, others = ((_US1,), (_DS1, _DS2)) if is_upstream(profile) else ((_DS1, _DS2), (_US1, _US2))
    return (
        not is_gfast(profile)
        and all(_measured(values, size, band) > _MOSTLY / 2 for band in own)
        and all(_measured(values, size, band) < 1 - _MOSTLY for band in others)
    )


def spans_both_directions(values: Floats, size: int) -> bool:
    """Whether it runs on through bands that VDSL2 gives to opposite directions, as G.fast does."""
    return all(_measured(values, size, band) > _MOSTLY for band in (_DS1, _US1, _DS2))
