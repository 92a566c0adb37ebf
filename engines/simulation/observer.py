"""The observer stands outside the protocol. It keeps the history, and decides when a run ends."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...agents.state import Snapshot
from ...scenarios.crosstalk import Floats
from ..routine.tally import Count
from ..setup.plan import Plan
from ..storage.state import ObserverState
from .diagnosis import Motion
from .gap import Assessment, Assessor, all_on_target
from .history import Recorder, Watch
from .stopping import Stopping

_LONGEST_WAIT = 50  # rounds without the gap, whatever the lines expect
_SHORTER_WAIT = 10  # while they expect little, but have been too hopeful before


class Observer:
    def __init__(
        self,
        plan: Plan,
        snapshots: Sequence[Snapshot],
        state: ObserverState | None = None,
        watch: Watch | None = None,
        own_bounds: bool = False,
    ) -> None:
        self.plan, self._problem, self._tol = plan, plan.problem, plan.settings.tol
        self.assessor = Assessor(plan, own_bounds)
        start = list(snapshots), [Count()] * plan.problem.lines, None, -1, math.inf, 0, 2.0
        state = state or ObserverState(np.empty(0), *start)
        self.snapshots, self.counts, self.status = state.snapshots, state.counts, state.status
        self.rounds, self.gap = state.rounds, state.gap  # the last whole round, and the last gap
        self._looked_at = state.looked_at
        self._optimism = state.optimism  # the true gain over the lines' own, at the last look
        self.stopping = Stopping(plan, self.assessor, state.tentative, state.wary)
        self.confirmation_rounds = 0
        self.recorder = Recorder(plan, watch, state.rows, state.line_gaps, state.values)
        self.power = np.array([snapshot.power for snapshot in self.snapshots])
        self.motion = Motion(self.snapshots, self.rounds, state.stretches)
        self.value, self.only_recorded = 0.0, False
        self._assessment: Assessment | None = None

    def state(self) -> ObserverState:
        recorder = self.recorder
        scalars = self.status, self.rounds, self.gap, self._looked_at, self._optimism
        more = dict(recorder.line_gaps), self.motion.saved(), *self.stopping.saved()
        rows, values = np.array(recorder.rows), np.array(recorder.values)
        return ObserverState(rows, self.snapshots, self.counts, *scalars, *more, values)

    def end_round(
        self, snapshots: Sequence[Snapshot], counts: Sequence[Count], stamp: int, seconds: float
    ) -> None:
        """Record a snapshot, and set `status` if the run ends."""
        nats = self.record_round(snapshots, counts) * (math.log(2) / self._problem.symbol_rate)
        expected, last = sum(each.gain for each in snapshots), self.plan.settings.max_rounds
        enough = self._tol * self.recorder.size(nats, self.power, snapshots)
        if self.stopping.tentative is not None:
            self._looked_at = self.rounds
            if status := self.stopping.confirmed(self.snapshots, self.look(), self.rounds):
                self._end(status)
        elif self._worth_a_look(expected, enough, nats):
            self._consider(expected, stamp, seconds)
        elif self.rounds > self._looked_at and (self.rounds - self._looked_at) % _LONGEST_WAIT == 0:
            self.record_gap()
        if self.status is None and self.rounds >= last:
            self._run_out("max_rounds")

    def record_round(self, snapshots: Sequence[Snapshot], counts: Sequence[Count]) -> Floats:
        self.rounds += 1
        return self._record(self.rounds, snapshots, counts)

    def _record(
        self, time: float, snapshots: Sequence[Snapshot], counts: Sequence[Count]
    ) -> Floats:
        self.motion.follow(self.power, self.snapshots, snapshots, self.rounds)
        self.snapshots, self.counts = list(snapshots), list(counts)
        self._assessment, self.only_recorded = None, True
        rates_bps = self._problem.quick_rates_bps(self.power)
        self.value = self.recorder.add(time, rates_bps, self.power, snapshots, counts)
        every = self.plan.settings.gap_every
        if every and (len(self.recorder) - 1) % every == 0:
            self.record_gap()
        self.recorder.show(self.power, functools.partial(self.line_gaps, self.snapshots))
        return rates_bps

    def add_row(self, power: Floats, rates_bps: Floats, rounds: int = 0, *sent: Count) -> None:
        """For a step after the end, which has no gap."""
        time, counts = self.recorder.time + rounds, [*self.counts, *sent]
        self.recorder.add(time, rates_bps, power, self.snapshots, counts, updated=False)
        self.recorder.show(power, lambda: np.full(len(power), math.nan))

    def line_gaps(self, snapshots: Sequence[Snapshot]) -> Floats:
        """Of any snapshots. Asking changes nothing."""
        if snapshots is self.snapshots and self._assessment is not None:
            return self._assessment.line_gaps.copy()
        power = np.array([snapshot.power for snapshot in snapshots])
        return self.assessor.assess(snapshots, power).line_gaps

    def record_gap(self) -> Assessment:
        """For the history alone."""
        if self._assessment is None:
            self._assessment = look = self.assessor.assess(self.snapshots, self.power)
            self.gap = look.gap
            self.recorder.set_gap(look.gap, look.line_gaps)
        return self._assessment

    def look(self) -> Assessment:
        """For the decision to stop. The row then has a result's rates, to their last digit."""
        look, self.only_recorded = self.record_gap(), False
        self.recorder.set_rates(look.rates_bps, look.power, self.snapshots)
        return look

    def _worth_a_look(self, expected: float, enough: float, nats: Floats) -> bool:
        """The gap costs a round's work, so it waits until the lines' own gains are small."""
        waited = self.rounds - self._looked_at
        if not self._tol or self.rounds <= max(self.plan.last_event, 0):
            return False
        if not all_on_target(self.assessor.roles, self.snapshots, nats):
            return waited >= _LONGEST_WAIT
        wait = _SHORTER_WAIT if expected <= enough else _LONGEST_WAIT
        return expected * self._optimism <= enough or waited >= wait

    def _consider(self, expected: float, stamp: int, seconds: float) -> None:
        look, self._looked_at = self.look(), self.rounds
        if 0 < expected < math.inf:  # a fifth more, since a look that fails is a round wasted
            self._optimism = 1.2 * look.gain / expected
        self.stopping.consider(self.snapshots, look, self.rounds, (self.counts, stamp, seconds))

    def _end(self, status: str) -> None:
        """At the tentative stop, if there is one."""
        self.status = status
        if (stop := self.stopping.tentative) is not None:
            self.confirmation_rounds = self.rounds - stop.rounds
            self.rounds, self.snapshots = stop.rounds, stop.snapshots
            self.counts, self._assessment = stop.counts, None
            self.power = np.array([snapshot.power for snapshot in self.snapshots])
            self.recorder.keep(self.rounds + 1)

    def _run_out(self, status: str) -> None:
        self._end(self.stopping.last_word(self.snapshots, self.look(), self.rounds) or status)

    def cut_short(
        self, status: str, time: float, snapshots: Sequence[Snapshot], counts: Sequence[Count]
    ) -> None:
        """End between two rounds."""
        if list(counts) != self.counts or self.rounds < 0:
            self._record(time, snapshots, counts)
        if status == "interrupted":
            self.stopping.forget()
            self.status = status
        else:
            self._run_out(status)

    def take_as_confirmed(self) -> None:
        """A replay ends at the stop. The original has gone on to confirm it."""
        self.status = (
            self.stopping.status_of(self.snapshots, self.look(), self.rounds) or self.status
        )
