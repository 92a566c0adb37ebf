"""What the objectives share that are a weighted sum of each line's utility."""

import abc
import math
from collections.abc import Callable

import numpy as np

from ..agents.pulls import Pull, Utility
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from ..scenarios.units import NATS_A_BIT
from .objective import WEIGHT_RANGE, WIDE_RANGE, Columns, Dual, Objective, concerned

# The ends of the straight pieces of a utility, as logarithms of the last rate's multiples.
_STEPS = np.cumsum(0.004 * 1.35 ** np.arange(19))
_PIECES = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])
_SLOPE_RANGE = 1e3  # of those pieces, around the middle one's. More would upset the programme


class Concave(Objective):
    """The mean rate of flat spectra sets the weights' scale."""

    target_range = 1 / WIDE_RANGE / WEIGHT_RANGE, WIDE_RANGE * WEIGHT_RANGE

    @abc.abstractmethod
    def log_slopes(self, problem: Problem) -> tuple[Floats, Floats]:
        """A table of log U' by the logarithm of the rate in bit/s, but for a constant."""

    def _pull(self, problem: Problem) -> Callable[[float], Pull]:
        log_bps, log_slopes = self.log_slopes(problem)
        typical = problem.rates_bps(problem.flat())[concerned(problem)].mean()
        widest = math.log(WIDE_RANGE)
        pulls = log_slopes - np.interp(math.log(typical), log_bps, log_slopes)
        # Cut where it leaves the weight's range, with a point added there so that it stays true.
        ends = np.interp([-widest, widest], -pulls, log_bps)
        cut = np.unique([*ends, *log_bps[np.abs(pulls) <= widest]])
        table = cut + math.log(problem.nats_per_bps), np.interp(cut, log_bps, pulls)
        return lambda own: Utility(own, own / WIDE_RANGE, own * WIDE_RANGE, *table)

    def columns(self, dual: Dual, rates: Floats) -> Columns:
        """Straight pieces, which are shortest near `rates`. The last has no end."""
        uses, gains, most, pull_for = [], [], [], self._pull(dual.problem)
        for line in np.flatnonzero(dual.lines):
            pull = pull_for(float(dual.problem.weight[line]))
            ends = max(rates[line], rates.max() / _SLOPE_RANGE, 1e-12) * np.exp(_PIECES)
            ends = np.append(0.0, ends)
            middles = (ends[:-1] + ends[1:]) * (NATS_A_BIT / 2)
            slopes = np.array([pull.slope(pull.first(), nats) for nats in middles]) / dual.unit
            usual = slopes[len(slopes) // 2]
            gains += np.clip(slopes, usual / _SLOPE_RANGE, usual * _SLOPE_RANGE).tolist()
            most += [*np.diff(ends)[:-1], np.inf]
            uses += [line] * len(slopes)
        return Columns(np.eye(dual.problem.lines)[:, uses], np.array(gains), np.array(most))
