"""The commands that list and convert: scenarios, methods and export."""

from pathlib import Path
from typing import Annotated

from ..scenarios.cable.population import RANDOM
from ..scenarios.errors import InputError, unknown
from ..scenarios.files.npz import problem_arrays, write_arrays
from ..scenarios.loading import builtin_scenarios, load, names_a_folder
from ..scenarios.reading_options import reading_from
from ..storage import exports
from ..storage.run_folder import read_run
from ..storage.writing import atomic, claim
from . import listings
from . import options as shared
from .options import argument, option, switch
from .printing import print_json, print_table, say


def scenarios(
    name: Annotated[str | None, argument("NAME", "Print this one's TOML, to edit.")] = None,
) -> None:
    """List the built-in scenarios and profiles, or print a scenario."""
    if name is None:
        print_table(listings.scenarios())
        print_table(listings.profiles())
    elif name in builtin_scenarios():
        print(builtin_scenarios()[name].read_text(encoding="utf-8"), end="")
    elif name == RANDOM:
        raise InputError(f"{RANDOM} has no file. To keep a draw: dsmsim export {RANDOM} FILE.npz")
    else:
        raise unknown("scenario", name, builtin_scenarios())


def methods(
    scenario: Annotated[
        str, option("The scenario on which message sizes are measured.", "SCENARIO")
    ] = "paper-1",
) -> None:
    """List the methods, with their degrees and message sizes."""
    print_table(listings.methods(load(scenario)))
    print("Any composition is a method too, such as IA3-βαL or ia3-beta-alpha-l.")
    print("The ending -fp asks for the fixed-point form, as in iasb3-fp. DSB is iasb1.")


@shared.takes()
def export(
    source: shared.ScenarioOrRun,
    file: Annotated[Path, argument("FILE", ".npz for a problem, in mW; .mat for a run's results.")],
    factors: Annotated[bool, switch("--factors", "Keep a large crosstalk as its factors.")] = False,
    force: shared.Force = False,
    *,
    reading: shared.Given,
) -> None:
    """Write a problem as .npz, or a run's results as .mat."""
    result = read_run(source) if names_a_folder(source) else None
    kind = file.suffix.lower()
    if kind not in ((".npz", ".mat") if result else (".npz",)):
        raise InputError(
            f"{file}: a scenario goes to a .npz file, and a run's folder to .npz or .mat. "
            "The folder already holds rates.csv and spectra.csv"
        )
    problem = result.problem if result else load(source, **reading)
    claim(file.parent, [file.name], force)
    with atomic(file) as new:
        if result is not None and kind == ".mat":
            exports.write_matlab(new, result)
        else:
            try:
                write_arrays(new, problem_arrays(problem, full_matrix=not factors))
            except InputError as error:
                raise InputError(f"{error}: add --factors") from None
    say(f"Wrote {file}")


@shared.takes()
def inspect(
    file: Annotated[Path, argument("FILE", "A modem's measurements of one line, tone by tone.")],
    out: Annotated[
        Path | None, option("The plot, as .png or .svg.", "FILE", "FILE's name with .png, here")
    ] = None,
    force: shared.Force = False,
    json: shared.Json = False,
    *,
    reading: shared.Given,
) -> None:
    """Fit a line's length and rate to its modem's measurements."""
    from ..drawing.figure import FORMATS, rendered
    from ..reports import inspection  # Matplotlib is slow to load

    plot = out or Path(f"{file.stem}.png")
    if plot.suffix[1:] not in FORMATS:
        raise InputError(f"{plot}: the plot's name must end in .png or .svg")
    found = inspection.inspect(file, reading_from(reading))
    if json:
        print_json(found.facts)
    else:
        print(*found.sentences, sep="\n")
    if plot.exists() and not force:
        say(f"{plot} exists, and is kept: add --force to draw it again.")
        return
    claim(plot.parent)
    with atomic(plot) as new:
        new.write_bytes(rendered(found.figure, plot.suffix[1:]))
    say(f"Plot: {plot}")
