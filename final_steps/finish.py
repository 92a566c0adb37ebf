"""The steps in their order, and the rows that they add to the history: one each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..monitor import Monitor
from ..observer.observer import Observer
from ..observer.stopping import USUAL_TOL
from ..result.run_result import Result, fractional_row
from ..scenarios.crosstalk import Floats
from .bit_loading import load_bits
from .cap import refilled, within_caps


class Final(NamedTuple):
    power: Floats
    rates_bps: Floats
    whole_bits: NDArray[np.int8] | None = None


def finish(observer: Observer, monitor: Monitor) -> Final:
    """From the spectra at which the observer has ended the run."""
    plan, snapshots, assessor = observer.plan, observer.snapshots, observer.assessor
    problem, loading = plan.problem, plan.settings.whole_bits and observer.status != "interrupted"
    final = Final(observer.power.copy(), observer.look().rates_bps)
    if not (problem.max_bits.any() or loading):
        return final
    look = assessor.assess(snapshots, final.power)  # so that its board has these spectra's prices
    if problem.max_bits.any():
        power = within_caps(problem, final.power)
        if look.on_target and look.gap <= max(plan.settings.tol, USUAL_TOL):  # or no price holds
            power = refilled(assessor, snapshots, look, power)
        final = Final(power, problem.rates_bps(power))
        observer.add_row(final.power, final.rates_bps)
    if loading:
        look = look._replace(power=final.power, interference=problem.interference(final.power))
        end = load_bits(assessor, snapshots, look, plan.settings.seed, monitor)
        final = Final(
            end.power, problem.symbol_rate * end.bits.sum(axis=1), end.bits.astype(np.int8)
        )
        observer.add_row(final.power, final.rates_bps, end.rounds, end.sent)
    return final


def with_final_step(result: Result, rates: Floats) -> Floats:
    """The history's `rates`, with every round credited with what the final step has added.

    Or no round could come near a reference that has had that step.
    """
    rates, last = rates.copy(), fractional_row(result.whole_bits is not None)
    if result.problem.max_bits.any():
        rates[:last] *= rates[last] / (rates[last - 1] or np.inf)
    return rates
