"""Whether a snapshot is at rest, and whether it stays so while the network turns over.

Spectra can have no gap while old quotes are on their way to undo them. So a closed gap only makes
a candidate, and the run goes on. The network has turned over when every line has moved on prices
made wholly from measurements that were taken since the turn began.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...agents.state import Snapshot
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ..setup.plan import Plan
from ..storage.state import Candidate
from .gap import Assessment, Assessor, told_matrix
from .trial_sale import auction_gain, gains_of_sales

SLACK = 10  # a candidate falls when the gap passes so many tolerances
_FEWEST_ROUNDS = 10
_SHARE_OF_RUN = 0.1  # a run that was slow to get here may be as slow to leave
# After its turns, a candidate is watched until its gap has faded, so as to see a slow rise.
# One that hovers within the slack for so many rounds stands all the same. A run in which a
# candidate has fallen may swing in bursts, and its later ones must last that long.
PATIENCE = 200


def short_of(problem: Problem, rates_bps: Floats) -> NDArray[np.bool_]:
    """Which of the rates [..., line] are under their targets."""
    return rates_bps < problem.target_bps * (1 - 1e-12)


def short_lines(problem: Problem, snapshots: Sequence[Snapshot], rates_bps: Floats) -> list[int]:
    short = np.flatnonzero(short_of(problem, rates_bps)).tolist()
    return [line for line in short if snapshots[line].present]


def is_bidding(plan: Plan) -> bool:
    return any(setup.role.bids for setup in plan.setups)


class Judge:
    def __init__(self, plan: Plan, assessor: Assessor) -> None:
        self._plan, self._assessor, self._roles = plan, assessor, assessor.roles

    def verdict(
        self,
        snapshots: Sequence[Snapshot],
        power: Floats,
        look: Assessment,
        time: int,
        slack: int = 1,
    ) -> str | None:
        """What the snapshot would be if it lasted."""
        tol = slack * self._plan.settings.tol
        if not tol or not look.settled or self._event_pending(snapshots):
            return None
        if not look.gap <= tol:
            return "incomplete" if self.closable_gap(snapshots, power, look) <= tol else None
        if is_bidding(self._plan) and (
            auction_gain(self._assessor, snapshots, power, time, sales=1, strict=True) > tol
        ):
            return None
        short = short_lines(self._plan.problem, snapshots, look.rates_bps)
        return "targets_unmet" if short else "converged"

    def may_be_disturbed(self, snapshots: Sequence[Snapshot], power: Floats, time: int) -> bool:
        """However calm the lines are, a sale may move tones at a loss."""
        sales = gains_of_sales(self._assessor, snapshots, power, time, strict=True)
        return is_bidding(self._plan) and next(sales, None) is not None

    def closable_gap(self, snapshots: Sequence[Snapshot], power: Floats, look: Assessment) -> float:
        """The gap, less what no line can know of, since some victims have never told it."""
        if not self._plan.direct or self._all_have_told(told_matrix(snapshots)):
            return look.gap
        return min(self._assessor.gap_among_told(snapshots, power), look.gap)

    def _all_have_told(self, told: NDArray[np.int32]) -> bool:
        return all(
            row[setup.neighbourhood.disturbers].all()
            for row, setup in zip(told, self._plan.setups, strict=True)
            if setup.neighbourhood and setup.role.present(math.inf)
        )

    def _event_pending(self, snapshots: Sequence[Snapshot]) -> bool:
        """A line learns that it has left or joined, or that another has, only when it wakes."""
        return any(
            snapshot.present != role.present(math.inf)
            or (
                snapshot.present
                and snapshot.multiplier is not None
                and snapshot.multiplier.since != role.soundings[-1].since
            )
            for role, snapshot in zip(self._roles, snapshots, strict=True)
        )

    def later(self, candidate: Candidate, snapshots: Sequence[Snapshot], time: int) -> Candidate:
        """With the turn counted, if one has ended."""
        turned = all(
            snapshot.informed >= candidate.since or role.passive or not snapshot.present
            for role, snapshot in zip(self._roles, snapshots, strict=True)
        )
        return candidate._replace(since=time, turns=candidate.turns + 1) if turned else candidate


def _has_network(plan: Plan) -> bool:
    """Whether a message can be late or lost."""
    return plan.settings.free or any(plan.links.values())


def may_burst(plan: Plan) -> bool:
    """Old prices can open a small gap wide."""
    return _has_network(plan)


def is_ripe(plan: Plan, candidate: Candidate, time: int, relapsed: bool) -> bool:
    """One turn renews all prices. Where messages take time, one more flushes those in flight."""
    turns = 1 + _has_network(plan)
    quiet = PATIENCE if relapsed else max(_FEWEST_ROUNDS, _SHARE_OF_RUN * candidate.rounds)
    return candidate.turns >= turns and time - candidate.rounds >= min(quiet, PATIENCE)
