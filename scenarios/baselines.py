"""What a result is compared with, and by which rate."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from .crosstalk import Floats
from .problem import Problem

FLAT, BACK_OFF, FIXED_MARGIN = "flat spectra", "deployed back-off", "fixed-margin IWF"

_MOST_PASSES, _SETTLED = 500, 1e-6  # of fixed-margin IWF, and the share of power that still moves


def baseline_spectra(
    problem: Problem, present: NDArray[np.bool_] | None = None
) -> dict[str, Floats]:
    """With the same lines present, and the same unmanaged spectra."""
    flat, on = problem.flat(), True if present is None else present[:, None]
    spectra = {FLAT: flat}
    if problem.back_off is not None:  # the limits may have been lowered since it was made
        spectra[BACK_OFF] = np.where(
            problem.unmanaged[:, None], flat, problem.flat(problem.back_off)
        )
    return {name: power * on for name, power in spectra.items()}


def baseline_rates(problem: Problem, present: NDArray[np.bool_] | None = None) -> dict[str, Floats]:
    """Each line's rate in bit/s.

    Their bits are fractions. So they compare with a run's rates before any whole bits.
    """
    spectra = baseline_spectra(problem, present)
    return {name: problem.rates_bps(power) for name, power in spectra.items()}


def fixed_margin(problem: Problem, present: NDArray[np.bool_]) -> Floats:
    """Where lines settle if each sends the least that meets its target, and minds no other."""
    power = problem.flat() * (problem.unmanaged & present)[:, None]
    for _ in range(_MOST_PASSES):
        replies, interference = power.copy(), problem.interference(power)
        for line in np.flatnonzero(present & (problem.target_bps > 0)).tolist():
            replies[line] = _least_for_target(problem, line, interference[line])
        if (np.abs(replies - power).sum(axis=1) <= _SETTLED * replies.sum(axis=1)).all():
            break
        power = (power + replies) / 2  # whole steps at once can oscillate
    return replies


def _least_for_target(problem: Problem, line: int, interference: Floats) -> Floats:
    """Water-filling up to the target, or else up to the budget."""
    most = np.minimum(problem.mask[line], problem.max_snr[line] * interference)
    floors, depths = np.log(interference), np.log1p(most / interference)
    nats = problem.target_bps[line] * math.log(2) / problem.symbol_rate

    def power_at(level: float) -> Floats:
        power: Floats = np.clip(math.exp(level) - interference, 0.0, most)
        return power

    def excess(level: float) -> float:
        rate = np.clip(level - floors, 0.0, depths).sum()
        return float(max(rate / nats, power_at(level).sum() / problem.budget[line]) - 1)

    if not problem.budget[line]:
        return np.zeros(problem.tones)
    top = (floors + depths).max()
    level: float = brentq(excess, floors.min() - 1, top) if excess(top) > 0 else top
    return power_at(level)


def yields_surplus(problem: Problem, keep_surplus: bool) -> bool:
    """Whether the lines with targets leave all else to the weighted rate of other lines."""
    others = (problem.weight > 0) & (problem.target_bps == 0)
    return bool(problem.target_bps.any() and others.any() and not keep_surplus)


def sought_rate_bps(problem: Problem, rates_bps: Floats, keep_surplus: bool) -> Floats:
    """The weighted sum of rates [..., line], with a surplus only where the lines seek one."""
    if yields_surplus(problem, keep_surplus):
        return counted_rate_bps(problem, rates_bps)
    whole: Floats = rates_bps @ problem.weight
    return whole


def counted_rate_bps(problem: Problem, rates_bps: Floats, factors: Floats | float = 1.0) -> Floats:
    """The weighted sum of rates [..., line]. What lies above a target is rate that others lack.

    `factors` are on the weights.
    """
    most = np.where(problem.target_bps, problem.target_bps, np.inf)
    counted: Floats = (factors * np.minimum(rates_bps, most)) @ problem.weight
    return counted


def short_of(problem: Problem, rates_bps: Floats) -> NDArray[np.bool_]:
    """Which of the rates [..., line] are under their targets."""
    return rates_bps < problem.target_bps * (1 - 1e-12)
