"""Each objective as a function of the rates alone: its part of a linear programme, and its bound.

No spectra have a sum of rates, at some weights, above what `branch_and_bound.py` proves for those
weights. Once the targets have had their part of that sum, the rest bounds the objective. Rates are
in bits a symbol, and weights are a run's over the largest that the user gave.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..agents.pulls import Utility
from ..objectives.objective import (
    Fair,
    LeastPower,
    MaxMin,
    Objective,
    OwnUtility,
    WeightedRate,
    concerned,
)
from ..scenarios.baselines import yields_surplus
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem

# The ends of the straight pieces of a utility, as logarithms of the last rate's multiples.
_STEPS = np.cumsum(0.004 * 1.35 ** np.arange(19))
_PIECES = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])
_SLOPE_RANGE = 1e3  # of those pieces, around the middle one's. More would upset the programme


class Columns(NamedTuple):
    """Variables that the rates must cover."""

    uses: Floats  # [line, variable]: the rate that a unit of each takes
    gains: Floats
    most: Floats


class Dual:
    """The weighted rate less any cost of power."""

    def __init__(self, problem: Problem, objective: Objective) -> None:
        self.problem, self.objective, self.lines = problem, objective, concerned(problem)
        self.targets = problem.target_bps / problem.symbol_rate
        self.linear = self._linear()
        self.unit = float(self.linear.max() or problem.weight.max())
        self.linear = self.linear / self.unit
        self.cost = objective.power_cost(problem) / math.log(2) / self.unit  # of a mW

    def _linear(self) -> Floats:
        """The weights of the rates that the objective simply adds up."""
        yields = yields_surplus(self.problem, self.objective.keep_surplus)
        return self.problem.weight * (self.lines | (not yields))

    def columns(self, rates: Floats) -> Columns:
        """`rates` are near the optimum's."""
        return Columns(np.zeros((self.problem.lines, 0)), np.zeros(0), np.zeros(0))

    def rest(self, weights: Floats, most: float) -> float:
        """Of the most that the rates at these weights less the cost of power can be."""
        return most - float((weights - self.linear) @ self.targets)

    def bound(self, weights: Floats, rest: float) -> float:
        """On the objective's value. No weight may be under its linear one."""
        held = self.problem.weight - self.linear * self.unit
        return (rest * self.unit + float(held @ self.targets)) * self.problem.symbol_rate

    def size(self, weights: Floats, rates: Floats, power: Floats) -> float:
        """The change of `rest` that changes the objective by all of its score."""
        value = self.objective.value(
            self.problem, rates * self.problem.symbol_rate, power, np.ones_like(self.lines)
        )
        return abs(value) / self.unit / self.problem.symbol_rate


class _LeastPower(Dual):
    def _linear(self) -> Floats:
        return np.zeros(self.problem.lines)

    def bound(self, weights: Floats, rest: float) -> float:
        return max(-rest / self.cost, 0.0)

    def size(self, weights: Floats, rates: Floats, power: Floats) -> float:
        return self.cost * float(power.sum())


class _Shared(Dual):
    """Of the lines that it concerns, whose weighted rate is at most `rest`."""

    def _linear(self) -> Floats:
        return np.zeros(self.problem.lines)

    def size(self, weights: Floats, rates: Floats, power: Floats) -> float:
        return float((weights * self.lines) @ rates)


class _MaxMin(_Shared):
    def columns(self, rates: Floats) -> Columns:
        own = self.problem.weight * self.lines / self.unit
        return Columns(own[:, None], np.array([own @ own]), np.array([np.inf]))

    def bound(self, weights: Floats, rest: float) -> float:
        own = self.problem.weight[self.lines]
        total = float(weights[self.lines] @ own / own.mean())
        return rest / total * self.problem.symbol_rate if total else math.inf


class _Piecewise(_Shared):
    def __init__(self, problem: Problem, objective: Objective) -> None:
        super().__init__(problem, objective)
        pulls = objective.pulls(problem, np.zeros(problem.lines, bool))
        self._pulls = {line: each for line, each in enumerate(pulls) if isinstance(each, Utility)}

    def columns(self, rates: Floats) -> Columns:
        """Straight pieces, which are shortest near `rates`. The last has no end."""
        uses, gains, most = [], [], []
        for line, pull in self._pulls.items():
            ends = max(rates[line], rates.max() / _SLOPE_RANGE, 1e-12) * np.exp(_PIECES)
            ends = np.append(0.0, ends)
            middles = (ends[:-1] + ends[1:]) * (math.log(2) / 2)
            slopes = np.array([pull.slope(pull.first(), nats) for nats in middles]) / self.unit
            usual = slopes[len(slopes) // 2]
            gains += np.clip(slopes, usual / _SLOPE_RANGE, usual * _SLOPE_RANGE).tolist()
            most += [*np.diff(ends)[:-1], np.inf]
            uses += [line] * len(slopes)
        return Columns(np.eye(self.problem.lines)[:, uses], np.array(gains), np.array(most))


class _Fair(_Piecewise):
    def bound(self, weights: Floats, rest: float) -> float:
        """By Hölder's inequality, with the mean of the conjugate order."""
        assert isinstance(self.objective, Fair)
        alpha, own = self.objective.alpha, self.problem.weight[self.lines]
        if not (weights[self.lines] > 0).all():
            return math.inf
        shares = own / own.sum()
        logs, order = np.log(weights[self.lines] / shares), 1 - 1 / alpha if alpha else None
        if order is None:
            mean = logs.min()
        else:
            mean = logsumexp(order * logs, b=shares) / order if order else shares @ logs
        return rest / math.exp(mean) * self.problem.symbol_rate


class _Own(_Piecewise):
    def bound(self, weights: Floats, rest: float) -> float:
        """Each line's best rate at its weight, paid for out of `rest`."""
        assert isinstance(self.objective, OwnUtility)
        rates_bps, utilities = self.objective.readings(self.problem)
        steps, rises = np.diff(rates_bps), np.diff(utilities)
        # From a run's weights, which are the utility's slopes over a common factor.
        line, pull = next(iter(self._pulls.items()))
        at = len(steps) // 2
        nats = math.sqrt(rates_bps[at] * rates_bps[at + 1]) * math.log(2) / self.problem.symbol_rate
        factor = rises[at] / steps[at] * pull.weight / pull.slope(pull.first(), nats) * self.unit
        total = rest * self.problem.symbol_rate * factor
        for line in self._pulls:
            own, price = self.problem.weight[line], weights[line] * factor
            net = own * utilities - price * rates_bps
            # A concave function passes its best reading by no more than its steps beside it.
            beside = np.abs(np.diff(net[max(net.argmax() - 2, 0) :][:5])).max()
            total += max(net.max() + 2 * beside, own * utilities[0])
        return float(total)


_DUALS: dict[type[Objective], type[Dual]] = {
    WeightedRate: Dual,
    LeastPower: _LeastPower,
    MaxMin: _MaxMin,
    Fair: _Fair,
    OwnUtility: _Own,
}


def dual_of(problem: Problem, objective: Objective | None = None) -> Dual:
    objective = objective or WeightedRate()
    return _DUALS[type(objective)](problem, objective)
