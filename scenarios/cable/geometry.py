"""From a described binder to its problem."""

from collections.abc import Mapping

import numpy as np

from ..crosstalk import Floats
from ..errors import InputError, within
from ..limits import check_counts
from ..problem import Problem
from .fext import Copper
from .layout import Layout, LineLayout
from .measured import Measurement, on_tones, sent_dbm_hz
from .profiles import Profile, find_profile

DEAD_GAIN = 1e-30  # a tone 300 dB down carries nothing; the floor keeps its noise finite


def profiles_of(layout: Layout, profile: Profile | None) -> list[Profile]:
    """Each line's. `profile` takes the place of the layout's own default."""
    if profile is None and layout.profile is not None:
        profile = find_profile(layout.profile, layout.profiles)
    profiles: list[Profile] = []
    for number, line in enumerate(layout.line, 1):
        with within(f"line {number}"):
            profiles.append(_profile_of(line, layout, profile))
            _check_compatible(profiles[-1], profiles[0])
    return profiles


def build(
    layout: Layout,
    title: str,
    profile: Profile | None = None,
    measurements: Mapping[int, Measurement] | None = None,
) -> Problem:
    """The problem of a layout. `measurements` are by line."""
    profiles, measurements = profiles_of(layout, profile), measurements or {}
    first, lines = profiles[0], layout.line
    tones = np.unique(np.concatenate([each.tones() for each in profiles]))
    check_counts(len(lines), len(tones))

    noise = np.array([np.full(len(tones), each.tone_mw(each.noise_dbm_hz)) for each in profiles])
    copper = Copper(layout, tones * first.tone_spacing_hz, first.direction == "upstream")
    gain, mask = copper.own_gain(), np.array([each.mask_mw(tones) for each in profiles])
    budget = [10 ** (each.budget_dbm / 10) for each in profiles]
    heard = np.zeros_like(noise)  # what QLN has above the background, which may be neighbours
    for at, measurement in measurements.items():
        with within(f"line {at + 1}: {lines[at].measured}"):
            hlog, qln = on_tones(measurement, tones)
            if lines[at].keeps_to(measurement, profiles[at]):
                sent = np.nan_to_num(first.tone_mw(sent_dbm_hz(measurement, tones)))
                sent *= mask[at] > 0
                if not sent.any():
                    raise InputError(
                        "its mask cannot be measured, since it has no SNR on these tones"
                    )
                # It did send that spectrum, so only a budget of its own may hold it under it.
                mask[at], own = sent, lines[at].budget_dbm is not None
                budget[at] = budget[at] if own else max(budget[at], sent.sum())
        known, quiet = ~np.isnan(hlog), first.tone_mw(qln)
        heard[at, known] = np.maximum(quiet - noise[at], 0)[known] * lines[at].qln_has_neighbours
        gain[at, known], noise[at, known] = 10 ** (hlog[known] / 10), quiet[known]
        mask[at, ~known] = 0
    for row, line in zip(noise, lines, strict=True):
        for extra in line.extra_noise:
            inside = (tones >= extra.tones[0]) & (tones <= extra.tones[1])
            row[inside] += first.tone_mw(extra.dbm_hz)
    gap = np.array([[10 ** (each.gap_db / 10)] for each in profiles])
    scale = gap / np.maximum(gain, DEAD_GAIN)
    noise *= scale
    if (dead := first_dead_line(mask, noise)) is not None:
        raise InputError(
            f"line {dead + 1}: length_m: no signal survives {lines[dead].length_m:g} m under this "
            "profile, not even one bit a symbol. Is the length in metres?"
        )
    problem = Problem.from_arrays(
        copper.crosstalk(scale),
        noise,
        mask,
        budget=budget,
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
    if heard.any() and len(lines) > 1:
        # The neighbours in this binder bring their own crosstalk, which must not count twice.
        theirs = problem.interference(problem.flat()) - noise
        problem = problem.replace(noise=np.maximum(noise - theirs, noise - heard * scale))
    if any(groups := layout.vector_groups()):  # only now, since QLN is heard without cancelling
        problem = problem.replace(vector_group=groups, cancellation_db=layout.cancellation_db)
    if any(each.back_off for each in profiles):
        at_1_mhz = Copper(layout, np.array([1e6]), True).own_gain()[:, 0]
        losses_db = -10 * np.log10(at_1_mhz + DEAD_GAIN)
        limits = [
            each.back_off_mw(tones, loss) for each, loss in zip(profiles, losses_db, strict=True)
        ]
        problem = problem.replace(back_off=problem.flat(np.array(limits)))
    return problem


def first_dead_line(mask: Floats, noise: Floats) -> int | None:
    """The first line that, alone and at its mask, carries less than one bit a symbol."""
    dead = np.flatnonzero(np.log2(1 + mask / noise).sum(axis=1) < 1)
    return int(dead[0]) if dead.size else None


def _profile_of(line: LineLayout, layout: Layout, default: Profile | None) -> Profile:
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
