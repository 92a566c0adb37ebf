"""A measure over seeds, where a run that never gets there counts as infinite."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Estimate(NamedTuple):
    runs: int
    reached: int
    median: float
    low: float
    high: float
    confidence: float  # that the true median lies from low to high
    mean: float  # infinite unless every run got there


def estimate(values: Sequence[float]) -> Estimate:
    """The interval is between two order statistics, so it assumes nothing of the distribution.

    It is the narrowest that reaches 95%. Under six runs none does, and it is their whole range.
    """
    import scipy.stats  # slow to load, and only a sweep needs it

    ordered, runs = sorted(values), len(values)
    left_out = max(int(scipy.stats.binom.ppf(0.025, runs, 0.5)) - 1, 0)
    return Estimate(
        runs,
        reached=sum(map(math.isfinite, ordered)),
        median=(ordered[(runs - 1) // 2] + ordered[runs // 2]) / 2,
        low=ordered[left_out],
        high=ordered[-1 - left_out],
        confidence=round(float(1 - 2 * scipy.stats.binom.cdf(left_out, runs, 0.5)), 4),
        mean=math.fsum(ordered) / runs,
    )
