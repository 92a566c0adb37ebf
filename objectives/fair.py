"""α-fairness: each line's utility has the slope R^-α."""

import math

import numpy as np
from scipy.special import logsumexp

from ..messaging.parameters import NotNegative
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from .concave import Concave
from .objective import Dual, most_bps


class Fair(Concave):
    def __init__(self, alpha: NotNegative = 1.0) -> None:
        self.alpha = alpha
        names = {0.0: "mean rate", 1.0: "geometric mean rate", 2.0: "harmonic mean rate"}
        self.name = names.get(alpha, f"mean rate of order {1 - alpha:g}")

    def _of(self, rates_bps: Floats, weights: Floats) -> float:
        order = 1 - self.alpha
        if not (rates_bps.all() if order <= 0 else rates_bps.any()):
            return 0.0
        return _mean(rates_bps, weights / weights.sum(), order)

    def log_slopes(self, problem: Problem) -> tuple[Floats, Floats]:
        log_bps = math.log(most_bps(problem).max()) + np.array([-100.0, 0.0])
        return log_bps, -self.alpha * log_bps

    def bound(self, dual: Dual, weights: Floats, rest: float) -> float:
        """By Hölder's inequality, with the mean of the conjugate order."""
        if not (weights[dual.lines] > 0).all():
            return math.inf
        own = dual.problem.weight[dual.lines]
        shares = own / own.sum()
        ratios = weights[dual.lines] / shares
        mean = _mean(ratios, shares, 1 - 1 / self.alpha) if self.alpha else float(ratios.min())
        return rest / mean * dual.problem.symbol_rate


def _mean(values: Floats, shares: Floats, order: float) -> float:
    with np.errstate(divide="ignore"):
        logs = np.log(values)
    return math.exp(logsumexp(order * logs, b=shares) / order if order else shares @ logs)
