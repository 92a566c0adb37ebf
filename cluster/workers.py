"""Many independent calls as Ray tasks."""

import contextlib
import dataclasses
import itertools
import math
import time
from collections import Counter
from collections.abc import Generator, Iterable
from typing import Any, cast

import ray

from ..monitor import Monitor
from ..planning.plan import Plan, Task, Work
from .launcher import ray_session
from .nodes import Stopped, Workers, sending_code_of
from .scaling import awaited

_RECOUNT_SECONDS = 1.0  # between looks for nodes that have joined or left
_TRIES = 3  # counted here, since Ray would repeat for ever a task that it kills for memory
_OUT_OF_MEMORY = "Ray ended it for lack of memory, also when it ran alone"


def on_workers(
    tasks: Iterable[Task], address: str | None, workers: int | None, monitor: Monitor
) -> Generator[tuple[str, Any], None, None]:
    """Each task's key as it finishes, with its answer, or with a text if its worker was lost."""
    monitor.show("Starting Ray")
    with ray_session(address, monitor), contextlib.suppress(Stopped):
        nodes, task = Workers(monitor), cast(Any, ray.remote(max_retries=0)(_with_problem))
        waiting, tries = iter(tasks), Counter[str]()
        running: dict[Any, Task] = {}
        too_large: list[Task] = []  # these are tried again at the end, each alone
        problem, shared = None, None  # the last one, and its place in the object store
        width, counted_at = 0, -math.inf
        try:
            while not monitor.stopping:
                if time.monotonic() > counted_at + _RECOUNT_SECONDS:
                    cpus = sum(node.cpus for node in awaited(nodes))
                    # Twice the CPUs keeps them busy, and shows an autoscaler that more are wanted.
                    width, counted_at = workers or math.ceil(2 * cpus), time.monotonic()
                due = list(itertools.islice(waiting, max(width - len(running), 0)))
                if too_large and not due and not running:
                    due.append(too_large.pop())
                for key, work, plan in due:
                    if plan.problem is not problem:
                        problem, shared = plan.problem, ray.put(plan.problem)
                    with sending_code_of(plan.plugins.own):
                        rest = dataclasses.replace(plan, problem=None)  # type: ignore[arg-type]
                        answer = task.remote(work, rest, shared)
                    running[answer] = key, work, plan
                if not running:
                    return
                for answer in ray.wait(list(running), timeout=0.2)[0]:
                    key = (done := running.pop(answer))[0]
                    try:
                        yield key, ray.get(answer)
                    except ray.exceptions.RayError as error:
                        tries[key] += 1
                        crowded = isinstance(error, ray.exceptions.OutOfMemoryError)
                        if tries[key] == _TRIES:
                            failed = f"its worker failed ({type(error).__name__})"
                            yield key, _OUT_OF_MEMORY if crowded else failed
                        elif crowded:
                            too_large.append(done)
                        else:
                            waiting = itertools.chain([done], waiting)
        finally:
            for answer in running:
                ray.cancel(answer, force=True)


def _with_problem(work: Work, plan: Plan, problem: Any) -> Any:
    """A problem crosses once, through the object store, for all the plans in a row that have it."""
    return work(dataclasses.replace(plan, problem=problem))
