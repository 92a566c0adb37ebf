"""The options for reading a scenario."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ..flag import Flag
from .validation import Table, from_numpy, validated

AXES = "victim", "disturber", "tone"  # of a channel
_READING = "run", "study", "stability", "region", "reference", "export"


def _flag(metavar: str, help: str, default: str | None = None, *also: str) -> Flag:
    return Flag("Reading the scenario", metavar, help, (*_READING, *also), default)


def _random(metavar: str, help: str, default: str, but: str = "") -> Flag:
    commands = tuple(command for command in _READING if command != but)
    return Flag("The scenario random", metavar, help, commands, default)


# fmt: off
class Reading(Table):
    """How to read a scenario, where it does not say so itself."""

    profile: Annotated[str | None, _flag(
        "NAME", "A profile's name or .toml file. A list of lines or a channel needs one.",
        "the file's own", "inspect")] = None
    max_bits: Annotated[float | None, Field(ge=0), _flag(
        "BITS", "The most bits a symbol on any tone; 0 for no cap.", "the profile's")] = None
    target_mbps: Annotated[float | None, Field(gt=0), _flag(
        "RATE", "The target of every managed line that has none, in Mbit/s.")] = None
    mask: Annotated[Literal["measured", "profile"] | None, _flag(
        "KIND", "measured keeps a measured line under the spectrum that its SNR implies.",
        "profile", "inspect")] = None
    axes: Annotated[str | None, _flag(
        "ORDER", "A channel's axes, such as tone,victim,disturber.", "by its shape")] = None
    gains: Annotated[Literal["power", "amplitude"] | None, _flag(
        "KIND", "Whether a real channel holds power or amplitude gains.")] = None
    variable: Annotated[str | None, _flag(
        "NAME", "The channel's name in its file.", "H, or the only one")] = None
    encoding: Annotated[str | None, _flag(
        "NAME", "The code page of a text file, if it is not Unicode or Windows-1252.",
        None, "inspect")] = None
    group_size: Annotated[Literal[1, 2, 4, 8, 16] | None, _flag(
        "TONES", "The tones for each value of a modem's lists: 1, 2, 4, 8 or 16.",
        "by its file", "inspect")] = None
    sheet: Annotated[str | None, _flag("NAME", "The sheet to read, if several list lines.")] = None
    crosstalk: Annotated[str | None, _flag(
        "KIND", "worst, or typical for a seeded draw for each pair.")] = None
    crosstalk_offset_db: Annotated[float | None, _flag("DB", "Added to all crosstalk.")] = None
    crosstalk_seed: Annotated[int | None, _flag("N", "The seed of typical crosstalk.")] = None
    tone_step: Annotated[int | None, Field(ge=1), _flag(
        "N", "Keep one tone in N, for speed. Rates and powers stay comparable.", "1")] = None
    lines: Annotated[int | None, Field(ge=1), _random(
        "N", "How many lines it has.", "8", but="region")] = None  # which has its own --lines
    lengths_m: Annotated[str | float | None, _random(
        "LOW-HIGH", "Its lines' lengths are uniform between these.", "to suit the profile")] = None
    remote: Annotated[float | None, Field(ge=0, le=1), _random(
        "SHARE", "The share of its lines that start from a cabinet.", "0")] = None
    draw: Annotated[int | None, Field(ge=0), _random(
        "N", "Which binder of the population it is.", "0")] = None
    # fmt: on

    @field_validator("axes")
    @classmethod
    def _an_order(cls, axes: str | None) -> str | None:
        given = AXES if axes is None else axes.replace(" ", "").lower().split(",")
        if sorted(given) != sorted(AXES):
            raise ValueError(f"expected an order of tone,victim,disturber, got '{axes}'")
        return axes and ",".join(given)

    @field_validator("encoding")
    @classmethod
    def _a_code_page(cls, encoding: str | None) -> str | None:
        try:
            "".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError(f"expected a code page such as cp1251, got '{encoding}'") from None
        return encoding

    @property
    def drawing(self) -> dict[str, Any]:
        """Those that were given, of the keys of a scenario file that draw its crosstalk."""
        given = vars(self).items()
        return {key: value for key, value in given if "crosstalk" in key and value is not None}


def reading_from(options: Mapping[str, Any]) -> Reading:
    paths = {key: os.fspath(each) for key, each in options.items() if isinstance(each, os.PathLike)}
    return validated(Reading, {key: from_numpy(each) for key, each in options.items()} | paths)
