"""Everything that chooses how a problem is run, as one frozen object."""

import functools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from ..agents.line_settings import NO_STABILITY, USUAL, LineSettings
from ..events.drawn import with_files_read
from ..flag import Flag, options_of
from ..plugins.notation import Sum, methods_of, names_free, number_span, sum_of
from ..plugins.sources import Copies, copies_of
from ..scenarios.errors import InputError, unknown, within
from ..scenarios.validation import Table, from_numpy, validated

_HIGHEST_PORT = 65535
# In a free run all lines are in mid-update at once, so each answers a measurement that is about a
# round old. With full steps, a crowded binder can then oscillate for ever.
FREE_STEP = "damping(0.8) + guarded"


_OWN = "or your own file.py:name"
_lines = functools.partial(Flag, "The lines", commands=USUAL)
_messages = functools.partial(Flag, "Messages", commands=USUAL)
_world = functools.partial(Flag, "The world", commands=NO_STABILITY)
_stopping = functools.partial(Flag, "Stopping and watching", commands=NO_STABILITY)
_where = functools.partial(Flag, "Where it runs", commands=("run", "resume"))


class Settings(Table, LineSettings):  # type: ignore[misc]  # a table is frozen too
    model_config = ConfigDict(arbitrary_types_allowed=True)

    # fmt: off
    method: Annotated[Sum, _lines(
        "NAME", f"One of `dsmsim methods`, {_OWN}. For some lines: 'iasb1 + iasb3@2'.",
        default="the scenario's, or iasb1", plug_in=True)] = Sum()
    auction: Annotated[bool, _lines(
        None, "Lines also bid for whole tones, which often finds better optima.",
        commands=(*NO_STABILITY, "region"))] = False
    objective: Annotated[Sum, _lines(
        "NAME", "What the lines seek: rate(power_cost), fair(alpha), max-min, least-power, or your "
        "own utility as FILE.py:NAME.", plug_in=True, commands=(*USUAL, "reference"),
    )] = sum_of("rate")
    keep_surplus: Annotated[bool, _lines(
        None, "Targets are minimums: a line may keep a surplus.", commands=NO_STABILITY)] = False
    whole_bits: Annotated[bool, _lines(
        None, "End with whole bits on every tone.", commands=NO_STABILITY)] = False
    schedule: Annotated[Sum, _lines(
        "NAME", "When lines update: poisson (totally asynchronous), synchronous (Jacobi), turns "
        "(Gauss-Seidel), sequential, free, shuffled, periodic, greedy, "
        f"timetable('FILE.csv') {_OWN}.", plug_in=True, several=True)] = sum_of("poisson")
    start: Annotated[Any, _lines("NAME",
        "The first spectra: low, flat, zero, random, or the folder of a run or a reference.",
    )] = "low"
    warm: Annotated[bool, _lines(
        None, "Begin with the prices and weights that belong to the start.",
        commands=NO_STABILITY)] = False
    step: Annotated[Sum, _lines(
        "NAME", f"How far a line moves: guarded, full, damping(share), momentum(strength) {_OWN}.",
        default=f"guarded; in a free run, {FREE_STEP}", plug_in=True, several=True,
    )] = sum_of("guarded")
    inner: Annotated[int, Field(ge=1, le=1000), _lines("N", "Approximations in each update.")] = 1

    delay: Annotated[float, Field(ge=0), _messages(
        "ROUNDS", "Rounds that each message takes.")] = 0.0
    loss: Annotated[float, Field(ge=0, le=1), _messages(
        "SHARE", "The chance that a message is lost, 0 to 1.")] = 0.0
    link: Annotated[Sum, _messages(
        "NAME", "What the network does: fixed(delay), uniform(low, high), exponential(mean), "
        "pareto(mean), loss(rate), bursty(rate, burst), duplicate(rate), "
        "bandwidth(bytes_per_round), "
        f"medium(bytes_per_round), outage(start, end) {_OWN}, in rounds.",
        plug_in=True, several=True)] = Sum()
    trigger: Annotated[Sum, _messages(
        "NAME", "When a line sends news: always, every(n), change(threshold, heartbeat), "
        f"on_request {_OWN}.", plug_in=True, several=True)] = sum_of("always")
    codec: Annotated[Sum, _messages(
        "NAME", "How vectors are encoded: float64, float32, log(bits), groups(size), "
        f"top(share) {_OWN}.",
        plug_in=True, several=True)] = sum_of("float64")
    quoting: Annotated[Sum, _messages(
        "NAME", "When the coordinator quotes: on_request, every(rounds), buffered(reports), "
        f"barrier, change(threshold, heartbeat), poll(rate, by) {_OWN}.",
        plug_in=True)] = sum_of("on_request")
    neighbours: Annotated[Sum, _messages(
        "NAME", "No coordinator: a line tells its price to all, strongest(k), gossip(k), "
        f"graph('FILE.csv') {_OWN}.", plug_in=True, several=True)] = Sum()

    events: Annotated[Sum, _world(
        "EVENTS", "join(round), leave(round) or weight(round, factor) with their lines, as in "
        "'leave(40)@3'; demand(every, db, start, end), churn(on, off, start, end) or "
        "events('FILE.csv').",
        several=True)] = Sum()
    seed: Annotated[int, Field(ge=0, lt=2**63), _world(
        "N", "The seed of all that is random.", commands=("run", "stability", "reference"))] = 0

    tol: Annotated[float, Field(ge=0), _stopping(
        "SHARE", "Stop at this gap, a share of the objective, once the rates have settled. With 0, "
        "the run never stops early.",
    )] = 1e-5
    max_rounds: Annotated[int, Field(ge=1), _stopping(
        "ROUNDS", "The most rounds. In a round, each line updates once on average.")] = 20_000
    gap_every: Annotated[int | None, Field(ge=1), _stopping(
        "N", "Record the gap, and each line's share of it, in every N-th round. It changes nothing "
        "else.", default="50, and once the rates stand still",
        commands=(*NO_STABILITY, "replay"))] = None

    engine: Annotated[Literal["local", "ray"], _where(
        "NAME", "local, or ray for one actor a line.",
        default="local; ray with --address")] = "local"
    address: Annotated[str | None, _where(
        "HOST:PORT", "An existing Ray cluster.", default="RAY_ADDRESS, or else an embedded Ray",
        commands=("run", "resume", "sweep"))] = None
    transport: Annotated[Literal["sockets", "ray"], _where(
        "NAME", "How a free run's lines reach the binder and the coordinator: sockets, which "
        "are encrypted, or ray.",
    )] = "sockets"
    ports: Annotated[str | None, _where(
        "FIRST-LAST", "Where those sockets may listen.", default="any")] = None
    lines_per_actor: Annotated[int, Field(ge=1), _where("N", "Pack lines into fewer actors.")] = 1
    checkpoint_seconds: Annotated[float, Field(gt=0), _where(
        "SECONDS", "Time between checkpoints in the folder.")] = 10.0
    # fmt: on

    @property
    def free(self) -> bool:
        return names_free(self.schedule)

    @property
    def sequential(self) -> bool:
        return self.schedule.means(sum_of("sequential"))

    @property
    def port_range(self) -> range | None:
        if self.ports is None:
            return None
        with within("ports"):
            first, last = number_span(self.ports, "FIRST-LAST, such as 20000-20010")
            if first < 1 or last > _HIGHEST_PORT:
                raise InputError(f"a port lies from 1 to {_HIGHEST_PORT}, got '{self.ports}'")
        return range(first, last + 1)

    def copies(self) -> Copies:
        """Of the user's files that they name."""
        return copies_of(summand for kind in PLUG_INS for summand in getattr(self, kind))

    def changed(self, **changes: Any) -> "Settings":
        return settings_from(dict(self) | changes)

    def record(self) -> dict[str, Any]:
        """The settings as JSON. An object from Python leaves only its name."""
        return {key: recorded(key, value) for key, value in self}


PLUG_INS = tuple(name for name, option in options_of(Settings).items() if option.flag.plug_in)
PLACEMENT = tuple(options_of(Settings, "resume"))


def parsed(key: str, value: Any, beside: Path = Path()) -> Any:
    """The one place that reads a setting's text. A file of events is first looked for `beside`."""
    with within(key):
        if key == "events":
            return with_files_read(sum_of(value), beside)
        if key in PLUG_INS:
            return methods_of(value) if key == "method" else sum_of(value)
    return None if key == "max_age" and value == math.inf else from_numpy(value)


def recorded(key: str, value: Any) -> Any:
    """A parsed setting as JSON."""
    if key == "start":
        return os.fspath(value) if isinstance(value, str | os.PathLike) else "array"
    return (str(value) or None) if isinstance(value, Sum) else value


def settings_from(options: Mapping[str, Any]) -> Settings:
    """Checked settings. An option of None takes its default."""
    if stray := [key for key in options if key not in Settings.model_fields]:
        raise unknown("setting", stray[0], Settings.model_fields)
    given = {key: parsed(key, value) for key, value in options.items() if value is not None}
    if "address" in given and given.setdefault("engine", "ray") != "ray":
        raise InputError("address: a cluster needs --engine ray")
    if names_free(given.get("schedule")):
        given.setdefault("step", sum_of(FREE_STEP))
    settings = validated(Settings, given)
    if settings.port_range and not settings.free:
        raise InputError("ports: only a run with --schedule free opens sockets of its own")
    if settings.free and settings.engine != "ray":
        raise InputError(
            "schedule: 'free' runs actors with no clock, so it needs --engine ray. "
            "On the local engine, 'poisson' is the nearest"
        )
    return settings


def not_default(record: Mapping[str, Any]) -> dict[str, Any]:
    usual = Settings().record()
    return {key: value for key, value in record.items() if value != usual.get(key)}
