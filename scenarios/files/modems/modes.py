"""What a file says of its line's mode and profile, and the tones that follow from that."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...cable.profiles import Profile, builtin_profiles
from ...errors import InputError, note
from ...limits import MAX_TONES

_USUAL_HZ, _GFAST_HZ = 4312.5, 51750.0
WIDE_UPSTREAM = 64  # in ADSL's annexes B, J and M, the first tone that is downstream
# The last tone of each VDSL2 profile of ITU-T G.993.2, and the distance between its tones.
_VDSL2 = {
    **dict.fromkeys(("8a", "8b", "8c", "8d"), (2047, _USUAL_HZ)),
    **dict.fromkeys(("12a", "12b"), (2782, _USUAL_HZ)),
    "17a": (4095, _USUAL_HZ),
    "30a": (3478, 8625.0),
    "35b": (8191, _USUAL_HZ),
}


class Mode(NamedTuple):
    words: str  # as the file has them
    families: tuple[str, ...]  # our profiles that it may mean, less their direction. Narrow first
    spacing_hz: float = _USUAL_HZ
    last_tone: int | None = None
    first_downstream: int | None = None  # in ADSL, all tones under this one are upstream

    def bands(self, upstream: bool) -> NDArray[np.bool_] | None:
        if self.first_downstream is None:
            return None
        tones = np.arange(MAX_TONES)
        own: NDArray[np.bool_] = (tones < self.first_downstream) == upstream
        own &= tones <= (self.last_tone or 0)
        return own

    def refusal(self) -> InputError:
        stated = f"it states {self.words}, whose tones are {self.spacing_hz:g} Hz apart"
        if self.families:
            return InputError(
                f"{stated}: give such a profile, as in --profile {self.families[0]}-ds"
            )
        return InputError(
            f"{stated}, and dsmsim has no such profile: give one with that tone_spacing_hz by "
            "--profile, such as a .toml file of your own"
        )


GFAST = Mode("G.fast", ("gfast-106", "gfast-212"), _GFAST_HZ)


def mode_of(standard: str, profile: str = "") -> Mode | None:
    """From a modem's words for its standard and its profile, such as VDSL2 and Profile 17a."""
    words = ", ".join(filter(None, (standard.strip(), profile.strip())))[:80]
    plain = re.sub(r"[\s._-]", "", standard.lower())
    # Broadcom's name for 35b is older than that standard.
    named = re.search(r"(?<!\d)\d{1,3}[a-d]\b", profile.lower().replace("brcmpriv1", "35b"))
    if re.search("gfast|g9701", plain) or (named and named[0][:3] in ("106", "212")):
        stated = [each for each in GFAST.families if named and each.endswith(named[0][:3])]
        return GFAST._replace(words=words, families=tuple(stated) or GFAST.families)
    # An ADSL line may still show the profile of its last VDSL2 link.
    if re.search("adsl|g992|gdmt|glite|t1413|etsi101388", plain):
        plus = re.search(r"2\+|2p|g9925", plain)
        wide = re.search("annex[bjm]|isdn", plain)
        first = WIDE_UPSTREAM if wide else 32 if "annex" in plain else None
        family, last = ("adsl2plus", 511) if plus else ("adsl", 255)
        return Mode(standard.strip()[:80], (family,), _USUAL_HZ, last, first)
    if named:
        last, spacing_hz = _VDSL2.get(named[0], (MAX_TONES - 1, _USUAL_HZ))
        families = (f"vdsl2-{named[0]}",) if f"vdsl2-{named[0]}-ds" in builtin_profiles() else ()
        return Mode(words if standard else f"VDSL2 {words}", families, spacing_hz, last)
    return Mode(words, ("vdsl2-17a", "vdsl2-35b")) if re.search("vdsl2|g9932", plain) else None


def check_profile(mode: Mode, profile: Profile, by_flag: bool) -> None:
    """Tones of another spacing lie at other frequencies, so only the user's flag can overrule that.

    G.fast has codes of its own too, and nothing overrules those.
    """
    if mode.spacing_hz != profile.tone_spacing_hz:
        if not by_flag or mode.spacing_hz == _GFAST_HZ:
            raise mode.refusal()
        note(
            f"The file states {mode.words}, whose tones are {mode.spacing_hz:g} Hz apart. They are "
            f"read as {profile.tone_spacing_hz:g} Hz apart, since --profile says so. Unless the "
            "file is mistaken, the line's length and rate are then wrong."
        )
        return
    alike = [name for name, each in builtin_profiles().items() if each.bands == profile.bands]
    alike = [name for name in alike if builtin_profiles()[name] == profile] or alike
    stated = mode.families if mode.last_tone or mode.spacing_hz == _GFAST_HZ else ("vdsl2",)
    if alike and not any(name.startswith(tuple(f"{each}-" for each in stated)) for name in alike):
        note(f"The file states {mode.words}, but is read as {alike[0]}, as given.")
