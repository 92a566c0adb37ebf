"""A real run from given spectra. Its start is warm, or the first quotes would throw it off."""

import dataclasses
from collections.abc import Callable, Sequence

from ..agents.line_state import Snapshot
from ..monitor import Monitor
from ..observer.recorder import State
from ..planning.plan import Plan, make_plan
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..simulation.job import Job
from ..simulation.timed import TimedLoop

_ENDLESS = {"warm": True, "tol": 0, "max_rounds": 10**9, "gap_every": None}


def run_from(
    plan: Plan,
    start: Floats,
    enough: Callable[[State, Sequence[Snapshot]], bool],
    auction: bool = True,
) -> None:
    """`enough` sees every round, and ends the run."""
    own = make_plan(plan.problem, plan.settings.changed(**_ENDLESS), start, plan.plugins)
    own = dataclasses.replace(own, last_event=plan.last_event).with_copied_code()
    own = own if auction else own.with_roles(lambda _: {"auction": False})
    monitor = Monitor()

    def watch(state: State) -> None:
        monitor.stopping = enough(state, job.observer.snapshots)

    job = Job(own, monitor, watch=watch)
    TimedLoop(job).run()
    if not monitor.stopping:
        rounds = job.observer.rounds
        raise InputError(f"schedule: it ends in round {rounds}, too soon to measure a growth")
