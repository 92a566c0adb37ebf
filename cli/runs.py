"""The commands that make a run: run, resume and replay."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..engines.monitor import Monitor
from ..engines.replay import replay_run
from ..engines.result import Interrupted, Result
from ..engines.run import resume_run, start_run
from ..engines.setup.settings import FREE_STEP, Settings, settings_from
from ..scenarios.errors import InputError
from ..scenarios.loading import load
from . import options as shared
from .options import option
from .printing import print_result, progress, say

_DEFAULT = Settings()
_LINES, _MESSAGES, _WORLD, _END, _WHERE = (
    "The lines",
    "Messages",
    "The world",
    "Stopping",
    "Where it runs",
)
_OWN = "or your own file.py:name"


@shared.with_scenario_flags
def run(
    scenario: shared.Scenario,
    out: Annotated[
        Path | None,
        option("A folder for results and checkpoints.", "DIR", show_default="nothing is saved"),
    ] = None,
    force: shared.Force = False,
    report: shared.Report = False,
    trace: shared.Trace = False,
    json: shared.Json = False,
    method: Annotated[
        str | None,
        option(
            f"See `dsmsim methods`, {_OWN}. For some lines: 'iasb1 + iasb3@2'.",
            "NAME",
            _LINES,
            show_default="the scenario's, or iasb1",
        ),
    ] = None,
    auction: shared.Auction = False,
    whole_bits: Annotated[
        bool, shared.flag("--whole-bits", "End with whole bits on every tone.", _LINES)
    ] = False,
    schedule: Annotated[
        list[str] | None,
        option(
            "poisson, synchronous, sequential, free, turns, shuffled, periodic, greedy, "
            f"timetable('FILE.csv') {_OWN}.",
            "NAME",
            _LINES,
            show_default=_DEFAULT.schedule,
        ),
    ] = None,
    start: Annotated[
        str, option("low, flat, zero, random, or the folder of a run.", "NAME", _LINES)
    ] = _DEFAULT.start,
    step: Annotated[
        list[str] | None,
        option(
            f"guarded, full, damping(share), momentum(strength) {_OWN}.",
            "NAME",
            _LINES,
            show_default=f"{_DEFAULT.step}; in a free run {FREE_STEP}",
        ),
    ] = None,
    inner: Annotated[int, option("Approximations in each update.", "N", _LINES)] = _DEFAULT.inner,
    delay: Annotated[
        float, option("Rounds that each message takes.", "ROUNDS", _MESSAGES)
    ] = _DEFAULT.delay,
    loss: Annotated[
        float, option("The chance that a message is lost, 0 to 1.", "SHARE", _MESSAGES)
    ] = _DEFAULT.loss,
    link: Annotated[
        list[str] | None,
        option(
            "fixed(delay), uniform(low, high), exponential(mean), pareto(mean), loss(rate), "
            "bursty(rate, burst), duplicate(rate), bandwidth(bytes_per_round), outage(start, "
            f"end) {_OWN}. Times are in rounds.",
            "NAME",
            _MESSAGES,
        ),
    ] = None,
    trigger: Annotated[
        list[str] | None,
        option(
            f"always, every(n), change(threshold, heartbeat) {_OWN}.",
            "NAME",
            _MESSAGES,
            show_default=_DEFAULT.trigger,
        ),
    ] = None,
    codec: Annotated[
        list[str] | None,
        option(
            f"float64, float32, log(bits), groups(size) {_OWN}.",
            "NAME",
            _MESSAGES,
            show_default=_DEFAULT.codec,
        ),
    ] = None,
    quoting: Annotated[
        str,
        option(
            "When the coordinator quotes: on_request, every(rounds), buffered(reports), barrier, "
            f"change(threshold, heartbeat) {_OWN}.",
            "NAME",
            _MESSAGES,
        ),
    ] = _DEFAULT.quoting,
    max_age: Annotated[
        float | None,
        option(
            "A line whose newest quote is older reports, but keeps its spectrum.",
            "ROUNDS",
            _MESSAGES,
            show_default="no bound",
        ),
    ] = None,
    events: Annotated[
        list[str] | None,
        option("Lines that join or leave, as in 'leave(40)@3 + join(80)@3'.", "EVENTS", _WORLD),
    ] = None,
    measurement_noise_db: Annotated[
        float, option("The standard deviation of each measurement's error.", "DB", _WORLD)
    ] = _DEFAULT.measurement_noise_db,
    seed: Annotated[int, option("Seeds every random stream.", "N", _WORLD)] = _DEFAULT.seed,
    tol: Annotated[
        float,
        option("Stop at this gap, a share of the objective; 0 never stops early.", "SHARE", _END),
    ] = _DEFAULT.tol,
    max_rounds: Annotated[
        int, option("A round is one update a line, on average.", "ROUNDS", _END)
    ] = _DEFAULT.max_rounds,
    engine: Annotated[
        str | None,
        option(
            "local, or ray for one actor a line.",
            "NAME",
            _WHERE,
            show_default="local; ray with --address",
        ),
    ] = None,
    address: shared.Address = None,
    transport: shared.Transport = None,
    ports: shared.Ports = None,
    lines_per_actor: Annotated[
        int, option("Pack lines into fewer actors.", "N", _WHERE)
    ] = _DEFAULT.lines_per_actor,
    checkpoint_seconds: Annotated[
        float, option("Time between checkpoints in the --out folder.", "SECONDS", _WHERE)
    ] = _DEFAULT.checkpoint_seconds,
    *,
    reading: shared.Reading,
) -> None:
    """Simulate a binder until its lines converge.

    Plug-ins add up with + and go to single lines with @, as in
    --link 'exponential(2) + loss(0.1)@1-3'.
    """
    given = locals()
    settings = settings_from({key: given[key] for key in Settings.model_fields})
    if report and out is None:
        raise InputError("--report is written into the run's folder, so give --out")
    problem = load(scenario, **reading)
    _finish(
        lambda monitor: start_run(problem, settings, monitor, out, force, trace), out, json, report
    )


def resume(
    folder: shared.RunFolder,
    plugins: shared.Plugins = None,
    engine: Annotated[str | None, option("local or ray.", "NAME", show_default="the run's")] = None,
    address: shared.Address = None,
    transport: shared.Transport = None,
    ports: shared.Ports = None,
    lines_per_actor: Annotated[
        int | None, option("Pack lines into fewer actors.", "N", show_default="the run's")
    ] = None,
    report: shared.Report = False,
    json: shared.Json = False,
) -> None:
    """Go on from a run's last checkpoint."""
    changes = {
        "engine": engine,
        "address": address,
        "lines_per_actor": lines_per_actor,
        "transport": transport,
        "ports": ports,
    }
    _finish(
        lambda monitor: resume_run(folder, plugins or [], changes, monitor), folder, json, report
    )


def replay(
    folder: shared.RunFolder,
    out: Annotated[
        Path | None,
        option("A folder for the repeated run.", "DIR2", show_default="nothing is saved"),
    ] = None,
    plugins: shared.Plugins = None,
    force: shared.Force = False,
    trace: shared.Trace = False,
    json: shared.Json = False,
) -> None:
    """Repeat a stored run on the local engine, and check its spectra, history and summary."""
    _finish(
        lambda monitor: replay_run(folder, out, force, trace, plugins or [], {}, monitor),
        out,
        json,
        report=False,
    )
    say(f"The replay ends on the same bits as {folder}.")


def _finish(work: Callable[[Monitor], Result], out: Path | None, json: bool, report: bool) -> None:
    try:
        with progress() as monitor:
            result = work(monitor)
    except Interrupted as stop:
        print_result(stop.result, json, out)
        raise typer.Exit(130) from None
    print_result(result, json, out)
    if report and out is not None:
        from .studies import report as write_report

        write_report([out])
