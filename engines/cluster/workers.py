"""Many independent calls as Ray tasks."""

import contextlib
import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Generator, Iterable
from typing import Any, cast

import ray

from ..monitor import Monitor
from ..setup.plan import Plan
from .launcher import ray_session
from .nodes import Stopped, Workers, sending_code_of

Outcome = dict[str, Any]
_RECOUNT_SECONDS = 1.0  # between looks for nodes that have joined or left
_FIRST_DEMAND = 4  # CPUs, of a cluster that has none


def on_workers(
    work: Callable[[Plan], Outcome],
    plans: Iterable[tuple[str, Plan]],
    address: str | None,
    workers: int | None,
    monitor: Monitor,
) -> Generator[tuple[str, Outcome], None, None]:
    """Each plan's key and outcome as it finishes, or an `error` if its worker was lost."""
    monitor.show("Starting Ray")
    with ray_session(address, monitor), contextlib.suppress(Stopped):
        nodes, task = Workers(monitor), cast(Any, ray.remote(max_retries=2)(_with_problem))
        waiting = iter(plans)
        running: dict[Any, str] = {}
        problems: dict[int, Any] = {}
        width, counted_at = 0, -math.inf
        try:
            while not monitor.stopping:
                if time.monotonic() > counted_at + _RECOUNT_SECONDS:
                    cpus = sum(node.cpus for node in nodes.awaited(workers or _FIRST_DEMAND))
                    # Twice the CPUs keeps them busy, and shows an autoscaler that more are wanted.
                    width, counted_at = workers or math.ceil(2 * cpus), time.monotonic()
                for key, plan in itertools.islice(waiting, max(width - len(running), 0)):
                    if id(plan.problem) not in problems:
                        problems[id(plan.problem)] = ray.put(plan.problem)
                    with sending_code_of(plan.plugins.own):
                        rest = dataclasses.replace(plan, problem=None)  # type: ignore[arg-type]
                        running[task.remote(work, rest, problems[id(plan.problem)])] = key
                if not running:
                    return
                for answer in ray.wait(list(running), timeout=0.2)[0]:
                    try:
                        outcome = ray.get(answer)
                    except ray.exceptions.RayError as error:
                        outcome = {"error": f"its worker failed ({type(error).__name__})"}
                    yield running.pop(answer), outcome
        finally:
            for answer in running:
                ray.cancel(answer, force=True)


def _with_problem(work: Callable[[Plan], Outcome], plan: Plan, problem: Any) -> Outcome:
    """A problem crosses once, through the object store, however many plans have it."""
    return work(dataclasses.replace(plan, problem=problem))
