"""Many independent runs as Ray tasks, each on the local engine of some worker."""

import dataclasses
import itertools
from collections.abc import Generator, Iterable
from typing import Any

import ray

from ..scenarios.errors import InputError
from .cluster.launcher import ray_session
from .cluster.nodes import checked_nodes, sending_code_of
from .monitor import Monitor
from .run import solve_plan
from .setup.plan import Plan
from .storage.run_folder import summary_of

_CURVES = ("round", "weighted_rate_bps", "messages", "bytes")


def run_tasks(
    plans: Iterable[tuple[str, Plan]], address: str | None, workers: int | None, monitor: Monitor
) -> Generator[tuple[str, dict[str, Any]], None, None]:
    """Each plan's key and outcome as it finishes: its summary and curves, or its `error`."""
    monitor.show("Starting Ray")
    with ray_session(address):
        checked_nodes()
        if not (cpus := int(ray.cluster_resources().get("CPU", 0))):
            raise InputError("the cluster has no CPUs to run tasks on")
        task: Any = ray.remote(max_retries=2)(_outcome)
        waiting = iter(plans)
        running: dict[Any, str] = {}
        problems: dict[int, Any] = {}
        try:
            while not monitor.stopping:
                for key, plan in itertools.islice(waiting, (workers or 2 * cpus) - len(running)):
                    if id(plan.problem) not in problems:
                        problems[id(plan.problem)] = ray.put(plan.problem)
                    with sending_code_of(plan.own_plugins):
                        rest = dataclasses.replace(plan, problem=None)  # type: ignore[arg-type]
                        running[task.remote(rest, problems[id(plan.problem)])] = key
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


def _outcome(plan: Plan, problem: Any) -> dict[str, Any]:
    try:
        result = solve_plan(dataclasses.replace(plan, problem=problem))
    except Exception as error:
        return {"error": str(error) if isinstance(error, InputError) else repr(error)}
    return summary_of(result) | {
        "curves": {key: getattr(result.history, key).tolist() for key in _CURVES}
    }
