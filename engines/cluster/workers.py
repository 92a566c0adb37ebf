"""Many independent calls as Ray tasks."""

import dataclasses
import itertools
from collections.abc import Callable, Generator, Iterable
from typing import Any

import ray

from ...scenarios.errors import InputError
from ..monitor import Monitor
from ..setup.plan import Plan
from .launcher import ray_session
from .nodes import checked_nodes, sending_code_of

Outcome = dict[str, Any]


def on_workers(
    work: Callable[[Plan], Outcome],
    plans: Iterable[tuple[str, Plan]],
    address: str | None,
    workers: int | None,
    monitor: Monitor,
) -> Generator[tuple[str, Outcome], None, None]:
    """Each plan's key and outcome as it finishes, or an `error` if its worker was lost."""
    monitor.show("Starting Ray")
    with ray_session(address):
        checked_nodes()
        if not (cpus := int(ray.cluster_resources().get("CPU", 0))):
            raise InputError("the cluster has no CPUs to run tasks on")
        task: Any = ray.remote(max_retries=2)(_with_problem)
        waiting = iter(plans)
        running: dict[Any, str] = {}
        problems: dict[int, Any] = {}
        try:
            while not monitor.stopping:
                for key, plan in itertools.islice(waiting, (workers or 2 * cpus) - len(running)):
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
