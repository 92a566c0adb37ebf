"""Many independent pieces of work, each on the local engine: as Ray tasks, or here in turn."""

import functools
import os
from collections.abc import Generator, Iterable
from typing import Any

from ..monitor import Monitor
from ..planning.plan import Plan, Task, Work
from ..scenarios.errors import InputError


def run_tasks(
    tasks: Iterable[Task], address: str | None, workers: int | None, monitor: Monitor
) -> Generator[tuple[str, Any], None, None]:
    """Each task's key as it finishes, with what its work gave or else the text of its error."""
    guarded = ((key, functools.partial(_guarded, work), plan) for key, work, plan in tasks)
    if workers == 1 and not (address or os.environ.get("RAY_ADDRESS")):
        return _here(guarded, monitor)
    from ..cluster.workers import on_workers  # Ray takes a second to import

    return on_workers(guarded, address, workers, monitor)


def _here(tasks: Iterable[Task], monitor: Monitor) -> Generator[tuple[str, Any], None, None]:
    for key, work, plan in tasks:
        if monitor.stopping:
            return
        try:
            with monitor.catching_interrupts(at_once=True):
                outcome = work(plan)
        except KeyboardInterrupt:
            monitor.stopping = True
            return
        yield key, outcome


def _guarded(work: Work, plan: Plan) -> Any:
    try:
        return work(plan.with_copied_code())
    except Exception as error:
        return str(error) if isinstance(error, InputError) else repr(error)
