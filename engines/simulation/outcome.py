"""From an observer whose run has ended to the result."""

import math
from collections.abc import Sequence
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from ...agents.state import Snapshot
from ...messaging.auction import Order
from ...scenarios.crosstalk import Floats
from ...scenarios.least_power import within_caps
from ..monitor import Monitor
from ..parts.tally import Count
from ..result import Result
from .diagnosis import diagnose
from .gap import Assessment, Assessor, told_matrix
from .observer import Observer
from .settling import settle
from .trial_sale import auction_gain
from .verdict import short_lines, short_of

_TRIAL_SALES = 8  # for a result's estimate. Each may sell 15% of the tones to one line


def result_of(observer: Observer, seconds: float, monitor: Monitor) -> Result:
    """It has no advice yet, and knows nothing of where it ran."""
    plan, status, snapshots = observer.plan, observer.status, observer.snapshots
    problem, assessor, recorder = plan.problem, observer.assessor, observer.recorder
    assert status is not None
    look, bits = observer.look(), None
    history = recorder.history()
    diagnosis = diagnose(
        plan, status, snapshots, look, history, observer.motion, observer.line_gaps
    )
    gain = auction_gain(assessor, snapshots, observer.power, observer.rounds, _TRIAL_SALES)
    confirming = seconds - observer.judge.candidate.seconds if observer.judge.candidate else 0.0
    began = perf_counter()

    def add_row(look: Assessment, rounds: int, *sent: Count) -> None:
        recorder.add(recorder.time + rounds, look.rates_bps, (), [*observer.counts, *sent])
        recorder.show(look.power, lambda: np.full(problem.lines, math.nan))

    if problem.max_bits.any():
        at_rest = status in ("converged", "targets_unmet")
        power = _closed(assessor, snapshots, assessor.assess(snapshots, look.power), at_rest)
        look = look._replace(power=power, rates_bps=problem.rates_bps(power))
        add_row(look, 0)
    if plan.settings.whole_bits and status != "interrupted":
        latest = assessor.assess(snapshots, observer.power)
        latest = latest._replace(power=look.power, interference=problem.interference(look.power))
        end = settle(assessor, snapshots, latest, plan.settings.seed, monitor)
        rates_bps, bits = problem.symbol_rate * end.bits.sum(axis=1), end.bits.astype(np.int8)
        look = look._replace(power=end.power, rates_bps=rates_bps)
        add_row(look, end.rounds, end.sent)
    if status in ("converged", "targets_unmet"):
        status = "targets_unmet" if short_lines(problem, snapshots, look.rates_bps) else "converged"
    history, rounds = recorder.history(), recorder.time
    return Result(
        status=status,
        weighted_rate_bps=float(history.weighted_rate_bps[-1]),
        gap=look.gap,
        rounds=int(rounds) if rounds.is_integer() else rounds,
        updates=int(history.updates[-1]),
        messages=int(history.messages[-1]),
        bytes=int(history.bytes[-1]),
        seconds=seconds + perf_counter() - began - confirming,
        restarts=0,
        nodes=1,
        advice="",
        auction_gain=gain,
        tones_won=_tones_won(snapshots) if plan.bidding else None,
        whole_bits=bits,
        rates_bps=look.rates_bps,
        weights=look.weights,
        duals=look.duals,
        power=look.power,
        history=history,
        problem=problem,
        settings=plan.settings.record(),
        present=np.array([snapshot.present for snapshot in snapshots]),
        confirmation_rounds=observer.confirmation_rounds,
        confirmation_seconds=confirming,
        diagnosis=diagnosis,
        told=told_matrix(snapshots) if plan.direct else None,
        watched=recorder.watched,
    )


def _closed(
    assessor: Assessor, snapshots: Sequence[Snapshot], look: Assessment, at_rest: bool
) -> Floats:
    """The lines give back the power that they sent beyond their caps, which costs them no rate.

    If the run came to rest, one water-filling by the hard cap at the last prices then spends what
    was freed. `look` is the assessor's latest.
    """
    problem = assessor.problem
    power = within_caps(problem, look.power)
    if not at_rest:
        return power
    interference, filled = problem.interference(power), power.copy()
    for role, snapshot in zip(assessor.roles, snapshots, strict=True):
        if snapshot.present and role.priced:
            line, weight = role.line, float(look.weights[role.line])
            price = assessor.board.price(line)
            filling = role.rate.hard_filling(weight, interference[line], price, role.mask)
            filled[line], _ = filling.fill(role.budget, look.duals[line], role.typical_dual(weight))
    filled = within_caps(problem, filled)
    before, after = problem.rates_bps(power), problem.rates_bps(filled)
    lost = short_of(problem, after) & ~short_of(problem, before)
    return filled if problem.weight @ after > problem.weight @ before and not lost.any() else power


def _tones_won(snapshots: Sequence[Snapshot]) -> NDArray[np.int8]:
    """1 where a line was last given a tone alone, and 2 where it was in a crowd."""
    won = np.zeros((len(snapshots), len(snapshots[0].power)), np.int8)
    for row, snapshot in zip(won, snapshots, strict=True):
        if (orders := snapshot.last_orders) is not None:
            row[:] = (orders == Order.ALONE) + 2 * (orders >= Order.CROWD)
    return won
