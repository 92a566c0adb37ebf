"""The commands that list and convert: scenarios, methods and export."""

from pathlib import Path
from typing import Annotated

import typer

from ..engines.storage import exports
from ..engines.storage.files import atomic, check_vacant, check_writable
from ..engines.storage.run_folder import read_run
from ..scenarios.errors import InputError, unknown
from ..scenarios.loading import builtin_scenarios, load
from ..scenarios.npz import problem_arrays, write_arrays
from ..studies.reports import catalogue
from . import options as shared
from .options import option
from .printing import print_table, say


def scenarios(
    name: Annotated[
        str | None,
        typer.Argument(metavar="NAME", help="Print this scenario's TOML, to save and edit."),
    ] = None,
) -> None:
    """List the built-in scenarios and profiles, or print one scenario."""
    if name is None:
        print_table(catalogue.scenarios())
        print_table(catalogue.profiles())
    elif name in builtin_scenarios():
        print(builtin_scenarios()[name].read_text(encoding="utf-8"), end="")
    else:
        raise unknown("scenario", name, builtin_scenarios())


def methods(
    scenario: Annotated[
        str, option("The scenario on which message sizes are measured.", "SCENARIO")
    ] = "paper-1",
) -> None:
    """List the methods, with their degree and their message sizes in kB."""
    print_table(catalogue.methods(load(scenario)))
    print("Any composition is a method too, such as IA3-βαL or ia3-beta-alpha-l.")
    print("The ending -fp asks for the fixed-point form, as in iasb3-fp. DSB is iasb1.")


@shared.with_scenario_flags
def export(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO|DIR", help="A scenario, or the folder of a run.")
    ],
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help=".npz for the problem's arrays, in mW; .mat for a run's results."
        ),
    ],
    factors: Annotated[
        bool,
        shared.flag(
            "--factors", "Keep a large binder's crosstalk as factors, not as the full matrix."
        ),
    ] = False,
    force: shared.Force = False,
    *,
    reading: shared.Reading,
) -> None:
    """Write the very problem that is solved as .npz, or a run's results as .mat."""
    result = (
        read_run(source) if Path(source).is_dir() and source not in builtin_scenarios() else None
    )
    if file.suffix.lower() not in (".npz", ".mat") or (
        file.suffix.lower() == ".mat" and result is None
    ):
        raise InputError(
            f"{file}: a scenario goes to a .npz file, and a run's folder to .npz or .mat. "
            "The folder already holds rates.csv and spectra.csv"
        )
    problem = result.problem if result else load(source, **reading)
    check_vacant(file.parent, [file.name], force)
    check_writable(file.parent)
    with atomic(file) as new:
        if result is not None and file.suffix.lower() == ".mat":
            exports.write_matlab(new, result)
        else:
            try:
                write_arrays(new, problem_arrays(problem, full_matrix=not factors))
            except InputError as error:
                raise InputError(f"{error}: add --factors") from None
    say(f"Wrote {file}")
