"""From a described binder to its problem."""

import numpy as np

from .crosstalk import Floats
from .errors import InputError, within
from .fext import Copper
from .layout import Layout, Line
from .limits import check_counts
from .problem import Problem
from .profiles import Profile, find_profile

DEAD_GAIN = 1e-30  # a tone 300 dB down carries nothing; the floor keeps its noise finite


def build(layout: Layout, title: str, profile: Profile | None = None) -> Problem:
    """The problem of a layout. `profile` takes the place of the layout's own default."""
    if profile is None and layout.profile is not None:
        profile = find_profile(layout.profile, layout.profiles)
    profiles: list[Profile] = []
    for number, line in enumerate(layout.line, 1):
        with within(f"line {number}"):
            profiles.append(_profile_of(line, layout, profile))
            _check_compatible(profiles[-1], profiles[0])
    first, lines = profiles[0], layout.line
    tones = np.unique(np.concatenate([each.tones() for each in profiles]))
    check_counts(len(lines), len(tones))

    noise = np.array([np.full(len(tones), each.tone_mw(each.noise_dbm_hz)) for each in profiles])
    for row, line in zip(noise, lines, strict=True):
        for extra in line.extra_noise:
            row[(tones >= extra.tones[0]) & (tones <= extra.tones[1])] += first.tone_mw(
                extra.dbm_hz
            )
    copper = Copper(layout, tones * first.tone_spacing_hz, first.direction == "upstream")
    gap = np.array([[10 ** (each.gap_db / 10)] for each in profiles])
    scale = gap / np.maximum(copper.own_gain(), DEAD_GAIN)
    noise *= scale
    mask = np.array([each.mask_mw(tones) for each in profiles])
    if (dead := first_dead_line(mask, noise)) is not None:
        raise InputError(
            f"line {dead + 1}: length_m: no signal survives {lines[dead].length_m:g} m under this "
            "profile, not even one bit a symbol. Is the length in metres?"
        )
    return Problem.from_arrays(
        copper.crosstalk(scale),
        noise,
        mask,
        budget=[10 ** (each.budget_dbm / 10) for each in profiles],
        weight=[1 / len(lines) if line.weight is None else line.weight for line in lines],
        symbol_rate=first.symbol_rate,
        tone_spacing_hz=first.tone_spacing_hz,
        tone_index=tones,
        max_bits=[each.max_bits for each in profiles],
        target_bps=[1e6 * line.target_mbps for line in lines],
        unmanaged=[line.unmanaged for line in lines],
        length_m=[line.length_m for line in lines],
        start_m=[line.start_m for line in lines],
        names=[line.name for line in lines],
        reference_lines=layout.reference_lines,
        method=layout.method_rules(),
        title=title,
    )


def first_dead_line(mask: Floats, noise: Floats) -> int | None:
    """The first line that, alone and at its mask, carries less than one bit a symbol."""
    dead = np.flatnonzero(np.log2(1 + mask / noise).sum(axis=1) < 1)
    return int(dead[0]) if dead.size else None


def _profile_of(line: Line, layout: Layout, default: Profile | None) -> Profile:
    profile = default if line.profile is None else find_profile(line.profile, layout.profiles)
    if profile is None:
        raise InputError(
            "no profile: give one, such as --profile vdsl2-17a-ds. `dsmsim scenarios` lists them"
        )
    own = line.model_dump(include={"budget_dbm", "mask_dbm_hz", "max_bits"}, exclude_none=True)
    return profile.model_copy(update=own)


def _check_compatible(profile: Profile, first: Profile) -> None:
    for key in ("direction", "tone_spacing_hz", "symbol_rate"):
        if getattr(profile, key) != getattr(first, key):
            raise InputError(
                f"profile: its {key} is {getattr(profile, key)}, but line 1's is "
                f"{getattr(first, key)}. All lines of a binder must agree on it"
            )
