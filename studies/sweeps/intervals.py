"""A measure over seeds, where a run that never gets there counts as infinite."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_FAR = 1e9  # stands for an infinite logarithm, which no percentile could be taken of
_RESAMPLES = 2000
_FEWEST_PAIRS = 5  # no interval of fewer comes near 95%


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
    left_out = int(
        np.nan_to_num(scipy.stats.quantile_test(np.arange(runs)).confidence_interval().low)
    )
    return Estimate(
        runs,
        reached=sum(map(math.isfinite, ordered)),
        median=(ordered[(runs - 1) // 2] + ordered[runs // 2]) / 2,
        low=ordered[left_out],
        high=ordered[-1 - left_out],
        confidence=round(float(1 - 2 * scipy.stats.binom.cdf(left_out, runs, 0.5)), 4),
        mean=math.fsum(ordered) / runs,
    )


class Ratio(NamedTuple):
    ratio: float | None
    low: float | None
    high: float | None


def ratio_of(samples: Sequence[Sequence[float]]) -> Ratio:
    """The median of paired ratios, with a bootstrap interval of 95%, resampled by scenario.

    NaN stands for a pair in which neither run got there. It counts as 1 in the median, and at each
    end of the interval as whatever widens that.
    """
    import scipy.stats

    with np.errstate(divide="ignore"):
        logs = [np.clip(np.log(np.array(each, float)), -_FAR, _FAR) for each in samples]
    pooled = np.concatenate(logs)
    if 2 * np.isnan(pooled).sum() >= len(pooled):
        return Ratio(None, None, None)
    middle = _from_log(np.median(np.nan_to_num(pooled)))
    if len(pooled) < _FEWEST_PAIRS:
        return Ratio(middle, None, None)
    logs = logs if min(map(len, logs)) >= _FEWEST_PAIRS else [pooled]
    # Plain percentiles are too narrow on few pairs. Hesterberg (2015) widens them by Student's t.
    spare = len(pooled) - len(logs)
    reach = math.sqrt(len(pooled) / spare) * scipy.stats.t.ppf(0.975, spare)

    def interval(unknown: float) -> Any:
        return scipy.stats.bootstrap(
            [np.nan_to_num(each, nan=unknown) for each in logs],
            lambda *drawn, axis: np.median(np.concatenate(drawn, axis=axis), axis=axis),
            n_resamples=_RESAMPLES,
            confidence_level=2 * scipy.stats.norm.cdf(reach) - 1,
            method="percentile",
            random_state=np.random.default_rng(0),
        ).confidence_interval

    low = interval(-_FAR)
    high = interval(_FAR) if np.isnan(pooled).any() else low
    return Ratio(middle, _from_log(low.low), _from_log(high.high))


def _from_log(log: float) -> float:
    return math.exp(log) if abs(log) < 100 else math.inf if log > 0 else 0.0
