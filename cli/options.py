"""Every flag that a run takes or that several commands share, each declared once."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ..engines.setup.settings import FREE_STEP, Settings

Given = dict[str, Any]  # the values of a group of flags, with None for one that was left out


def option(help: str, metavar: str | None = None, default: str | None = None, **more: Any) -> Any:
    """`default` says in words what holds without the flag."""
    return typer.Option(help=help, metavar=metavar, show_default=default or True, **more)


def switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def out(what: str, default: str | None = None, metavar: str = "DIR") -> Any:
    return option(what, metavar, default)


Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A built-in's name, or a .toml, .csv, .xlsx, .npz, .mat or .net file.",
    ),
]
ScenarioOrRun = Annotated[
    str, typer.Argument(metavar="SCENARIO|DIR", help="A scenario, or the folder of a run.")
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of a run.")]
Force = Annotated[bool, switch("--force", "Replace results that are already there.")]
Json = Annotated[bool, switch("--json", "Print the summary as JSON instead of a table.")]
Trace = Annotated[bool, switch("--trace", "Also write every event to trace.csv in the folder.")]
Report = Annotated[bool, switch("--report", "Also write report.html in the folder.")]
Plugins = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        help="A file or module of plug-ins that may be imported. Repeat for more.",
    ),
]


class Flag(NamedTuple):
    """A keyword of `load`, or a setting of a run."""

    kind: Any
    metavar: str | None
    help: str
    default: str | None = None  # in words, unless it is a setting's plain value


_OWN, _SEVERAL = "or your own file.py:name", list[str]
_READING = "Reading the scenario"
# fmt: off
_TOPICS: dict[str, dict[str, Flag]] = {
    "The lines": {
        "method": Flag(str, "NAME", f"See `dsmsim methods`, {_OWN}. For some lines: "
                       "'iasb1 + iasb3@2'.", "the scenario's, or iasb1"),
        "auction": Flag(bool, None, "Lines also bid for whole tones, which finds better optima."),
        "keep_surplus": Flag(bool, None, "Targets are minimums: a line may keep a surplus."),
        "whole_bits": Flag(bool, None, "End with whole bits on every tone."),
        "schedule": Flag(_SEVERAL, "NAME", "poisson, synchronous, sequential, free, turns, "
                         f"shuffled, periodic, greedy, timetable('FILE.csv') {_OWN}."),
        "start": Flag(str, "NAME", "low, flat, zero, random, or the folder of a run."),
        "step": Flag(_SEVERAL, "NAME", f"guarded, full, damping(share), momentum(strength) {_OWN}.",
                     f"guarded; in a free run, {FREE_STEP}"),
        "inner": Flag(int, "N", "Approximations in each update."),
    },
    "Messages": {
        "delay": Flag(float, "ROUNDS", "Rounds that each message takes."),
        "loss": Flag(float, "SHARE", "The chance that a message is lost, 0 to 1."),
        "link": Flag(_SEVERAL, "NAME", "fixed(delay), uniform(low, high), exponential(mean), "
                     "pareto(mean), loss(rate), bursty(rate, burst), duplicate(rate), "
                     f"bandwidth(bytes_per_round), outage(start, end) {_OWN}, in rounds."),
        "trigger": Flag(_SEVERAL, "NAME", "always, every(n), change(threshold, heartbeat) "
                        f"{_OWN}."),
        "codec": Flag(_SEVERAL, "NAME", "float64, float32, log(bits), groups(size), top(share) "
                      f"{_OWN}."),
        "quoting": Flag(str, "NAME", "When the coordinator quotes: on_request, every(rounds), "
                        f"buffered(reports), barrier, change(threshold, heartbeat) {_OWN}."),
        "neighbours": Flag(_SEVERAL, "NAME", "No coordinator: a line tells its price to all, "
                           f"strongest(k), gossip(k), graph('FILE.csv') {_OWN}."),
        "max_age": Flag(float, "ROUNDS", "A line whose newest quote is older reports, but keeps "
                        "its spectrum.", "no bound"),
    },
    "The world": {
        "events": Flag(_SEVERAL, "EVENTS", "Lines that join or leave, as in "
                       "'leave(40)@3 + join(80)@3'."),
        "measurement_noise_db": Flag(float, "DB", "The standard deviation of each measurement's "
                                     "error."),
        "seed": Flag(int, "N", "Seeds every random stream."),
    },
    "Stopping and watching": {
        "tol": Flag(float, "SHARE", "Stop at this gap, a share of the objective. With 0, the run "
                    "never stops early."),
        "max_rounds": Flag(int, "ROUNDS", "A round is one update a line, on average."),
        "gap_every": Flag(int, "N", "Record the gap, and each line's share of it, in every N-th "
                          "round. It changes nothing else.", "when a verdict is near"),
    },
    "Where it runs": {
        "engine": Flag(str, "NAME", "local, or ray for one actor a line.",
                       "local; ray with --address"),
        "address": Flag(str, "HOST:PORT", "An existing Ray cluster.",
                        "RAY_ADDRESS, or else an embedded Ray"),
        "transport": Flag(str, "NAME", "How a free run's lines reach the binder and the "
                          "coordinator: sockets or ray."),
        "ports": Flag(str, "FIRST-LAST", "Where those sockets may listen.", "any"),
        "lines_per_actor": Flag(int, "N", "Pack lines into fewer actors."),
        "checkpoint_seconds": Flag(float, "SECONDS", "Time between checkpoints in the folder."),
    },
    _READING: {
        "profile": Flag(str, "NAME", "A profile's name or .toml file. A list of lines or a channel "
                        "needs one.", "the file's own"),
        "max_bits": Flag(float, "BITS", "The most bits a symbol on any tone; 0 for no cap.",
                         "the profile's"),
        "mask": Flag(str, "KIND", "measured keeps a measured line under the spectrum that its SNR "
                     "implies.", "profile"),
        "axes": Flag(str, "ORDER", "A channel's axes, such as tone,victim,disturber.",
                     "by its shape"),
        "gains": Flag(str, "KIND", "Whether a real channel holds power or amplitude gains."),
        "variable": Flag(str, "NAME", "The channel's name in its file.", "H, or the only one"),
        "encoding": Flag(str, "NAME", "Of a text file that is neither Unicode nor Windows-1252."),
        "sheet": Flag(str, "NAME", "Of a workbook in which several list lines."),
        "crosstalk": Flag(str, "KIND", "worst, or typical for a seeded draw for each pair."),
        "crosstalk_offset_db": Flag(float, "DB", "Added to all crosstalk."),
        "crosstalk_seed": Flag(int, "N", "Seeds that draw."),
    },
}
# fmt: on
READING = tuple(_TOPICS[_READING])
SETTINGS = tuple(key for topic, flags in _TOPICS.items() if topic != _READING for key in flags)

Command = Callable[..., None]


def takes(default: str | None = None, **groups: Iterable[str]) -> Callable[[Command], Command]:
    """Gives a command groups of those flags, and hands it each group as one `Given`.

    `default` says what holds without any of them, if that is not the usual.
    """

    def flagged(command: Command) -> Command:
        @functools.wraps(command)
        def grouped(**arguments: Any) -> None:
            given = {
                name: {key: arguments.pop(key) for key in keys} for name, keys in groups.items()
            }
            command(**given, **arguments)

        own = inspect.signature(command).parameters.values()
        every = [each for each in own if each.name not in groups]
        every += [_parameter(key, default) for keys in groups.values() for key in keys]
        grouped.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        grouped.__annotations__ = {each.name: each.annotation for each in every}
        return grouped

    return flagged


def _parameter(key: str, default: str | None) -> inspect.Parameter:
    ((topic, flag),) = ((topic, flags[key]) for topic, flags in _TOPICS.items() if key in flags)
    usual = Settings.model_fields[key].default if key in Settings.model_fields else None
    plain = None if usual is None or flag.kind is bool else str(usual).removesuffix(".0")
    declared = typer.Option(
        f"--{key.replace('_', '-')}",
        help=flag.help,
        metavar=flag.metavar,
        rich_help_panel=topic,
        show_default=(key != "address" and default) or flag.default or plain or False,
    )
    kind, unset = (bool, False) if flag.kind is bool else (flag.kind | None, None)
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=unset, annotation=Annotated[kind, declared]
    )
