"""The arguments and flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer


def option(help: str, metavar: str | None = None, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel, **more)


def flag(name: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=help, rich_help_panel=panel)


_INPUT = "Reading the scenario"

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A built-in's name, or a .toml, .csv, .xlsx, .npz, .mat or .net file.",
    ),
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of a run.")]

# The keywords of `load`, each with its type and its flag.
_READING: dict[str, tuple[type, Any]] = {
    "profile": (
        str,
        option(
            "A profile's name or .toml file. A list of lines or a channel needs one.",
            "NAME",
            _INPUT,
            show_default="the scenario's",
        ),
    ),
    "max_bits": (
        float,
        option(
            "The most bits a symbol on any tone; 0 for no cap.",
            "BITS",
            _INPUT,
            show_default="the profile's",
        ),
    ),
    "axes": (
        str,
        option(
            "A channel's axes, such as tone,victim,disturber.",
            "ORDER",
            _INPUT,
            show_default="by its shape",
        ),
    ),
    "gains": (
        str,
        option("Whether a real channel holds power or amplitude gains.", "KIND", _INPUT),
    ),
    "variable": (
        str,
        option(
            "The channel's name in its file.", "NAME", _INPUT, show_default="H, or the only one"
        ),
    ),
    "encoding": (
        str,
        option("Of a text file that is neither Unicode nor Windows-1252.", "NAME", _INPUT),
    ),
    "sheet": (str, option("Of a workbook in which several list lines.", "NAME", _INPUT)),
    "crosstalk": (
        str,
        option("worst, or typical for a seeded draw for each pair.", "KIND", _INPUT),
    ),
    "crosstalk_offset_db": (float, option("Added to all crosstalk.", "DB", _INPUT)),
    "crosstalk_seed": (int, option("Seeds that draw.", "N", _INPUT)),
}
Reading = dict[str, Any]


def with_scenario_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags for reading a scenario, and hands them to it as `reading`."""

    @functools.wraps(command)
    def flagged(**arguments: Any) -> None:
        command(reading={key: arguments.pop(key) for key in _READING}, **arguments)

    own = [
        each for each in inspect.signature(command).parameters.values() if each.name != "reading"
    ]
    added = [
        inspect.Parameter(
            key,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, flag],
        )
        for key, (kind, flag) in _READING.items()
    ]
    flagged.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    flagged.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return flagged


Auction = Annotated[
    bool, flag("--auction", "Lines also bid for whole tones, which finds better optima.")
]
Force = Annotated[bool, flag("--force", "Replace results that are already there.")]
Json = Annotated[bool, flag("--json", "Print the summary as JSON instead of a table.")]
Trace = Annotated[bool, flag("--trace", "Also write every event to trace.csv in the --out folder.")]
Report = Annotated[bool, flag("--report", "Also write report.html in the folder.")]
Plugins = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        help="A file or module of plug-ins that may be imported. Repeat for more.",
    ),
]
Transport = Annotated[
    str | None,
    option(
        "How a free run's lines reach the binder and the coordinator: sockets or ray.",
        "NAME",
        "Where it runs",
        show_default="sockets",
    ),
]
Ports = Annotated[
    str | None,
    option("Where those sockets may listen.", "FIRST-LAST", "Where it runs", show_default="any"),
]
Address = Annotated[
    str | None,
    option(
        "An existing Ray cluster.", "HOST:PORT", show_default="RAY_ADDRESS, or else an embedded Ray"
    ),
]
