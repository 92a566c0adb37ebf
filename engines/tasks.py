"""Many independent pieces of work as Ray tasks, each on the local engine of some worker."""

import functools
from collections.abc import Generator, Iterable

from ..scenarios.errors import InputError
from .cluster.workers import Outcome, Task, Work, on_workers
from .monitor import Monitor
from .setup.plan import Plan


def run_tasks(
    tasks: Iterable[Task], address: str | None, workers: int | None, monitor: Monitor
) -> Generator[tuple[str, Outcome], None, None]:
    """Each task's key and outcome as it finishes, or its `error`."""
    guarded = ((key, functools.partial(_guarded, work), plan) for key, work, plan in tasks)
    return on_workers(guarded, address, workers, monitor)


def _guarded(work: Work, plan: Plan) -> Outcome:
    try:
        return work(plan)
    except Exception as error:
        return {"error": str(error) if isinstance(error, InputError) else repr(error)}
