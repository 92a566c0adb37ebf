"""Whether a run has come to rest, and stays there.

Theory of operation
-------------------

Spectra can have no gap while old quotes are on their way to undo them, or while a slow motion is
still too small to see. So a round whose gap is within the tolerance only makes a **candidate**, and
the run goes on. In every later round `step` takes the true gap, and the first row that fits holds:

==================================================================  ========
The gap is over `SLACK` tolerances                                  it falls
The network has turned over too seldom, or too few rounds are gone  it waits
The gap is rising                                                   it waits
The most rounds are gone, or the gap has faded                      it is due
Otherwise                                                           it waits
==================================================================  ========

A candidate that is due stands if the lines would still get the same verdict, and is the result.

The network has turned over when every line has moved on prices that were made wholly from
measurements since the turn began. The `Policy` follows from whether messages are late, lost or
noisy, and from nothing else. It turns wary once a candidate has fallen, since such a run may swing
in bursts.
"""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...agents.role import Role
from ...agents.state import Snapshot
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ..setup.plan import Plan
from ..storage.state import Candidate
from .gap import NO_GAP, Assessment, Assessor
from .trial_sale import auction_gain, gains_of_sales

SLACK = 10
MOST_ROUNDS = 200  # a gap that hovers within the slack for so long stands all the same
_FEWEST_ROUNDS = 10
_SHARE_OF_RUN = 0.1  # a run that was slow to get here may be as slow to leave
_FADED = 1e-3  # of the tolerance. With old prices, a slide off a saddle can hide under a twentieth
_NO_RISE = 1.001  # of the candidate's gap
_LEVEL = 1.1  # a mean gap that grows by less than this factor only hovers, as it does under noise


class Policy(NamedTuple):
    tol: float
    turns: int  # one renews all prices, and a second flushes the messages in flight
    fewest_rounds: int
    must_fade: bool  # to almost nothing. Otherwise the gap need only not have risen

    @classmethod
    def of(cls, plan: Plan, wary: bool) -> "Policy":
        settings, linked = plan.settings, any(plan.links.values())
        fewest = MOST_ROUNDS if wary or settings.measurement_noise_db else _FEWEST_ROUNDS
        turns = 2 if linked or settings.free else 1
        return cls(settings.tol, turns, fewest, must_fade=linked or plan.withholds)

    def is_ripe(self, candidate: Candidate, time: int) -> bool:
        fewest = min(max(self.fewest_rounds, _SHARE_OF_RUN * candidate.rounds), MOST_ROUNDS)
        return candidate.turns >= self.turns and time - candidate.rounds >= fewest

    def is_rising(self, candidate: Candidate) -> bool:
        """Whether the gap's mean over the last quarter of the confirmation is above an earlier one.

        A growing oscillation has dips, so the last rounds alone would not tell.
        """
        gaps = [candidate.gap, *candidate.later_gaps]
        means = [part.mean() for part in np.array_split(gaps, min(len(gaps), 4))]
        negligible = NO_GAP if self.must_fade else self.tol / SLACK
        return bool(means[-1] > _LEVEL * min(means) and gaps[-1] > negligible)


class Fate(enum.Enum):
    FALLS = enum.auto()
    WAITS = enum.auto()
    FADED = enum.auto()  # these two are due
    LASTED = enum.auto()


def step(policy: Policy, candidate: Candidate, time: int, gap: float) -> Fate:
    if not gap <= SLACK * policy.tol:
        return Fate.FALLS
    if not policy.is_ripe(candidate, time) or policy.is_rising(candidate):
        return Fate.WAITS
    if time - candidate.rounds >= MOST_ROUNDS:
        return Fate.LASTED
    calm = max(_NO_RISE * candidate.gap, policy.tol / SLACK)
    return Fate.FADED if gap <= (_FADED * policy.tol if policy.must_fade else calm) else Fate.WAITS


class Judge:
    """Looks at the lines for `step`, and keeps the candidate."""

    def __init__(
        self, plan: Plan, assessor: Assessor, candidate: Candidate | None, wary: bool
    ) -> None:
        self._plan, self._assessor, self._roles = plan, assessor, assessor.roles
        self.candidate, self.wary = candidate, wary

    def verdict(
        self, snapshots: Sequence[Snapshot], look: Assessment, time: int, slack: int = 1
    ) -> str | None:
        """What the snapshot would be if it lasted."""
        tol = slack * self._plan.settings.tol
        if not tol or not look.settled or self._event_pending(snapshots):
            return None
        if not look.gap <= tol:
            return "incomplete" if self.gap_for("incomplete", snapshots, look) <= tol else None
        if self._plan.bidding and (
            auction_gain(self._assessor, snapshots, look.power, time, sales=1, strict=True) > tol
        ):
            return None
        short = short_lines(self._plan.problem, snapshots, look.rates_bps)
        return "targets_unmet" if short else "converged"

    def gap_for(self, status: str, snapshots: Sequence[Snapshot], look: Assessment) -> float:
        """An incomplete run's is less what no line can know of, since some never told it."""
        if status != "incomplete" or not untold(self._plan, snapshots):
            return look.gap
        return min(self._assessor.gap_among_told(snapshots, look.power), look.gap)

    def stands(self, snapshots: Sequence[Snapshot], look: Assessment, time: int) -> bool:
        """Take one more round of the candidate's confirmation. It is dropped if it falls."""
        candidate = self.candidate
        assert candidate is not None
        if behind(self._roles, snapshots, candidate.since) is None:
            self.candidate = candidate = candidate._replace(since=time, turns=candidate.turns + 1)
        gap = self.gap_for(candidate.status, snapshots, look)
        self.candidate = candidate = candidate._replace(later_gaps=(*candidate.later_gaps, gap))
        fate = step(Policy.of(self._plan, self.wary), candidate, time, gap)
        if fate is Fate.FALLS:
            self.candidate, self.wary = None, True
        elif fate is Fate.LASTED or (
            fate is Fate.FADED and not self._sale_looms(snapshots, look, time)
        ):
            status = self.verdict(snapshots, look, time, SLACK if fate is Fate.LASTED else 1)
            if status != candidate.status and (status or fate is Fate.LASTED):
                self.candidate = None
            return status == candidate.status
        return False

    def last_word(self, snapshots: Sequence[Snapshot], look: Assessment, time: int) -> str | None:
        """When the rounds or the schedule have run out. A candidate need not have faded."""
        status, policy = self.verdict(snapshots, look, time), Policy.of(self._plan, self.wary)
        if (candidate := self.candidate) is not None:
            gap = self.gap_for(candidate.status, snapshots, look)
            if step(policy, candidate, time, gap) is not Fate.FALLS:
                due = policy.is_ripe(candidate, time) and not policy.is_rising(candidate)
                return status if due and status == candidate.status else "unconfirmed"
        self.candidate = None
        return status and "unconfirmed"

    def _sale_looms(self, snapshots: Sequence[Snapshot], look: Assessment, time: int) -> bool:
        """However calm the lines are, a sale may move tones at a loss. Then it must last."""
        assert self.candidate is not None
        if self._plan.bidding and not self.candidate.sale_looms:
            sales = gains_of_sales(self._assessor, snapshots, look.power, time, strict=True)
            self.candidate = self.candidate._replace(sale_looms=next(sales, None) is not None)
        return self.candidate.sale_looms

    def _event_pending(self, snapshots: Sequence[Snapshot]) -> bool:
        """A line learns that it has left or joined, or that another has, only when it wakes."""
        for role, snapshot in zip(self._roles, snapshots, strict=True):
            held = snapshot.multiplier if snapshot.present else None
            if snapshot.present != role.present(math.inf) or (
                held is not None and held.since != role.soundings[-1].since
            ):
                return True
        return False


def behind(roles: Sequence[Role], snapshots: Sequence[Snapshot], since: float) -> int | None:
    """A line that has yet to move on measurements since that round, or None after a whole turn."""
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
