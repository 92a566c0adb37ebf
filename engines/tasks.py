"""Many independent runs as Ray tasks, each on the local engine of some worker."""

import math
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from ..scenarios.errors import InputError
from .cluster.workers import on_workers
from .monitor import Monitor
from .result import Result
from .run import solve_plan
from .setup.plan import Plan
from .simulation.verdict import short_of
from .storage.run_folder import summary_of

_CURVES = ("round", "weighted_rate_bps", "messages", "bytes")


def run_tasks(
    plans: Iterable[tuple[str, Plan]], address: str | None, workers: int | None, monitor: Monitor
) -> Generator[tuple[str, dict[str, Any]], None, None]:
    """Each plan's key and outcome as it finishes: its summary and curves, or its `error`."""
    return on_workers(_outcome, plans, address, workers, monitor)


def _outcome(plan: Plan) -> dict[str, Any]:
    try:
        result = solve_plan(plan)
    except Exception as error:
        return {"error": str(error) if isinstance(error, InputError) else repr(error)}
    return outcome_of(plan, result)


def outcome_of(plan: Plan, result: Result) -> dict[str, Any]:
    history = result.history
    curves = {key: getattr(history, key).tolist() for key in _CURVES}
    problem, roles = plan.problem, [setup.role for setup in plan.setups]
    if problem.target_bps.any():
        stays = np.array([role.present(math.inf) for role in roles])
        curves["targets_met"] = (
            ~(short_of(problem, history.rates_bps) & stays).any(axis=1)
        ).tolist()
        # What a line has above its target is rate that the others still lack.
        counted = np.minimum(
            history.rates_bps, np.where(problem.target_bps, problem.target_bps, np.inf)
        )
        curves["weighted_rate_bps"] = (counted @ problem.weight).tolist()
    if problem.max_bits.any():  # or no round could come near a reference that has had its closing
        rates, closing = curves["weighted_rate_bps"], -1 if result.whole_bits is None else -2
        gain = rates[closing] / (rates[closing - 1] or math.inf)
        rates[:closing] = [gain * rate for rate in rates[:closing]]
    if events := [time for role in roles for time, _ in role.presence]:
        # A row shows the lines just before its time, so an event at that very time is yet to come.
        curves["final_binder"] = (history.round > max(events)).tolist()
    return summary_of(result) | {"curves": curves}
