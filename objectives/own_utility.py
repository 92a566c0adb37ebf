"""A user's utility of the rate. It is read into a table, so that no line runs it."""

import math

import numpy as np

from ..plugins.guards import GuardedUtility
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from .concave import Concave
from .objective import Dual, LineMask, concerned, most_bps

_SLOWEST = 1e-7  # of the most that any line can carry: where it is first read
_READINGS = 4000  # which are then 0.4% apart


class OwnUtility(Concave):
    name, unit = "sum of the utilities", ""

    def __init__(self, utility: GuardedUtility) -> None:
        self._utility = utility
        self._read: dict[float, tuple[Floats, Floats]] = {}  # by the highest rate

    def _of(self, rates_bps: Floats, weights: Floats) -> float:
        return float(weights @ self._utilities(rates_bps))

    def _utilities(self, rates_bps: Floats) -> Floats:
        return np.array([self._utility(rate) for rate in (rates_bps / 1e6).tolist()])

    def _readings(self, problem: Problem) -> tuple[Floats, Floats]:
        """Rates in bit/s up to more than any line can carry, and their utilities."""
        most = float(most_bps(problem)[concerned(problem)].max())
        if most not in self._read:
            rates_bps = np.geomspace(_SLOWEST * most, most, _READINGS)
            self._read[most] = rates_bps, self._utilities(rates_bps)
        return self._read[most]

    def score(self, problem: Problem, values: Floats, present: LineMask) -> Floats:
        """The rate that would be as good if all lines had it. A utility's zero is arbitrary."""
        rates_bps, utilities = self._readings(problem)
        mean = values / problem.weight[concerned(problem) & present].sum()
        scores: Floats = np.interp(mean, utilities, rates_bps, left=0.0, right=np.inf)
        return scores

    def log_slopes(self, problem: Problem) -> tuple[Floats, Floats]:
        rates_bps, utilities = self._readings(problem)
        middles = np.log(rates_bps[:-1] * rates_bps[1:]) / 2
        return middles, np.log(self._utility.slopes(rates_bps / 1e6, utilities))

    def bound(self, dual: Dual, weights: Floats, rest: float) -> float:
        """Each line's best rate at its weight, paid for out of the rest."""
        problem, at = dual.problem, _READINGS // 2 - 1
        rates_bps, utilities = self._readings(problem)
        # From a run's weights, which are the utility's slopes over a common factor.
        slope = (utilities[at + 1] - utilities[at]) / (rates_bps[at + 1] - rates_bps[at])
        nats = math.sqrt(rates_bps[at] * rates_bps[at + 1]) * problem.nats_per_bps
        pull = self._pull(problem)(1.0)
        factor = slope / pull.slope(pull.first(), nats) * dual.unit
        total = rest * problem.symbol_rate * factor
        for own, weight in zip(problem.weight[dual.lines], weights[dual.lines], strict=True):
            net = own * utilities - weight * factor * rates_bps
            # A concave function passes its best reading by no more than its steps beside it.
            beside = np.abs(np.diff(net[max(net.argmax() - 2, 0) :][:5])).max()
            total += max(net.max() + 2 * beside, own * utilities[0])
        return float(total)
