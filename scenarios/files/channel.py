"""A measured channel matrix, combined with a profile."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cable.geometry import DEAD_GAIN, first_dead_line
from ..cable.profiles import Profile
from ..checked_arrays import sealed
from ..crosstalk import Floats
from ..errors import InputError, unknown
from ..limits import check_counts
from ..problem import Problem
from ..reading_options import AXES, Reading
from .npz import Arrays

_POWER_NAMES = ("g", "h2", "gain", "gains", "power_gain", "power_gains")
_FREQUENCY_NAMES = ("f", "freq", "frequency", "frequencies", "frequency_hz")


def problem_from_channel(
    arrays: Arrays, profile: Profile | None, reading: Reading, title: str
) -> Problem:
    name = _channel_name(arrays, reading.variable)
    if profile is None:
        raise InputError(
            f"{name} is a channel, which needs a profile, such as --profile gfast-106-ds"
        )
    cube = arrays[name] if arrays[name].ndim == 3 else arrays[name].reshape(-1, 1, 1)
    channel = cube.transpose(_axis_order(name, cube.shape, reading.axes))
    check_counts(*channel.shape[1:])
    tones = _tones(arrays, name, channel.shape[2], profile)
    used = np.isin(tones, profile.tones())
    if not used.any():
        raise InputError("none of the channel's frequencies lies in the profile's bands")
    gain = _power_gain(name, channel[:, :, used], reading.gains)
    lines = np.arange(len(gain))
    scale = 10 ** (profile.gap_db / 10) / np.maximum(gain[lines, lines], DEAD_GAIN)
    gain[lines, lines] = 0
    gain *= scale[:, None]
    noise = profile.tone_mw(profile.noise_dbm_hz) * scale
    mask = np.tile(profile.mask_mw(tones[used]), (len(lines), 1))
    if (dead := first_dead_line(mask, noise)) is not None:
        raise InputError(
            f"{name}: no signal survives on line {dead + 1}, not even one bit a symbol"
        )
    return Problem.from_arrays(
        sealed(gain),
        noise,
        mask,
        budget=np.full(len(lines), 10 ** (profile.budget_dbm / 10)),
        symbol_rate=profile.symbol_rate,
        tone_spacing_hz=profile.tone_spacing_hz,
        tone_index=tones[used],
        max_bits=profile.max_bits,
        title=title,
    )


def _last(name: str) -> str:
    """A field's name without its struct's."""
    return name.rpartition(".")[2]


def _channel_name(arrays: Arrays, variable: str | None) -> str:
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc"}
    cubes = [name for name, array in numeric.items() if array.ndim == 3]
    # MATLAB drops the axes of a single line, which leaves a vector.
    vectors = [name for name, array in numeric.items() if 1 < array.size == max(array.shape)]
    if variable is not None and variable not in (*cubes, *vectors):
        raise unknown(
            "channel variable", variable, cubes or vectors or ["nothing, for it has none"]
        )
    found = cubes or [name for name in vectors if _last(name) in ("H", "h", "G")]
    if variable is None and not found:
        raise InputError("no channel: expected an array of three axes, such as H(tone, line, line)")
    named = [name for name in found if name == "H"]
    named = named or [name for name in found if _last(name) == "H"]
    if variable is None and len(named or found) > 1:
        raise InputError(f"{' and '.join(found)} could each be the channel: choose with --variable")
    return variable or (named or found)[0]


def _axis_order(name: str, shape: tuple[int, ...], axes: str | None) -> list[int]:
    """The order that brings the array to [victim, disturber, tone]."""
    if axes is not None:
        order = [axes.split(",").index(axis) for axis in AXES]
        if shape[order[0]] != shape[order[1]]:
            raise InputError(f"{name}: shape {shape} does not have the axes {axes}")
        return order
    # Of the two axes of lines, the receiver's comes first, as in y = Hx.
    orders = [
        order for order in ([1, 2, 0], [0, 1, 2], [0, 2, 1]) if shape[order[0]] == shape[order[1]]
    ]
    if not orders:
        raise InputError(f"{name}: shape {shape} has no two axes of equal length for the lines")
    if len(orders) > 1:
        raise InputError(
            f"{name}: the order of axes in shape {shape} is ambiguous: "
            "give it, as in --axes tone,victim,disturber"
        )
    return orders[0]


def _tones(arrays: Arrays, channel: str, count: int, profile: Profile) -> NDArray[np.int64]:
    struct = channel.removesuffix(_last(channel))
    sizes = {
        name: array.size
        for name, array in arrays.items()
        if _last(name).lower() in _FREQUENCY_NAMES and name in (_last(name), struct + _last(name))
        if name != struct + "F" or array.size == count  # often a precoder's name
    }
    names = sorted(
        sizes, key=lambda n: (sizes[n] != count, not n.startswith(struct), _last(n) != "f")
    )
    if not names:
        if count != len(profile.tones()):
            raise InputError(
                f"the channel has {count} tones and the profile {len(profile.tones())}: "
                "add the channel's frequencies in Hz, as f"
            )
        return profile.tones()
    name, frequency = names[0], arrays[names[0]].ravel()
    if frequency.dtype.kind not in "iuf" or len(frequency) != count:
        raise InputError(f"{name}: expected {count} frequencies in Hz, one for each tone")
    if not ((frequency >= 0) & (frequency < 1e12)).all():
        raise InputError(f"{name}: frequencies must be finite and not negative")
    position = frequency / profile.tone_spacing_hz
    # A grid may be offset from the profile's, but a row must stand for one tone.
    tones = np.floor(position + 0.499).astype(np.int64)
    steps = np.diff(position)
    spaced = count == 1 or (abs(np.median(steps) - 1) < 0.01 and (np.diff(tones) > 0).all())
    if not spaced:
        raise InputError(
            f"{name}: the frequencies rise by {np.median(steps) * profile.tone_spacing_hz:g} Hz, "
            f"but the profile's tones by {profile.tone_spacing_hz:g} Hz. Are they in Hz, one a "
            "tone?"
        )
    return tones


def _power_gain(name: str, channel: NDArray[Any], gains: str | None) -> Floats:
    if not np.isfinite(channel).all():
        victim, disturber, _ = np.argwhere(~np.isfinite(channel))[0] + 1
        raise InputError(f"{name} (victim {victim}, disturber {disturber}): NaN or infinite")
    if channel.dtype.kind == "c":
        if gains == "power":
            raise InputError(f"{name} is complex, so it cannot hold power gains")
        gains = "amplitude"
    elif gains is None and _last(name).lower() not in _POWER_NAMES:
        raise InputError(
            f"{name} is real, so it may hold |H|² or |H|: say --gains power or --gains amplitude"
        )
    if gains != "amplitude" and channel.min() < 0:
        raise InputError(f"{name}: a power gain is negative. Gains are linear, not in dB")
    with np.errstate(over="ignore"):
        magnitude = np.abs(channel).astype(np.float64, order="C")
    if magnitude.max() > 10:
        raise InputError(
            f"{name}: a cable has no gain of {magnitude.max():g}. Gains are linear, not in dB"
        )
    gain: Floats = magnitude**2 if gains == "amplitude" else magnitude
    return gain
