"""The settings that a line reads. `Settings` inherits them, so they are declared only here."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

from ..flag import Flag

USUAL = "run", "study", "stability"
NO_STABILITY = "run", "study"


@dataclass(frozen=True)
class LineSettings:
    # fmt: off
    polling: Annotated[bool, Flag(
        "Messages", None, "A line without news sends nothing, and so asks for no quote.",
        USUAL)] = True
    max_age: Annotated[float | None, Ge(0), Flag(
        "Messages", "ROUNDS", "A line whose newest quote is older reports, but keeps its spectrum.",
        USUAL, default="no bound")] = None
    measurement_noise_db: Annotated[float, Ge(0), Le(30), Flag(
        "The world", "DB", "The standard deviation of each measurement's error.",
        NO_STABILITY)] = 0.0
    # fmt: on

    def for_a_line(self) -> "LineSettings":
        """Without the rest of a run's settings."""
        names = [each.name for each in dataclasses.fields(LineSettings)]
        return LineSettings(**{name: getattr(self, name) for name in names})
