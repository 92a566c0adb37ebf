"""Whether a run has reached a stationary point, and stays there.

Theory of operation
-------------------

Spectra can have no gap while old quotes are on their way to undo them, or while a slow motion is
still too small to see. So a round whose gap is within the tolerance only makes a **tentative
stop**, and the run goes on. In every later round `fate_of` takes the true gap, and the first row
that fits holds:

===========================================================  ===========
The gap is over `SLACK` tolerances                           it falls
Prices were renewed too seldom, or too few rounds are gone   it waits
The gap is rising                                            it waits
The most rounds are gone                                     it is due
The gap has not faded                                        it waits
An auction round could still move tones                      it waits
Otherwise                                                    it is due
===========================================================  ===========

A stop that is due is confirmed if the lines would still get the same status, and is the result.

Prices are renewed when every line has moved on prices that were made wholly from measurements since
the last renewal. The `Policy` follows from whether messages are late, lost or noisy, and from
nothing else. It turns wary once a stop has fallen, since such a run may oscillate in bursts.
"""

import enum
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...agents.role import Role
from ...agents.state import Snapshot
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ..routine.tally import Count
from ..setup.plan import Plan
from ..storage.state import TentativeStop
from .gap import NO_GAP, Assessment, Assessor
from .trial_auction import auction_gain, trial_gains

SLACK = 10
MOST_ROUNDS = 200  # a gap that hovers within the slack for so long stands all the same
_FEWEST_ROUNDS = 10
_SHARE_OF_RUN = 0.1  # a run that was slow to get here may be as slow to leave
_FADED = 1e-3  # of the tolerance. With old prices, a slide off a saddle can hide under a twentieth
_NO_RISE = 1.001  # of the tentative stop's gap
_LEVEL = 1.1  # a mean gap that grows by less than this factor only hovers, as it does under noise


class Policy(NamedTuple):
    tol: float
    renewals: int  # a second one flushes the messages in flight
    fewest_rounds: int
    must_fade: bool  # to almost nothing. Otherwise the gap need only not have risen

    @classmethod
    def of(cls, plan: Plan, wary: bool) -> "Policy":
        settings, linked = plan.settings, any(plan.links.values())
        fewest = MOST_ROUNDS if wary or settings.measurement_noise_db else _FEWEST_ROUNDS
        renewals = 2 if linked or settings.free else 1
        return cls(settings.tol, renewals, fewest, must_fade=linked or plan.withholds)

    def is_ripe(self, stop: TentativeStop, time: int) -> bool:
        fewest = min(max(self.fewest_rounds, _SHARE_OF_RUN * stop.rounds), MOST_ROUNDS)
        return stop.renewals >= self.renewals and time - stop.rounds >= fewest

    def is_rising(self, stop: TentativeStop) -> bool:
        """Whether the gap's mean over the last quarter of the confirmation is above an earlier one.

        A growing oscillation has dips, so the last rounds alone would not tell.
        """
        gaps = [stop.gap, *stop.later_gaps]
        means = [quarter.mean() for quarter in np.array_split(gaps, min(len(gaps), 4))]
        negligible = NO_GAP if self.must_fade else self.tol / SLACK
        return bool(means[-1] > _LEVEL * min(means) and gaps[-1] > negligible)

    def has_faded(self, stop: TentativeStop, gap: float) -> bool:
        calm = max(_NO_RISE * stop.gap, self.tol / SLACK)
        return gap <= (_FADED * self.tol if self.must_fade else calm)


class Fate(enum.Enum):
    FALLS = enum.auto()
    WAITS = enum.auto()
    FADED = enum.auto()  # these two are due
    LASTED = enum.auto()


def fate_of(
    policy: Policy, stop: TentativeStop, time: int, gap: float, auction_pending: Callable[[], bool]
) -> Fate:
    if not gap <= SLACK * policy.tol:
        return Fate.FALLS
    if not policy.is_ripe(stop, time) or policy.is_rising(stop):
        return Fate.WAITS
    if time - stop.rounds >= MOST_ROUNDS:
        return Fate.LASTED
    return Fate.FADED if policy.has_faded(stop, gap) and not auction_pending() else Fate.WAITS


class Stopping:
    """Looks at the lines for `fate_of`. Nothing else changes the tentative stop."""

    def __init__(
        self, plan: Plan, assessor: Assessor, tentative: TentativeStop | None, wary: bool
    ) -> None:
        self._plan, self._assessor, self._roles = plan, assessor, assessor.roles
        self._tentative, self._wary = tentative, wary

    @property
    def tentative(self) -> TentativeStop | None:
        """Once the run has ended, it is the result's round."""
        return self._tentative

    def saved(self) -> tuple[TentativeStop | None, bool]:
        return self._tentative, self._wary

    def forget(self) -> None:
        self._tentative = None

    def consider(
        self,
        snapshots: list[Snapshot],
        look: Assessment,
        time: int,
        progress: tuple[list[Count], int, float],
    ) -> None:
        """Stop tentatively if the gap is closed. `progress` has the counts, stamp and seconds."""
        if status := self.status_of(snapshots, look, time):
            gap = self._gap_for(status, snapshots, look)
            self._tentative = TentativeStop(status, time, snapshots, *progress, since=time, gap=gap)

    def confirmed(self, snapshots: Sequence[Snapshot], look: Assessment, time: int) -> str | None:
        """Take one more round of the confirmation. Gives the status, if that ends it."""
        stop = self._tentative
        assert stop is not None
        if behind(self._roles, snapshots, stop.since) is None:
            stop = stop._replace(since=time, renewals=stop.renewals + 1)
        gap = self._gap_for(stop.status, snapshots, look)
        self._tentative = stop = stop._replace(later_gaps=(*stop.later_gaps, gap))
        pending = functools.partial(self._auction_pending, snapshots, look, time)
        fate = fate_of(Policy.of(self._plan, self._wary), stop, time, gap, pending)
        if fate is Fate.FALLS:
            self._tentative, self._wary = None, True
        elif fate is not Fate.WAITS:
            status = self.status_of(snapshots, look, time, SLACK if fate is Fate.LASTED else 1)
            if status == stop.status:
                return status
            if status or fate is Fate.LASTED:
                self._tentative = None
        return None

    def last_word(self, snapshots: Sequence[Snapshot], look: Assessment, time: int) -> str | None:
        """When the rounds or the schedule have run out, and no wait can show where a gap is going.

        It need not have faded then, and a rise counts only once it has passed the stop's own gap.
        """
        status, stop = self.status_of(snapshots, look, time), self._tentative
        policy = Policy.of(self._plan, self._wary)
        if stop and (gap := self._gap_for(stop.status, snapshots, look)) <= SLACK * policy.tol:
            due = policy.is_ripe(stop, time) and not (gap > stop.gap and policy.is_rising(stop))
            return status if due and status == stop.status else "unconfirmed"
        self._tentative = None
        return status and "unconfirmed"

    def status_of(
        self, snapshots: Sequence[Snapshot], look: Assessment, time: int, slack: int = 1
    ) -> str | None:
        """What the snapshot would be if it lasted."""
        tol = slack * self._plan.settings.tol
        if not tol or not look.on_target or self._event_pending(snapshots):
            return None
        if not look.gap <= tol:
            return "incomplete" if self._gap_for("incomplete", snapshots, look) <= tol else None
        if self._plan.bidding and (
            auction_gain(self._assessor, snapshots, look.power, time, 1, strict=True) > tol
        ):
            return None
        return status_by_targets(self._plan.problem, snapshots, look.rates_bps)

    def _gap_for(self, status: str, snapshots: Sequence[Snapshot], look: Assessment) -> float:
        """An incomplete run's is less what no line can know of, since some never told it."""
        if status != "incomplete" or not untold(self._plan, snapshots):
            return look.gap
        return min(self._assessor.gap_among_told(snapshots, look.power), look.gap)

    def _auction_pending(self, snapshots: Sequence[Snapshot], look: Assessment, time: int) -> bool:
        """An auction round can still lower the rate. Once one is possible, the stop has to last."""
        assert self._tentative is not None
        if self._plan.bidding and not self._tentative.auction_pending:
            gains = trial_gains(self._assessor, snapshots, look.power, time, strict=True)
            self._tentative = self._tentative._replace(
                auction_pending=next(gains, None) is not None
            )
        return self._tentative.auction_pending

    def _event_pending(self, snapshots: Sequence[Snapshot]) -> bool:
        """A line learns of its events, and that another has left or joined, only when it wakes."""
        for role, snapshot in zip(self._roles, snapshots, strict=True):
            held = snapshot.multiplier if snapshot.present else None
            if (
                snapshot.present != role.present(math.inf)
                or snapshot.factor != role.factor_at(math.inf)
                or (held is not None and held.since != role.levels(math.inf).since)
            ):
                return True
        return False


def behind(roles: Sequence[Role], snapshots: Sequence[Snapshot], since: float) -> int | None:
    """A line that has yet to move on measurements since that round, or None after a renewal."""
    for role, snapshot in zip(roles, snapshots, strict=True):
        if snapshot.informed < since and snapshot.present and not role.passive:
            return role.line
    return None


def untold(plan: Plan, snapshots: Sequence[Snapshot]) -> list[tuple[int, int]]:
    """With no coordinator: each victim that stays, with each disturber that it has never told."""
    return [
        (setup.role.line, disturber)
        for setup, snapshot in zip(plan.setups, snapshots, strict=True)
        if setup.neighbourhood and setup.role.present(math.inf)
        for disturber in setup.neighbourhood.disturbers.tolist()
        if snapshot.told is None or not snapshot.told[disturber]
    ]


def short_of(problem: Problem, rates_bps: Floats) -> NDArray[np.bool_]:
    """Which of the rates [..., line] are under their targets."""
    return rates_bps < problem.target_bps * (1 - 1e-12)


def short_lines(problem: Problem, snapshots: Sequence[Snapshot], rates_bps: Floats) -> list[int]:
    short = np.flatnonzero(short_of(problem, rates_bps)).tolist()
    return [line for line in short if snapshots[line].present]


def status_by_targets(problem: Problem, snapshots: Sequence[Snapshot], rates_bps: Floats) -> str:
    return "targets_unmet" if short_lines(problem, snapshots, rates_bps) else "converged"
