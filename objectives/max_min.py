"""The highest rate that all lines can have, in proportion to their weights."""

import math
from collections.abc import Callable

import numpy as np

from ..agents.pulls import Level, Pull
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from .objective import WEIGHT_RANGE, Columns, Dual, Objective


class MaxMin(Objective):
    name = "common rate"

    def _of(self, rates_bps: Floats, weights: Floats) -> float:
        return float((rates_bps / weights).min() * weights.mean())

    def _pull(self, problem: Problem) -> Callable[[float], Pull]:
        return lambda own: Level(own, own / WEIGHT_RANGE, own * WEIGHT_RANGE)

    def columns(self, dual: Dual, rates: Floats) -> Columns:
        own = dual.problem.weight * dual.lines / dual.unit
        return Columns(own[:, None], np.array([own @ own]), np.array([np.inf]))

    def bound(self, dual: Dual, weights: Floats, rest: float) -> float:
        own = dual.problem.weight[dual.lines]
        total = float(weights[dual.lines] @ own / own.mean())
        return rest / total * dual.problem.symbol_rate if total else math.inf
