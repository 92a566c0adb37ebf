"""The command that says before a run whether it can converge."""

import math
from pathlib import Path
from typing import Annotated, Any

from ..drawing.tabulated import Tabulated
from ..planning.settings import PLACEMENT, PLUG_INS, parsed
from ..plugins.permission import Permission
from ..scenarios.files.spreadsheet import write_csv
from ..scenarios.loading import FOR_ANY_PROBLEM, changed, load, names_a_folder
from ..scenarios.problem import Problem
from ..scenarios.reading_options import reading_from
from ..scenarios.units import unit_for
from ..stability_analysis import analysis
from ..storage.run_folder import read_run
from ..storage.writing import claim, staged
from . import options as shared
from .options import option, switch
from .printing import print_json, print_table, progress, say

_FILES = ("growth.csv", "growth.svg", "growth.png")
_FACTS = (
    "verdict", "growth", "error", "found_by", "bound", "saddle", "lines", "tones",
    "weighted_rate_bps", "delay_margin",
)  # fmt: skip


@shared.takes(unlisted=True)
def stability(
    source: shared.ScenarioOrRun,
    delays: Annotated[str | None, option("Also find the growth at these delays.", "0,1,3")] = None,
    margin: Annotated[bool, switch("--margin", "Find the delay up to which it is stable.")] = False,
    out: Annotated[
        Path | None,
        option("A folder for growth.csv, .svg and .png.", "DIR", "stability, if there is a curve"),
    ] = None,
    plugins: shared.Plugins = None,
    force: shared.Force = False,
    json: shared.Json = False,
    *,
    settings: shared.Given,
    reading: shared.Given,
) -> None:
    """Say whether a run with these flags can converge.

    A run's folder brings its problem, its spectra and its settings, which flags may change.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    if names_a_folder(source):
        problem, given = _of_a_run(Path(source), given, reading, plugins or [])
    else:
        problem = load(source, **reading)
    if out is not None:
        claim(out, _FILES, force)
    with progress():
        listed: Any = delays.split(",") if delays else None
        found = analysis.stability(problem, delays=listed, margin=margin, **given)
    rows = [
        (delay, growth, found.verdicts[delay], found.errors[delay])
        for delay, growth in found.delays.items()
    ]
    if json:
        facts = {key: _plain(getattr(found, key)) for key in _FACTS}
        print_json(facts | {"delays": [[delay, _plain(growth)] for delay, growth, *_ in rows]})
    else:
        rate = unit_for(found.weighted_rate_bps).text(found.weighted_rate_bps)
        print(f"Verdict: {found.verdict}, at a stationary point of {rate}.\n{found}")
        if rows:
            shown = [(f"{d:.3g}", _fit(g), _fit(error), words) for d, g, words, error in rows]
            print_table(Tabulated(" ", ["Delay (rounds)", "Growth", "Error", "Verdict"], shown))
    if rows or out:
        _save(found, rows, out or Path("stability"), force)


def _fit(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.4f}"


def _plain(value: Any) -> Any:
    """JSON has no number for NaN or infinity."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _of_a_run(
    folder: Path, given: shared.Given, reading: shared.Given, plugins: list[str]
) -> tuple[Problem, shared.Given]:
    result, permission = read_run(folder), Permission(plugins)
    shared.refuse_for_a_folder(reading, but=FOR_ANY_PROBLEM)
    problem = changed(result.problem, reading_from(reading))
    stored = {
        key: permission.vetted(key, parsed(key, value)) if key in PLUG_INS and value else value
        for key, value in result.settings.items()
        if key not in given and (key == "engine" or key not in PLACEMENT)
    }
    return problem, stored | {"start": result} | given


def _save(
    found: analysis.Stability, rows: list[tuple[float, float, str, float]], out: Path, force: bool
) -> None:
    from ..drawing.figure import save  # Matplotlib is slow to load

    if not force and any((out / name).exists() for name in _FILES):
        say(f"{out} holds an earlier plot, which is kept: add --force to replace it.")
        return
    claim(out)
    cells = [[None if cell != cell else cell for cell in row] for row in rows]  # without NaN
    with staged(out) as new:
        write_csv(new / "growth.csv", ["delay", "growth", "verdict", "error"], cells)
        save(found.plot(), new)
    say(f"Plot: {out / 'growth.svg'}")
