"""The commands that make a run: run, resume and replay."""

from collections.abc import Callable
from pathlib import Path

import typer

from ..engines import run as engines
from ..engines.replay import replay as replay_run
from ..planning.settings import settings_from
from ..result.run_result import Interrupted, Result
from ..scenarios.errors import InputError
from ..scenarios.loading import load
from . import options as shared
from .printing import print_result, progress, say


@shared.takes()
def run(
    scenario: shared.Scenario,
    out: shared.Out = None,
    force: shared.Force = False,
    report: shared.Report = False,
    trace: shared.Trace = False,
    json: shared.Json = False,
    *,
    settings: shared.Given,
    reading: shared.Given,
) -> None:
    """Simulate a binder until its lines converge.

    Plug-ins add up with + and go to single lines with @, as in
    --link 'exponential(2) + loss(0.1)@1-3'.
    """
    settings_from(settings)  # a slip shows before a large scenario is read
    if report and out is None:
        raise InputError("--report is written into the run's folder, so give --out")
    problem = load(scenario, **reading)
    asked: shared.Given = {"out": out, "force": force, "trace": trace, **settings}
    _finish(lambda: engines.run(problem, **asked), out, json, report)


@shared.takes("the run's")
def resume(
    folder: shared.RunFolder,
    plugins: shared.Plugins = None,
    report: shared.Report = False,
    json: shared.Json = False,
    *,
    settings: shared.Given,
) -> None:
    """Go on from a run's last checkpoint."""
    _finish(lambda: engines.resume(folder, plugins=plugins or [], **settings), folder, json, report)


@shared.takes()
def replay(
    folder: shared.RunFolder,
    out: shared.Out = None,
    plugins: shared.Plugins = None,
    force: shared.Force = False,
    trace: shared.Trace = False,
    json: shared.Json = False,
    *,
    settings: shared.Given,
) -> None:
    """Repeat a stored run locally, and check that it ends the same."""
    asked: shared.Given = {"out": out, "force": force, "trace": trace, **settings}
    _finish(lambda: replay_run(folder, plugins=plugins or [], **asked), out, json, report=False)
    say(f"The replay ends on the same bits as {folder}.")


def _finish(work: Callable[[], Result], out: Path | None, json: bool, report: bool) -> None:
    try:
        with progress():
            result = work()
    except Interrupted as stop:
        print_result(stop.result, json, out)
        raise typer.Exit(130) from None
    page = None
    try:
        if report and out is not None:
            from ..reports.page import report as write_report

            with progress() as monitor:
                monitor.show("Drawing")
                page = write_report([out])
    finally:
        print_result(result, json, out, page)
