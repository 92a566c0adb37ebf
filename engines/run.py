"""Running a problem, and going on with a run that was cut short."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from ..monitor import Monitor, watching
from ..observer.recorder import Watch
from ..planning.plan import Plan, make_plan
from ..planning.settings import PLACEMENT, PLUG_INS, Settings, parsed, settings_from
from ..planning.starts import checked_start, is_named
from ..plugins.permission import Permission
from ..result.run_result import Interrupted, Result, Start
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError, RunFailed, unknown, within
from ..scenarios.problem import Problem, expect_problem
from ..simulation.advice import advised, impossible_targets
from ..simulation.ending import result_of
from ..simulation.job import Job
from ..simulation.timed import TimedLoop
from ..simulation.unsaved import unsaved_notice
from ..simulation.warm import start_from
from ..storage.checkpoints import (
    Checkpoints,
    checkpoints_in,
    claim_for_a_run,
    has_checkpoint,
    read_checkpoint,
)
from ..storage.run_folder import (
    CHECKPOINT,
    START,
    SUMMARY,
    read_run,
    read_source,
    read_start,
    write_run,
)
from ..storage.run_state import FORMAT, RunState
from .remedies import tried


def run(
    problem: Problem,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    trace: bool = False,
    watch: Watch | None = None,
    **settings: Any,
) -> Result:
    """Simulate the lines until their rates have settled, or the rounds run out.

    Args:
        out: a folder for the result and for checkpoints.
        force: replace a run that the folder already holds.
        trace: also write every event to trace.csv there.
        watch: a function that sees the state at the start and after each round. What it returns
            is in the result's `watched`.
        settings: the flags of `dsmsim run`, such as method="iasb3", delay=2 or loss=0.1.

    Raises:
        InputError: a setting, a plug-in or the folder is at fault.
        RunFailed: the run could not go on.
        Interrupted: on Ctrl-C, with the result so far.
    """
    asked, folder = settings_from(settings), None if out is None else Path(out)
    check_watching(watch, trace, folder)
    plan = make_plan(expect_problem(problem), asked, start_of(problem, asked))
    if folder is not None:
        claim_for_a_run(folder, problem, force)
    with watching() as monitor:
        if impossible := impossible_targets(plan):
            monitor.notice(impossible)
        return _execute(plan, monitor, folder, trace, watch, fresh=True, state=None)


def resume(
    folder: str | os.PathLike[str],
    *,
    plugins: Sequence[str] = (),
    watch: Watch | None = None,
    **changes: Any,
) -> Result:
    """Go on from a run's last checkpoint. A timed run ends on the bits that it would have.

    Args:
        plugins: the files or modules of the run's plug-ins that may be imported again.
        changes: engine, address, transport, ports, lines_per_actor or checkpoint_seconds, and any
            plug-in that the run had as a Python object, such as schedule=greedy.
    """
    check_watching(watch, False, out := Path(folder))
    if (out / SUMMARY).exists() and not has_checkpoint(out):
        return read_run(out)
    problem, asked, state = read_checkpoint(out)
    with within(out):
        settings = stored_settings(asked["settings"], Permission(plugins), changes)
        plan = make_plan(problem, settings, stored_start(problem, settings, out / CHECKPOINT))
    if state is not None and settings.free != (state.loop.network is None):
        raise InputError(f"{out}: a run cannot change between a free and a timed schedule")
    with watching() as monitor:
        state = state and _to_go_on_from(state, plan, monitor)
        trace = bool(asked.get("trace"))
        return _execute(plan, monitor, out, trace, watch, fresh=False, state=state)


def _to_go_on_from(state: RunState, plan: Plan, monitor: Monitor) -> RunState | None:
    """None if a timed run must begin again to take the same course."""
    if state.format < FORMAT:  # what came before it went by another version's rules
        state = state._replace(origin=state._replace(origin=None))
    if state.format < 3 and not plan.settings.free and any(c.own for c in plan.plugins.codecs):
        return None  # its messages in flight do not say what the codec gave
    if notice := unsaved_notice(plan, state.loop.lines, state.loop.coordinator, resuming=True):
        monitor.notice(notice)
        return state if plan.settings.free else None
    return state


def check_watching(watch: Watch | None, trace: bool, out: Path | None) -> None:
    if watch is not None and not callable(watch):
        raise InputError(f"watch: expected a function of the state, got {type(watch).__name__}")
    if trace and out is None:
        raise InputError("trace: it is written into the run's folder, so give --out")


def start_of(problem: Problem, settings: Settings, beside: Path | None = None) -> Start | None:
    """From an array, a result or a folder. None if it has a name."""
    if is_named(start := settings.start):
        return None
    with within("start"):
        if isinstance(start, str | os.PathLike):
            folders = [
                each / start for each in (beside, Path()) if each and (each / start).is_dir()
            ]
            if not folders:
                raise InputError(
                    "should be 'low', 'flat' or 'zero', or 'random' or a run's folder, "
                    f"got '{start}'"
                )
            start = read_source(folders[0], problem)
        power = checked_start(problem, getattr(start, "power", start))
        if settings.warm and isinstance(start, Result):
            return start_from(start, problem, settings)
        return Start(power, start.weight_state if isinstance(start, Start) else None)


def solve(problem: Problem, spectra: Floats | None = None, /, **settings: Any) -> Result:
    """A run for a study: no folder, no handling of Ctrl-C, and `spectra` to start from."""
    return solve_plan(make_plan(problem, settings_from(settings), spectra))


def solve_plan(plan: Plan, watch: Watch | None = None) -> Result:
    return _drive(Job(plan, Monitor(), watch=watch))


def stored_start(problem: Problem, settings: Settings, folder: Path) -> Start | None:
    if is_named(settings.start):
        return None
    return start_of(problem, settings.model_copy(update={"start": read_start(folder / START)}))


def stored_settings(
    stored: Mapping[str, Any], permission: Permission, changes: Mapping[str, Any]
) -> Settings:
    """Settings from a run folder. They import no code and name no cluster unless the user does."""
    for key in changes:
        if key not in (*PLUG_INS, *PLACEMENT):
            raise unknown("setting to change", key, (*PLUG_INS, *PLACEMENT))
    given = {key: value for key, value in changes.items() if value is not None}
    vetted = {
        kind: permission.vetted(kind, parsed(kind, stored[kind]))
        for kind in PLUG_INS
        if kind not in given and stored.get(kind) is not None
    }
    moved = {"engine": "ray"} if "address" in given else {}
    return settings_from({**stored, "address": None, **vetted, **moved, **given})


def _execute(
    plan: Plan,
    monitor: Monitor,
    out: Path | None,
    trace: bool,
    watch: Watch | None,
    fresh: bool,
    state: RunState | None,
) -> Result:
    asked = {"settings": plan.settings.record(), "trace": trace}
    with monitor.catching_interrupts():
        if out is None:
            result = _drive(Job(plan, monitor, watch=watch))
        else:
            with checkpoints_in(out, (plan.problem, asked, plan.start) if fresh else None) as kept:
                if state is None:
                    kept.journal.rewind(0)
                job = Job(plan, monitor, kept.journal, kept.save, state, watch)
                result = _drive_into(out, job, kept, trace, fresh)
    if result.status == "interrupted":
        raise Interrupted(result)
    return result


def _drive_into(out: Path, job: Job, checkpoints: Checkpoints, trace: bool, fresh: bool) -> Result:
    copies = job.plan.settings.copies()  # now, since a file may be edited while the run lasts
    try:
        result, journal = _drive(job), checkpoints.journal_path()
        job.monitor.show("Saving")
        write_run(out, result, journal, job.origin, job.plan.start, trace, copies)
    except InputError as error:
        if job.observer.rounds > 0:
            words = f"{error}. Once that is mended, `dsmsim resume {out}` goes on"
            raise type(error)(words) from error.__cause__
        if fresh:  # with nothing to lose, the same command may be given again
            checkpoints.discard()
        raise
    except RunFailed as error:
        words = f"{error}. `dsmsim resume {out}` goes on from the last checkpoint"
        raise RunFailed(words) from error
    if result.status != "interrupted":
        checkpoints.discard()
    return result


@functools.cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def one_thread() -> Any:
    """BLAS threads would change the order of sums, and so the bits."""
    return _thread_pools().limit(limits=1)


def _drive(job: Job) -> Result:
    with one_thread():
        if job.plan.settings.engine == "local":
            TimedLoop(job).run()
        else:
            _drive_on_ray(job)
        result = result_of(job.observer, job.seconds, job.monitor)
        attempt = functools.partial(tried, job.plan, job.monitor)
        result = advised(result, job.plan, job.observer.snapshots, attempt)
    if not job.counts_losses:
        result = dataclasses.replace(result, lost_messages=None, lost_bytes=None)
    transport = job.plan.settings.transport if job.plan.settings.free else None
    return dataclasses.replace(
        result, restarts=job.restarts, dropped=job.dropped, nodes=job.nodes, transport=transport
    )


def _drive_on_ray(job: Job) -> None:
    # Ray takes a second to import, which a local run need not pay.
    from ..cluster.free_run.driver import FreeLoop
    from ..cluster.nodes import Stopped
    from ..cluster.pool import actors_for
    from ..cluster.remote import Remote

    try:
        with actors_for(job) as pool:
            if job.plan.settings.free:
                FreeLoop(job, pool).run()
            else:
                TimedLoop(job, functools.partial(Remote, pool)).run()
    except Stopped:
        if job.state is not None:
            raise KeyboardInterrupt from None  # nothing new to keep, and the checkpoint stands
        job.end(0, job.observer.snapshots, job.observer.counts)
