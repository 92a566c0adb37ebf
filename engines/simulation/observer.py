"""The observer stands outside the protocol. It keeps the history, and decides when a run ends."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...agents.state import Snapshot
from ...scenarios.crosstalk import Floats
from ..parts.tally import Count
from ..setup.plan import Plan
from ..storage.state import Candidate, ObserverState
from .diagnosis import Motion
from .gap import Assessment, Assessor, is_settled
from .history import Recorder, Watch
from .verdict import PATIENCE, SLACK, Judge, is_ripe, may_burst

_LONGEST_WAIT = 50  # rounds without the gap, whatever the lines expect
_SHORTER_WAIT = 10  # while they expect little, but have been too hopeful before
_SCREEN = 3  # while confirming, the gap is computed when the lines expect so many tolerances
_SMALL = 20_000  # lines times tones, up to which a long and close watch takes under a second or two
_FADED = 1e-3  # of the tolerance. A slide off a saddle can hide under a twentieth of it for long
_LEAST_TRUST = _SCREEN / SLACK  # lines that expect the whole slack are heeded, however wrong before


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
        self.assessor = Assessor(plan.problem, [setup.role for setup in plan.setups], own_bounds)
        self._judge, self._small = Judge(plan, self.assessor), plan.problem.noise.size <= _SMALL
        start = list(snapshots), [Count()] * plan.problem.lines, None, -1, math.inf, 0, 2.0
        state = state or ObserverState(np.empty(0), *start)
        self.snapshots, self.counts, self.status = state.snapshots, state.counts, state.status
        self.rounds, self.gap = state.rounds, state.gap  # the last whole round, and the last gap
        self._looked_at = state.looked_at
        self._optimism = state.optimism  # the true gain over the lines' own, at the last look
        self.candidate, self.confirmation_rounds = state.candidate, 0
        self._relapsed = state.relapsed or plan.settings.measurement_noise_db > 0  # it may any time
        self.recorder = Recorder(plan.problem, watch, state.rows, state.line_gaps)
        self.power = np.array([snapshot.power for snapshot in self.snapshots])
        self.motion = Motion(self.power, self.rounds, state.stretches)
        self.weighted_rate_bps, self.only_recorded = 0.0, False
        self._assessment: Assessment | None = None

    def state(self) -> ObserverState:
        recorder = self.recorder
        scalars = self.status, self.rounds, self.gap, self._looked_at, self._optimism
        more = dict(recorder.line_gaps), self.candidate, self.motion.saved(), self._relapsed
        return ObserverState(np.array(recorder.rows), self.snapshots, self.counts, *scalars, *more)

    def end_round(
        self, snapshots: Sequence[Snapshot], counts: Sequence[Count], stamp: int, seconds: float
    ) -> None:
        """Record a snapshot, and set `status` if the run ends. A candidate keeps the last two."""
        nats = self.record_round(snapshots, counts) * (math.log(2) / self._problem.symbol_rate)
        expected, last = sum(each.gain for each in snapshots), self.plan.settings.max_rounds
        enough = self._tol * float(self._problem.weight @ nats)
        if self.candidate is not None:
            self._confirm(self.candidate, self._suspect(self.candidate, expected, enough))
        elif self._worth_a_look(expected, enough, nats):
            look, self._looked_at = self.look(), self.rounds
            if 0 < expected < math.inf:  # a fifth more, since a look that fails is a round wasted
                self._optimism = 1.2 * look.gain / expected
            if status := self._verdict():
                now = self.rounds, self.snapshots, self.counts, stamp, seconds, self.rounds
                self.candidate = Candidate(status, *now)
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
        self.weighted_rate_bps = float(self._problem.weight @ rates_bps)
        self.recorder.add(time, rates_bps, snapshots, counts)
        every = self.plan.settings.gap_every
        if every and (len(self.recorder) - 1) % every == 0:
            self.record_gap()
        self.recorder.show(self.power, functools.partial(self.line_gaps, self.snapshots))
        return rates_bps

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
        """For a verdict. The row then has a result's rates, to their last digit."""
        look, self.only_recorded = self.record_gap(), False
        self.recorder.set_rates(look.rates_bps)
        return look

    def _worth_a_look(self, expected: float, enough: float, nats: Floats) -> bool:
        """The gap costs a round's work, so it waits until the lines' own gains are small."""
        waited = self.rounds - self._looked_at
        if not self._tol or self.rounds <= max(self.plan.last_event, 0):
            return False
        if not all(map(is_settled, self.snapshots, nats)):
            return waited >= _LONGEST_WAIT
        wait = _SHORTER_WAIT if expected <= enough else _LONGEST_WAIT
        return expected * self._optimism <= enough or waited >= wait

    def _verdict(self, slack: int = 1) -> str | None:
        return self._judge.verdict(self.snapshots, self.power, self.look(), self.rounds, slack)

    def _suspect(self, candidate: Candidate, expected: float, enough: float) -> bool:
        """Whether the gap may have opened. The lines' own gains can miss a short spike."""
        trust = 1 if candidate.status == "incomplete" else max(self._optimism, _LEAST_TRUST)
        return self._relapsed or self._small or expected * trust > _SCREEN * enough

    def _confirm(self, candidate: Candidate, suspect: bool) -> None:
        self.candidate = candidate = self._judge.later(candidate, self.snapshots, self.rounds)
        ripe = is_ripe(self.plan, candidate, self.rounds, self._relapsed)
        if not (ripe or suspect or self.rounds - self._looked_at >= _LONGEST_WAIT):
            return
        self._looked_at, patient = self.rounds, self.rounds - candidate.rounds < PATIENCE
        if not self._holds(candidate):
            self.candidate, self._relapsed = None, True
        elif ripe and (not patient or self._has_faded(candidate)):
            if (status := self._verdict(1 if patient else SLACK)) == candidate.status:
                self._return_to(candidate, candidate.status)
            elif status or not patient:
                self.candidate = None

    def _has_faded(self, candidate: Candidate) -> bool:
        """Whether the watch may end early. Mostly, the gap need only not have risen."""
        then = float(self.recorder.line_gaps[candidate.rounds].sum())
        calm = self.gap <= max(then * (1 + 1e-3), self._tol / SLACK)
        if not self._small:
            return calm
        if may_burst(self.plan):
            calm = self._closable_gap(candidate) <= _FADED * self._tol
        return calm and not self._judge.may_be_disturbed(self.snapshots, self.power, self.rounds)

    def _holds(self, candidate: Candidate) -> bool:
        return self._closable_gap(candidate) <= SLACK * self._tol

    def _closable_gap(self, candidate: Candidate) -> float:
        if candidate.status == "incomplete":
            return self._judge.closable_gap(self.snapshots, self.power, self.look())
        return self.look().gap

    def _return_to(self, candidate: Candidate, status: str) -> None:
        self.status, self.confirmation_rounds = status, self.rounds - candidate.rounds
        self.rounds, self.snapshots, self.counts = candidate[1:4]
        self.power = np.array([snapshot.power for snapshot in self.snapshots])
        self.recorder.keep(self.rounds + 1)
        self._assessment = None

    def _run_out(self, status: str) -> None:
        """The rounds or the schedule have ended."""
        if (candidate := self.candidate) is not None and self._holds(candidate):
            ripe = is_ripe(self.plan, candidate, self.rounds, self._relapsed)
            stands = ripe and self._verdict() == candidate.status
            self._return_to(candidate, candidate.status if stands else "unconfirmed")
        else:
            self.candidate, self.status = None, "unconfirmed" if self._verdict() else status

    def cut_short(
        self, status: str, time: float, snapshots: Sequence[Snapshot], counts: Sequence[Count]
    ) -> None:
        """End between two rounds."""
        if list(counts) != self.counts or self.rounds < 0:
            self._record(time, snapshots, counts)
        if status == "interrupted":
            self.candidate, self.status = None, status
        else:
            self._run_out(status)

    def take_as_confirmed(self) -> None:
        """A replay ends at the verdict. The original has gone on to confirm it."""
        self.status = self._verdict() or self.status
