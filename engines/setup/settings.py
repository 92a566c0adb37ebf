"""Everything that chooses how a problem is run, as one frozen object."""

import math
import os
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ...scenarios.errors import InputError, unknown, within
from ...scenarios.text import Table, validated
from ..plugins.notation import describe, describe_method, names_free, number_span

_HIGHEST_PORT = 65535
_SUMMED = ("schedule", "link", "trigger", "codec", "step", "quoting", "neighbours")
PLUG_INS = ("method", *_SUMMED)
PLACEMENT = ("engine", "address", "transport", "ports", "lines_per_actor", "checkpoint_seconds")
# In a free run all lines are in mid-update at once, so each answers a measurement that is about a
# round old. With full steps, a crowded binder can then swing for ever.
FREE_STEP = "damping(0.8) + guarded"


class Settings(Table):
    """docs/api.md explains each field."""

    method: Any = None
    auction: bool = False
    keep_surplus: bool = False
    whole_bits: bool = False
    schedule: Any = "poisson"
    engine: Literal["local", "ray"] = "local"
    address: str | None = None
    transport: Literal["sockets", "ray"] = "sockets"
    ports: str | None = None
    lines_per_actor: int = Field(default=1, ge=1)
    delay: float = Field(default=0.0, ge=0)
    loss: float = Field(default=0.0, ge=0, le=1)
    link: Any = None
    trigger: Any = "always"
    codec: Any = "float64"
    quoting: Any = "on_request"
    neighbours: Any = None
    max_age: float | None = Field(default=None, ge=0, allow_inf_nan=True)
    start: Any = "low"
    step: Any = "guarded"
    inner: int = Field(default=1, ge=1, le=1000)
    events: str | list[str] | None = None
    measurement_noise_db: float = Field(default=0.0, ge=0, le=30)
    seed: int = Field(default=0, ge=0, lt=2**63)
    tol: float = Field(default=1e-5, ge=0)
    gap_every: int | None = Field(default=None, ge=1)
    max_rounds: int = Field(default=2000, ge=1)
    checkpoint_seconds: float = Field(default=10.0, gt=0)

    @property
    def free(self) -> bool:
        return names_free(self.schedule)

    @property
    def sequential(self) -> bool:
        return isinstance(self.schedule, str) and self.schedule.strip().lower() == "sequential"

    @property
    def port_range(self) -> range | None:
        if self.ports is None:
            return None
        with within("ports"):
            first, last = number_span(self.ports, "FIRST-LAST, such as 20000-20010")
            if first < 1 or last > _HIGHEST_PORT:
                raise InputError(f"a port lies from 1 to {_HIGHEST_PORT}, got '{self.ports}'")
        return range(first, last + 1)

    def record(self) -> dict[str, Any]:
        """The settings as JSON. An object from Python leaves only its name."""
        return {key: recorded(key, value) for key, value in self}


def recorded(key: str, value: Any) -> Any:
    if key == "start":
        return os.fspath(value) if isinstance(value, str | os.PathLike) else "array"
    if key == "method":
        return describe_method(value)
    if key == "max_age" and value == math.inf:
        return None
    return describe(value) if key in _SUMMED else value


def settings_from(options: Mapping[str, Any]) -> Settings:
    """Checked settings. An option of None takes its default."""
    given = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in options.items()
        if value is not None or key not in Settings.model_fields
    }
    for key in given:
        if key not in Settings.model_fields:
            raise unknown("setting", key, Settings.model_fields)
        listed = key in _SUMMED and isinstance(given[key], list) and given[key]
        if listed and all(isinstance(part, str) for part in listed):
            given[key] = " + ".join(listed)
    if "address" in given and given.setdefault("engine", "ray") != "ray":
        raise InputError("address: a cluster needs --engine ray")
    if names_free(given.get("schedule")):
        given.setdefault("step", FREE_STEP)
    settings = validated(Settings, given)
    if settings.port_range and not settings.free:
        raise InputError("ports: only a run with --schedule free opens sockets of its own")
    if settings.free and settings.engine != "ray":
        raise InputError(
            "schedule: 'free' runs actors with no clock, so it needs --engine ray. "
            "On the local engine, 'poisson' is the nearest"
        )
    late = settings.delay or settings.loss or settings.link or settings.trigger != "always"
    late = late or settings.quoting != "on_request"
    if settings.sequential and late:
        raise InputError(
            "schedule: 'sequential' is the paper's ideal of fresh prices, so it takes no delay, "
            "loss, link, trigger or quoting rule. 'turns' has the same order and takes them all"
        )
    return settings
