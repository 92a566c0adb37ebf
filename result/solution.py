"""Spectra and what they give, whether a run or a centralised solver has found them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem, weighted
from ..scenarios.units import WEIGHTED_RATE, unit_for


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """docs/api.md explains each field."""

    problem: Problem
    power: Floats
    rates_bps: Floats
    weighted_rate_bps: float
    objective_value: float
    objective_name: str = WEIGHTED_RATE
    objective_unit: str = "bit/s"
    # Unless the objective is the weighted rate: each baseline's value, and the targets it misses.
    baselines: dict[str, tuple[float, int]] = field(default_factory=dict)
    present: NDArray[np.bool_] | None = None  # whether each line is in the binder at the end
    weight_factors: Floats | None = None  # that events have put on the weights in the end

    @property
    def shown_value(self) -> float:
        """The objective's. The weighted rate is shown whole, with any surplus over a target."""
        plain = self.objective_name == WEIGHTED_RATE
        return self.weighted_rate_bps if plain else self.objective_value

    @property
    def value_in_words(self) -> str:
        value = self.shown_value
        return f"{self.objective_name} {unit_for(value, self.objective_unit).text(value)}"


def problem_at_end(found: Solution) -> Problem:
    """With the weights that its last rates count by."""
    factors = found.weight_factors
    return found.problem if factors is None else weighted(found.problem, factors.tolist())
