"""A real run from given spectra, whose lines first keep still.

Early quotes lack some victims, and would throw the lines off any stationary point. So the lines
only report and listen, until no price has changed for as long again.
"""

import dataclasses
from collections.abc import Callable, Sequence

from ...agents.line import Line
from ...agents.state import Snapshot
from ...engines.monitor import Monitor
from ...engines.routine.journal import Journal
from ...engines.setup.plan import Plan, make_plan
from ...engines.simulation.history import State
from ...engines.simulation.job import Job
from ...engines.simulation.parties import Parties
from ...engines.simulation.timed import TimedLoop
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import InputError
from .growth import longest_renewal, unreached

_SHORTEST_HOLD = 10  # rounds


class _Hold:
    def __init__(self, plan: Plan, lines: Sequence[Line]) -> None:
        self._plan, self._lines = plan, lines
        self._prices, self._changed, self.over = b"", 0.0, False

    def after_round(self, time: float) -> None:
        quotes = {line.role.line: line.state.quote for line in self._lines if line.role.quoted}
        # With no coordinator, a line may have nobody to tell it.
        lacking = [n for n, q in quotes.items() if (q.basis < 0 if q else not self._plan.direct)]
        bands = [band for quote in quotes.values() if quote for band in quote.bands]
        prices = b"".join(band.price.tobytes() for band in bands if band.price is not None)
        if lacking or prices != self._prices:
            self._prices, self._changed = prices, time
        calm = time >= 2 * max(self._changed, self._plan.settings.delay) + _SHORTEST_HOLD
        self.over = calm or time > longest_renewal(self._plan)
        if self.over and lacking:
            raise unreached(self._plan, lacking[0])
        for line in self._lines:
            line.held = not self.over


def run_from(
    plan: Plan, start: Floats, enough: Callable[[State, Sequence[Snapshot]], bool]
) -> None:
    """`enough` sees every round from the end of the hold, and ends the run."""
    endless = plan.settings.model_copy(update={"tol": 0, "max_rounds": 10**9, "gap_every": None})
    own = make_plan(plan.problem, endless, start, plan.plugins)
    own = dataclasses.replace(own, last_event=plan.last_event)
    own = own.with_roles(lambda _: {"auction": False})  # a sale is no small motion
    parties, monitor = Parties(own, None), Monitor()
    hold = _Hold(plan, [host.line(number) for number, host in parties.hosts.items()])

    def watch(state: State) -> None:
        if not hold.over:
            hold.after_round(state.round)
        if hold.over:
            monitor.stopping = enough(state, job.observer.snapshots)

    job = Job(own, monitor, Journal(), watch=watch)
    TimedLoop(job, parties).run()
    if not monitor.stopping:
        rounds = job.observer.rounds
        raise InputError(f"schedule: it ends in round {rounds}, too soon to measure a growth")
