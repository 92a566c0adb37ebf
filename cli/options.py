"""The flags that commands share, and those that follow from settings and reading options."""

import functools
import inspect
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ..flag import Option, options_of
from ..planning.settings import Settings
from ..scenarios.errors import InputError
from ..scenarios.reading_options import Reading

_NO_VALUE = " "  # or Typer shows a switch with the value <bool>
Given = dict[str, Any]  # the values of a group of flags, with None for one that was left out


def option(help: str, metavar: str | None = None, default: str | None = None, **more: Any) -> Any:
    """`default` says in words what holds without the flag."""
    help = f"{help} Default: {default}." if default else help
    return typer.Option(help=help, metavar=metavar, **more)


def switch(name: str, help: str, **more: Any) -> Any:
    return typer.Option(name, help=help, metavar=_NO_VALUE, **more)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help)


Scenario = Annotated[
    str, argument("SCENARIO", "A built-in, or a .toml, .csv, .xlsx, .npz, .mat or .net file.")
]
ScenarioOrRun = Annotated[str, argument("SCENARIO|DIR", "A scenario, or the folder of a run.")]
RunFolder = Annotated[Path, argument("DIR", "The --out folder of a run.")]
Out = Annotated[Path | None, option("A folder for the results.", "DIR", "nothing is saved")]
Force = Annotated[bool, switch("--force", "Replace results that are already there.")]
Json = Annotated[bool, switch("--json", "Print the summary as JSON instead of a table.")]
Trace = Annotated[bool, switch("--trace", "Also write every event to trace.csv in the folder.")]
Report = Annotated[bool, switch("--report", "Also write report.html in the folder.")]
Plugins = Annotated[
    list[str] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Allow this file or module. Repeat for more."),
]


Command = Callable[..., None]
_GROUPS = {"settings": Settings, "reading": Reading}


def takes(default: str | None = None, unlisted: bool = False) -> Callable[[Command], Command]:
    """Gives a command the flags whose fields name it, as one `Given` for each of its groups.

    `default` says what holds without any of them, if that is not the usual. With `unlisted` it
    also accepts all other settings, to refuse or ignore them, and leaves them out of its help.
    """

    def flagged(command: Command) -> Command:
        own = inspect.signature(command).parameters
        groups = {
            name: options_of(model, None if unlisted else command.__name__)
            for name, model in _GROUPS.items()
            if name in own
        }

        @functools.wraps(command)
        def grouped(**arguments: Any) -> None:
            given = {
                name: {key: arguments.pop(key) for key in keys} for name, keys in groups.items()
            }
            command(**given, **arguments)

        every = [each for each in own.values() if each.name not in groups]
        for options in groups.values():
            every += [_parameter(*each, command.__name__, default) for each in options.items()]
        grouped.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        grouped.__annotations__ = {each.name: each.annotation for each in every}
        return grouped

    return flagged


def _parameter(key: str, option: Option, command: str, default: str | None) -> inspect.Parameter:
    flag, kinds = option.flag, [option.kind, *typing.get_args(option.kind)]
    kinds += [type(value) for each in kinds[1:] for value in typing.get_args(each)]  # of a Literal
    kind: Any = next((each for each in (str, bool, int, float) if each in kinds), str)
    usual = "" if option.default is None or kind is bool else str(option.default)
    usual = (key != "address" and default) or flag.default or usual.removesuffix(".0")
    name = key.replace("_", "-")
    declared = typer.Option(
        f" /--no-{name}" if option.default is True else f"--{name}",
        help=f"{flag.help} Default: {usual}." if usual else flag.help,
        metavar=flag.metavar or _NO_VALUE,
        hidden=command not in flag.commands,
        rich_help_panel=flag.topic,
    )
    kind = (list[str] if flag.several else kind) | None
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, declared]
    )


def refuse_for_a_folder(reading: Given, but: Sequence[str] = ()) -> None:
    if given := [key for key, value in reading.items() if value is not None and key not in but]:
        raise InputError(f"--{given[0].replace('_', '-')}: a run's folder has its problem already")
