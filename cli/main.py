"""The `dsmsim` command, and its exit codes."""

import functools
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..scenarios.errors import InputError, InputNote, RunFailed
from ..version import __version__
from . import inputs, runs, stability, studies
from .options import switch
from .printing import say

_EXAMPLES: dict[Callable[..., None], str] = {
    runs.run: "paper-8 --method iasb3 --delay 2 --loss 0.1 --out runs/near-far",
    runs.resume: "runs/near-far",
    runs.replay: "runs/near-far --out runs/again --trace",
    stability.stability: "paper-9 --schedule synchronous --delays 0,1,3",
    studies.sweep: "examples/schedules.toml --out runs/schedules",
    studies.rerun: "runs/schedules 17 --out runs/seventeenth",
    studies.report: "runs/near-far runs/again --out both.html",
    studies.region: "paper-8 --methods iasb1,iasb3 --out runs/region",
    studies.reference: "paper-8 --prove",
    studies.paper: "--out runs/paper",
    inputs.inspect: "modem.txt --profile vdsl2-17a-ds",
    inputs.export: "paper-8 paper-8.npz",
    inputs.scenarios: "paper-8 > mine.toml",
    inputs.methods: "--scenario paper-8",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode="rich",
    pretty_exceptions_enable=False,
    epilog="Example: dsmsim run paper-8",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"dsmsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, switch("--version", "Print the version.", callback=_version)] = False,
) -> None:
    """Simulate DSL lines that share a cable as autonomous agents."""


def _with_exit_codes(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", InputNote)
                warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
                command(**arguments)
        except (InputError, RunFailed, MemoryError) as error:
            say(f"dsmsim: {str(error) or 'out of memory'}")
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except KeyboardInterrupt as stop:
            say(f"Interrupted. {stop}".strip())
            raise typer.Exit(130) from None

    return guarded


for _command, _example in _EXAMPLES.items():
    _register = app.command(epilog=f"Example: dsmsim {_command.__name__} {_example}")
    _register(_with_exit_codes(_command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a line's name must not crash an ASCII console
    app(prog_name="dsmsim")
