"""Trying a remedy before it is advised: the same run again, with some settings changed."""

from ..monitor import Monitor
from ..planning.plan import Plan, make_plan
from ..result.run_result import Result
from ..scenarios.errors import InputError
from ..simulation.advice import Changes, flags_of
from ..simulation.ending import result_of
from ..simulation.job import Job
from ..simulation.timed import TimedLoop

# A trial takes a few seconds at most. Its work is counted in tones, and so is an update's overhead.
_MOST_WORK, _OVERHEAD = 6e7, 1700
_FEWEST_ROUNDS = 500  # that this must allow, or a trial would prove little


class _Trying(Monitor):
    def __init__(self, outer: Monitor) -> None:
        super().__init__()
        self._outer = outer

    def show(
        self, stage: str, done: float = 0, total: float | None = None, detail: str = ""
    ) -> None:
        self._outer.show("Trying a remedy")
        self.stopping = self._outer.stopping


def tried(plan: Plan, monitor: Monitor, changes: Changes) -> Result | None:
    """None unless the monitor asks for it, and for a large binder, a free run or a user's code."""
    if not monitor.tries_remedies:
        return None
    problem, settings = plan.problem, plan.settings
    rounds = int(_MOST_WORK / (problem.lines * (problem.tones + _OVERHEAD)))
    if rounds < _FEWEST_ROUNDS or settings.free or plan.plugins.own or monitor.stopping:
        return None
    same = {"gap_every": None, "max_rounds": min(settings.max_rounds, rounds)}
    try:
        start = None if "start" in changes else plan.start
        other = make_plan(problem, settings.changed(**same | changes), start)
    except InputError:  # the remedy does not go with the other settings
        return None
    monitor.notice(f"Trying the same run with {flags_of(changes)}.")
    job = Job(other, _Trying(monitor))
    TimedLoop(job).run()
    return None if monitor.stopping else result_of(job.observer, job.seconds, job.monitor)
