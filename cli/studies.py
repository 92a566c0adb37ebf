"""The commands for studies. Each imports its own late: Matplotlib and SciPy are slow to load."""

import textwrap
from pathlib import Path
from typing import Annotated

from ..planning.settings import settings_from
from ..plugins.notation import sum_of
from ..plugins.permission import Permission
from ..result import run_tables
from ..result.run_result import Interrupted, Result
from ..scenarios.errors import InputError
from ..scenarios.loading import load, names_a_folder
from ..scenarios.problem import Problem
from ..storage.run_folder import read_run
from ..storage.writing import claim
from ..sweeps.report import sweep_tables
from . import options as shared
from .options import argument, option, switch
from .printing import print_json, print_result, print_table, progress, say


@shared.takes()
def sweep(
    study: Annotated[Path, argument("STUDY.toml", "The grid of scenarios, settings and seeds.")],
    out: Annotated[Path, option("A folder for the results, in which a sweep can go on.", "DIR")],
    plugins: shared.Plugins = None,
    workers: Annotated[
        int | None,
        option("The most runs at once. With 1, no Ray is started.", "N", "every CPU", min=1),
    ] = None,
    force: shared.Force = False,
    with_report: shared.Report = False,
    *,
    settings: shared.Given,
) -> None:
    """Run a grid of scenarios, settings and seeds as Ray tasks."""
    from ..sweeps.study import read_study
    from ..sweeps.sweep import run_study

    with progress() as monitor:
        read = read_study(study, plugins or [])
        result = run_study(read, out, settings["address"], workers, force, monitor)
    for table in filter(None, [*sweep_tables.of_study(result), sweep_tables.of_line_rates(result)]):
        for part in sweep_tables.narrowed(table):
            print_table(part)
    for words in (*sweep_tables.settings_of(result), " ".join(sweep_tables.terms(result))):
        print(textwrap.fill(words, sweep_tables.COLUMNS))
    for error in sweep_tables.failures(result):
        say(error)
    say(f"Tables: {out / 'results.csv'} has every run, and the other files sum them up.")
    if with_report:
        report([out])


def rerun(
    folder: Annotated[Path, argument("DIR", "The --out folder of a sweep.")],
    run: Annotated[int, argument("N", "From the column `run` of results.csv.")],
    out: shared.Out = None,
    plugins: shared.Plugins = None,
    force: shared.Force = False,
    trace: shared.Trace = False,
    json: shared.Json = False,
) -> None:
    """Compute one run of a sweep again, and check its result."""
    from ..sweeps.rerun import rerun

    with progress():
        result = rerun(folder, run, out=out, force=force, trace=trace, plugins=plugins or [])
    print_result(result, json, out)


def report(
    folders: Annotated[list[Path], argument("DIR...", "Folders of runs or sweeps.")],
    out: Annotated[
        Path | None, option("The report.", "FILE.html", "DIR/report.html; for several, report.html")
    ] = None,
    figures: Annotated[str, option("Of the figures beside it: svg, png or pdf.", "FORMAT")] = "svg",
    map: Annotated[
        str | None, option("Two settings of a sweep to draw a map over.", "A,B", "the first two")
    ] = None,
    only: Annotated[
        str | None, option("The variants of a sweep to show, or values of its grid.", "A,B", "all")
    ] = None,
) -> None:
    """Draw runs or sweeps into one HTML file that works offline."""
    from ..reports.page import figures_folder, report

    with progress() as monitor:
        monitor.show("Drawing")
        page = report(folders, out=out, figures=figures, map=map, only=only)
    say(f"Figures: {figures_folder(page)}\nReport: {page}")


@shared.takes()
def region(
    scenario: shared.Scenario,
    out: Annotated[Path, option("A folder for region.csv, .svg and .png.", "DIR")] = Path("region"),
    lines: Annotated[str, option("The first line or group, such as 1-3,7.", "LINES")] = "1",
    against: Annotated[str | None, option("The second.", "LINES", "all other lines")] = None,
    methods: Annotated[
        str, option("Methods, and osb for up to three lines. IWF is always drawn.", "A,B")
    ] = "iasb1,iasb3",
    points: Annotated[int, option("Points on each curve.", "N", min=2, max=1000)] = 17,
    force: shared.Force = False,
    *,
    settings: shared.Given,
    reading: shared.Given,
) -> None:
    """Draw the rate region of two lines or groups of lines."""
    from ..optimum.region import region, table_of

    problem = load(scenario, **reading)
    with progress():
        settings |= {"lines": lines, "against": against, "methods": methods, "points": points}
        found = region(problem, out=out, force=force, **settings)
    print_table(table_of(found))
    say(f"Figure: {out / 'region.svg'}")


@shared.takes()
def reference(
    scenario: shared.ScenarioOrRun,
    prove: Annotated[bool, switch("--prove", "Also find a bound that no spectra exceed.")] = False,
    within: Annotated[
        float | None, option("How near the proof is to come, as a share.", "SHARE", "0.005")
    ] = None,
    solver: Annotated[
        str | None, option("osb or multi-start, alone.", "NAME", "the best of all ways")
    ] = None,
    out: shared.Out = None,
    plugins: shared.Plugins = None,
    force: shared.Force = False,
    json: shared.Json = False,
    *,
    settings: shared.Given,
    reading: shared.Given,
) -> None:
    """Find the best solution, and with --prove a bound on the optimum."""
    from ..optimum import reference as solvers
    from ..optimum.goal import Goal

    seed, objective = settings_from(settings).seed, settings["objective"]
    if within is not None and not prove:
        raise InputError("--within: it says how near a proof is to come, so it needs --prove")
    source: Problem | Result
    if names_a_folder(scenario):
        shared.refuse_for_a_folder(reading)
        source = read_run(Path(scenario))
        stored = sum_of(source.settings.get("objective", "rate"))
        objective = objective or Permission(plugins or []).vetted("objective", stored)
        goal = solvers.goal_of(source, objective)
    else:
        source = load(scenario, **reading)
        goal = Goal(source, objective=objective)
    if out is not None:
        claim(out, ["reference.json", "reference.npz"], force)
    asked: shared.Given = {"solver": solver, "seed": seed, "objective": objective, "prove": prove}
    stop = None
    try:
        with progress():
            found = solvers.reference(
                source, **asked, within=solvers.WITHIN if within is None else within
            )
    except Interrupted as interrupted:
        found, stop = interrupted.result, KeyboardInterrupt()
    if json:
        print_json(solvers.summary(found))
    else:
        print_table(run_tables.of_lines(found)._replace(title=found.solver))
        if len(found.ways) > 1:
            print_table(solvers.table_of_ways(found))
        print("\n".join(filter(None, [run_tables.headline(found), found.verdict])), flush=True)
    if words := solvers.in_words(goal, found):
        say(" ".join(words))
    if out is not None:
        solvers.save_reference(out, found)
    if stop:
        raise stop


def paper(
    out: Annotated[Path, option("A folder for the tables and figures.", "DIR")],
    stride: Annotated[int, option("Count on every N-th tone only.", "N", min=1, max=100)] = 1,
    force: shared.Force = False,
) -> None:
    """Reproduce the results of Tsiaflakis and Glineur's paper."""
    from ..paper.reproduce import reproduce

    with progress() as monitor:
        found = reproduce(out, stride, force, monitor)
    for table in found:
        print_table(table._replace(header=[heading.replace("_", "\n") for heading in table.header]))
    say(f"Tables and figures: {out}")
