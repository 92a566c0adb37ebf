"""Whether a run has converged.

The gap is of the second order. It closes while the lines still trade rate among themselves, or
slide slowly off a saddle. So a round is the result only if its gap is closed, and if the run has
also stood still over a **window**: the last third of the rounds since the start or the last event.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..agents.line_state import Snapshot
from ..agents.role import Role
from ..planning.plan import Plan
from ..scenarios.baselines import short_of
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from .gap import NO_GAP, Assessment, Assessor
from .recorder import Recorder
from .trial_auction import auction_gain

SHORTEST_WINDOW = 20  # rounds
USUAL_TOL = 1e-5
_BAND = 0.005  # of a line's rate, at that tolerance. It goes with the tolerance's square root
_WEAK_LINE = 0.1  # of the mean rate. A line with less has the band of one with so much
_RISE = 1.001


def window_of(plan: Plan, row: int) -> range | None:
    """The rows of the history up to that one, or None while it is too early for any."""
    since = math.floor(plan.last_event) + 1
    first = row - max((row - since) // 3, SHORTEST_WINDOW)
    return range(first, row + 1) if first >= since else None


def stands_still(plan: Plan, recorder: Recorder) -> bool:
    """Whether the window shows settled rates, on fresh prices, and no gap that is rising."""
    window = window_of(plan, len(recorder) - 1)
    if window is None or not is_renewed_twice(recorder.informed, window):
        return False
    expected_gaps, rates_bps = recorder.since(window.start)
    spans = rates_bps[[0, -1]], rates_bps  # its ends alone tell as a rule, and cost nothing
    settled = all(within_band(each, plan.settings.tol) for each in spans)
    return settled and not is_rising(expected_gaps)


def is_renewed_twice(informed: Sequence[float], window: range) -> bool:
    """The second time flushes the messages that were in flight."""
    renewed = informed[window[-1]]
    return renewed >= window.start and informed[int(renewed)] >= window.start


def within_band(rates_bps: Floats, tol: float) -> bool:
    """The rates are [row, line]."""
    scale = np.maximum(rates_bps[-1], _WEAK_LINE * rates_bps[-1].mean())
    return bool((np.ptp(rates_bps, axis=0) <= _BAND * math.sqrt(tol / USUAL_TOL) * scale).all())


def is_rising(gaps: Floats) -> bool:
    """By the peak of each quarter, since the gap dips by decades from one round to the next."""
    peaks = [np.nan_to_num(quarter).max() for quarter in np.array_split(gaps, 4)]
    return bool(peaks[-1] > max(_RISE * min(peaks), NO_GAP))


def status_of(
    plan: Plan, assessor: Assessor, snapshots: Sequence[Snapshot], look: Assessment, time: int
) -> str | None:
    """What these spectra are if the run stands still. None if their gap is open."""
    tol = plan.settings.tol
    if not tol or not look.on_target or _event_pending(assessor.roles, snapshots):
        return None
    if not look.gap <= tol:
        told = untold(plan, snapshots) and assessor.gap_among_told(snapshots, look.power) <= tol
        return "incomplete" if told else None
    if plan.bidding and auction_gain(assessor, snapshots, look.power, time, 1, strict=True) > tol:
        return None
    return status_by_targets(plan.problem, snapshots, look.rates_bps)


def _event_pending(roles: Sequence[Role], snapshots: Sequence[Snapshot]) -> bool:
    """A line learns of its events, and that another has left or joined, only when it wakes."""
    for role, snapshot in zip(roles, snapshots, strict=True):
        held = snapshot.multiplier if snapshot.present else None
        if (
            snapshot.present != role.present(math.inf)
            or snapshot.factor != role.factor_at(math.inf)
            or (held is not None and held.since != role.levels(math.inf).since)
        ):
            return True
    return False


def untold(plan: Plan, snapshots: Sequence[Snapshot]) -> list[tuple[int, int]]:
    """With no coordinator: each victim that stays, with each disturber that it has never told."""
    return [
        (setup.role.line, disturber)
        for setup, snapshot in zip(plan.setups, snapshots, strict=True)
        if setup.neighbourhood and setup.role.present(math.inf)
        for disturber in setup.neighbourhood.disturbers.tolist()
        if snapshot.told is None or not snapshot.told[disturber]
    ]


def short_lines(problem: Problem, snapshots: Sequence[Snapshot], rates_bps: Floats) -> list[int]:
    short = np.flatnonzero(short_of(problem.target_bps, rates_bps)).tolist()
    return [line for line in short if snapshots[line].present]


def held_bps(problem: Problem, snapshots: Sequence[Snapshot]) -> Floats:
    """Each line's target, or its floor if it has given up. A line that has left holds nothing."""
    held = problem.target_bps * [each.present for each in snapshots]
    for line, snapshot in enumerate(snapshots):
        if snapshot.present and (own := snapshot.multiplier) and own.given_up:
            held[line] = own.target / problem.nats_per_bps
    return held


def status_by_targets(problem: Problem, snapshots: Sequence[Snapshot], rates_bps: Floats) -> str:
    return "targets_unmet" if short_lines(problem, snapshots, rates_bps) else "converged"
