"""The least total power that meets every target, and the field's baseline for it."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from ..scenarios.baselines import baseline_spectra
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..scenarios.problem import Problem
from .objective import WEIGHT_RANGE, WIDE_RANGE, Dual, LineMask, Objective, concerned

FIXED_MARGIN = "fixed-margin IWF"
_MOST_PASSES, _SETTLED = 500, 1e-6  # of fixed-margin IWF, and the share of power that still moves


class LeastPower(Objective):
    name, unit, sign = "total power", "mW", -1
    target_range = 1 / WIDE_RANGE, WEIGHT_RANGE

    def value(self, problem: Problem, rates_bps: Floats, power: Floats, present: LineMask) -> float:
        return float(power.sum())

    def score(self, problem: Problem, values: Floats, present: LineMask) -> Floats:
        return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)

    def _baseline_spectra(self, problem: Problem, present: LineMask) -> dict[str, Floats]:
        return baseline_spectra(problem, present) | {FIXED_MARGIN: fixed_margin(problem, present)}

    def check(self, problem: Problem, staying: LineMask) -> None:
        if (lacking := concerned(problem) & ~problem.unmanaged).any():
            raise InputError(
                f"line {lacking.argmax() + 1} has no target, so its least power is none. Give it a "
                "target, or give one to all lines by --target-mbps"
            )
        if not problem.target_bps.any():
            raise InputError("no line has a target")

    def size(self, problem: Problem, weights: Floats, nats: Floats, power: Floats) -> float:
        return self.power_cost(problem) * float(power[~problem.unmanaged].sum())

    def power_cost(self, problem: Problem) -> float:
        """Any will do, since the weights scale with it. With this one they start near flat."""
        budgets = problem.budget[problem.target_bps > 0]
        return problem.tones / (float(budgets.mean()) or 1.0)

    def weights(self, problem: Problem) -> Floats:
        """The rate of an unmanaged line is no part of this objective."""
        return problem.weight * ~problem.unmanaged

    def _takes_surplus(self, problem: Problem) -> bool:
        return True

    def bound(self, dual: Dual, weights: Floats, rest: float) -> float:
        return max(-rest / dual.cost, 0.0)

    def rest_scale(self, dual: Dual, weights: Floats, rates: Floats, power: Floats) -> float:
        return dual.cost * float(power.sum())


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
    nats = problem.target_bps[line] * problem.nats_per_bps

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
