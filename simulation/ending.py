"""From an observer whose run has ended to the result."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from ..agents.line_state import Snapshot
from ..agents.multiplier import KEPT
from ..final_steps.finish import finish
from ..messaging.auction import Order
from ..monitor import Monitor
from ..observer.diagnosis import diagnose
from ..observer.gap import told_matrix
from ..observer.observer import Observer
from ..observer.stopping import status_by_targets, window_of
from ..observer.trial_auction import auction_gain
from ..result.run_result import CONFIRMED, Result
from ..scenarios.crosstalk import Floats

_TRIAL_ROUNDS = 8  # for a result's estimate. Each may sell 15% of the tones to one line


def result_of(observer: Observer, seconds: float, monitor: Monitor) -> Result:
    """It has no advice yet, and knows nothing of where it ran."""
    plan, status, snapshots = observer.plan, observer.status, observer.snapshots
    problem, assessor, recorder = plan.problem, observer.assessor, observer.recorder
    assert status is not None
    look, window = observer.look(), window_of(plan, len(recorder) - 1)
    recorder.set_rates(look.rates_bps, look.power, snapshots)  # to their last digit
    diagnosis = diagnose(plan, status, look, recorder.history())
    gain = auction_gain(assessor, snapshots, observer.power, observer.rounds, _TRIAL_ROUNDS)
    began = perf_counter()
    final = finish(observer, monitor)
    if status in ("converged", "targets_unmet"):
        status = status_by_targets(problem, snapshots, final.rates_bps)
    history, rounds = recorder.history(), recorder.time
    present = np.array([snapshot.present for snapshot in snapshots])
    return Result(
        status=status,
        weighted_rate_bps=float(history.weighted_rate_bps[-1]),
        gap=look.gap,
        rounds=int(rounds) if rounds.is_integer() else rounds,
        updates=int(history.updates[-1]),
        messages=int(history.messages[-1]),
        bytes=int(history.bytes[-1]),
        seconds=seconds + perf_counter() - began,
        restarts=0,
        nodes=1,
        advice="",
        auction_gain=gain,
        tones_won=_tones_won(snapshots) if plan.bidding else None,
        whole_bits=final.whole_bits,
        rates_bps=final.rates_bps,
        weights=look.weights,
        duals=look.duals,
        power=final.power,
        stationary_power=look.power,
        history=history,
        problem=problem,
        settings=plan.settings.record(),
        present=present,
        confirmation_rounds=len(window) - 1 if window and status in CONFIRMED else 0,
        diagnosis=diagnosis,
        told=told_matrix(snapshots) if plan.direct else None,
        watched=recorder.watched,
        objective_value=float(history.objective_value[-1]),
        objective_name=plan.objective.name,
        objective_unit=plan.objective.unit,
        baselines=plan.objective.baselines(look.problem, present),
        lost_messages=sum(count.lost_messages for count in observer.counts),
        lost_bytes=sum(count.lost_bytes for count in observer.counts),
        weight_factors=np.array([snapshot.factor for snapshot in snapshots]),
        weight_state=_weight_state(snapshots),
    )


def _weight_state(snapshots: Sequence[Snapshot]) -> Floats:
    """NaN for a line whose weight is fixed, or that has left or given up."""
    state = np.full((len(snapshots), len(KEPT)), np.nan)
    for row, snapshot in zip(state, snapshots, strict=True):
        if (own := snapshot.multiplier) and snapshot.present and not own.given_up:
            row[:] = [getattr(own, key) for key in KEPT]
    return state


def _tones_won(snapshots: Sequence[Snapshot]) -> NDArray[np.int8]:
    """1 where a line was last given a tone alone, and 2 where it was in a crowd."""
    won = np.zeros((len(snapshots), len(snapshots[0].power)), np.int8)
    for row, snapshot in zip(won, snapshots, strict=True):
        if (orders := snapshot.last_orders) is not None:
            row[:] = (orders == Order.ALONE) + 2 * (orders >= Order.CROWD)
    return won
