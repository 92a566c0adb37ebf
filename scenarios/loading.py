"""From a built-in's name or a file to a problem."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .baselines import NO_LOSS
from .cable.geometry import build, profiles_of
from .cable.layout import Layout
from .cable.measured import Measurement, doubts, fit_cable
from .cable.population import OWN_OPTIONS, RANDOM, USUAL_PROFILE, random_layout
from .cable.profiles import Profile, find_profile, load_profile
from .errors import InputError, note, unknown, within
from .files.channel import problem_from_channel
from .files.line_list import read_line_list, read_net
from .files.modems.forms import read_measurement
from .files.npz import Arrays, problem_from, read_arrays
from .problem import Problem
from .reading_options import Reading, reading_from
from .text import read_toml
from .thinning import with_tone_step
from .validation import validated

_NET_PROFILE = "adsl-ds"  # the one that multiuserDSM models


def builtin_scenarios() -> dict[str, Path]:
    paths = Path(__file__).with_name("builtin").glob("*.toml")
    return {
        path.stem: path for path in sorted(paths, key=lambda p: (p.stem[0] != "p", len(p.stem), p))
    }


def names_a_folder(name: str) -> bool:
    return Path(name).is_dir() and name not in builtin_scenarios()


def read_layout(path: Path, encoding: str | None = None) -> Layout:
    return validated(Layout, read_toml(path, encoding), numbers_as_text=True)


def _with_measurements(
    layout: Layout, profile: Profile | None, folder: Path, reading: Reading
) -> tuple[Layout, dict[int, Measurement]]:
    """Read the files that lines name, and give each such line a length if it has none."""
    lines, found = list(layout.line), {}
    for at, (line, own) in enumerate(zip(layout.line, profiles_of(layout, profile), strict=True)):
        if line.measured is None:
            continue
        with within(f"line {at + 1}: {line.measured}"):
            found[at] = read_measurement(folder / line.measured, own, reading)
            for doubt in doubts(found[at], own, line.keeps_to(found[at], own)):
                note(f"Line {at + 1}: {line.measured}: {doubt}")
            if not line.length_m:
                given = line.awg or line.cable or {"awg", "cable"} & layout.model_fields_set
                fit = fit_cable(found[at], own, layout.cable_of(line) if given else None)
                fitted = {"length_m": fit.length_m} | ({} if given else {"awg": fit.cable})
                lines[at] = line.model_copy(update=fitted)
                note(f"Line {at + 1}: {line.measured} fits {fit}.")
    return layout.model_copy(update={"line": lines}), found


def _built(layout: Layout, path: Path, profile: Profile | None, reading: Reading) -> Problem:
    if reading.of_the_crosstalk:
        layout = validated(Layout, layout.model_dump(exclude_unset=True) | reading.of_the_crosstalk)
    # The seed of `random` is its draw anyway.
    is_drawn = layout.crosstalk_spread_db or layout.crosstalk == "typical"
    if reading.crosstalk_seed not in (None, reading.draw) and not is_drawn:
        raise InputError("crosstalk_seed: nothing is drawn unless the crosstalk is typical")
    vectored = reading.vectored is not None or any(line.vector_group for line in layout.line)
    if reading.cancellation_db and not vectored:
        raise InputError("cancellation_db: no line of this scenario is vectored")
    if reading.mask is not None:
        if not any(line.measured for line in layout.line):
            raise InputError("mask: no line of this scenario names a modem's file in `measured`")
        unmasked = {"mask_dbm_hz": None} if reading.mask == "measured" else {}
        chosen = {"mask": reading.mask, **unmasked}
        lines = [line.model_copy(update=chosen) if line.measured else line for line in layout.line]
        layout = layout.model_copy(update={"line": lines})
    layout, measurements = _with_measurements(layout, profile, path.parent, reading)
    usual = _profile_name(reading) or layout.profile or _NET_PROFILE
    names = " and ".join(dict.fromkeys(line.profile or usual for line in layout.line))
    problem = build(layout, path.stem, profile, measurements)
    return dataclasses.replace(problem, described_as=(names, layout.crosstalk_in_words()))


def _channel(arrays: Arrays, path: Path, profile: Profile | None, reading: Reading) -> Problem:
    problem = problem_from_channel(arrays, profile, reading, path.stem)
    words = _profile_name(reading), f"the channel of {path.name}"
    return dataclasses.replace(problem, described_as=words)


def _profile_name(reading: Reading) -> str:
    return Path(reading.profile or "").name


def _toml(path: Path, profile: Profile | None, reading: Reading) -> Problem:
    return _built(read_layout(path, reading.encoding), path, profile, reading)


def _random(path: Path, profile: Profile | None, reading: Reading) -> Problem:
    layout = random_layout(profile or find_profile(USUAL_PROFILE), reading)
    return _built(layout, path, profile, reading)


def _list(path: Path, profile: Profile | None, reading: Reading) -> Problem:
    layout = read_line_list(path, reading.encoding, reading.sheet, profile)
    return _built(layout, path, profile, reading)


def _net(path: Path, profile: Profile | None, reading: Reading) -> Problem:
    profile = profile or find_profile(_NET_PROFILE)
    return _built(read_net(path, profile.symbol_rate, reading.encoding), path, profile, reading)


def _npz(path: Path, profile: Profile | None, reading: Reading) -> Problem:
    arrays = read_arrays(path)
    is_problem = {"crosstalk", "crosstalk_pair", "noise", "mask", "budget"} & arrays.keys()
    if not is_problem or reading.variable:
        return _channel(arrays, path, profile, reading)
    if profile is not None:
        raise InputError("this problem has its own masks, budgets and noise: leave out --profile")
    return problem_from(arrays, path.stem)


def _mat(path: Path, profile: Profile | None, reading: Reading) -> Problem:
    from .files.matlab import read_variables  # SciPy and h5py take a third of a second to import

    return _channel(read_variables(path), path, profile, reading)


_READERS: dict[str, Callable[[Path, Profile | None, Reading], Problem]] = {
    ".toml": _toml,
    **dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx"), _list),
    ".npz": _npz,
    ".mat": _mat,
    ".net": _net,
}


def load(scenario: str | os.PathLike[str], **options: Any) -> Problem:
    """Read a built-in scenario by name, or a .toml, .csv, .xlsx, .npz, .mat or .net file.

    The options are the flags that `dsmsim run --help` lists under "Reading the scenario", such as
    profile="vdsl2-17a-ds" or max_bits=0.
    """
    reading = reading_from(options)
    profile, mask, drawn = reading.profile, reading.mask, reading.of_the_crosstalk
    name, builtins = os.fspath(scenario), builtin_scenarios()
    path = builtins.get(name, Path(name))
    reader = _random if name == RANDOM else _READERS.get(path.suffix.lower())
    if reader is None and not path.suffix and not path.exists():
        raise unknown("scenario", name, [*builtins, RANDOM])
    chosen = None if profile is None else load_profile(profile)
    with within(name):
        own = [key for key in OWN_OPTIONS if getattr(reading, key) is not None]
        if own and name != RANDOM:
            raise InputError(f"{own[0]}: only the built-in scenario {RANDOM} takes it")
        if drawn and reader in (_npz, _mat):
            raise InputError(f"{next(iter(drawn))}: this file has its own crosstalk")
        if mask and reader in (_npz, _mat):
            raise InputError("mask: this file has no measured line")
        if reader is None:
            raise InputError(f"expected a file that ends in one of {', '.join(_READERS)}")
        try:
            problem = reader(path, chosen, reading)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
    return changed(problem, reading)


def is_self_contained(path: Path, reading: Reading) -> bool:
    """Whether it describes its lines in text, and names no file of measurements."""
    reader = _READERS.get(path.suffix.lower())
    if reader is _toml:
        layout = read_layout(path, reading.encoding)
    elif reader is _list:
        profile = None if reading.profile is None else load_profile(reading.profile)
        layout = read_line_list(path, reading.encoding, reading.sheet, profile)
    else:
        return reader is _net
    return not any(line.measured for line in layout.line)


FOR_ANY_PROBLEM = "max_bits", "target_mbps", "tone_step"


def changed(problem: Problem, reading: Reading) -> Problem:
    """By the reading options that suit any problem, wherever it came from."""
    if (step := reading.tone_step or 1) > 1:
        problem = with_tone_step(problem, step)
    if reading.max_bits is not None:
        problem = problem.replace(max_bits=reading.max_bits)
    if reading.target_mbps is None:
        return problem
    lacking = (problem.target_bps == 0) & (problem.weight > 0) & ~problem.unmanaged
    if isinstance(reading.target_mbps, str):
        targets = problem.target_bps + lacking * problem.rates_bps(problem.flat()) * NO_LOSS
        return problem.replace(target_bps=targets, keep_surplus=True)
    return problem.replace(target_bps=problem.target_bps + lacking * (reading.target_mbps * 1e6))
