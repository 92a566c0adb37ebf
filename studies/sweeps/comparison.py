"""Each setting against a baseline, run by run on the same binder and seed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .intervals import independent, interval_of
from .measures import Measure, Row

COMPARED = (
    "rounds_to_converge", "bytes_to_converge", "rounds_to_99", "bytes_to_99", "rounds_to_99.9",
    "bytes_to_99.9", "final_rate",
)  # fmt: skip


class Ratio(NamedTuple):
    """The columns of comparison.csv."""

    ratio: float | None
    low: float | None
    high: float | None
    pairs: int
    never: int
    baseline_never: int
    binders: int


def baselines_of(rows: Sequence[Row], axes: Sequence[str], baseline: Row) -> dict[int, Row]:
    """By each other run's number: the run with the values of `baseline`, and otherwise its own."""

    def place(row: Row) -> str:
        return repr([row[key] for key in ("scenario", "seed", *axes)])

    runs = {place(row): row for row in rows}
    return {row["run"]: found for row in rows if (found := runs[place(row | baseline)]) is not row}


def ratio_of(
    measure: Measure, rows: Sequence[Row], baselines: Sequence[Row], binders: Sequence[str]
) -> Ratio:
    ours, theirs = (list(map(measure.value, each)) for each in (rows, baselines))
    ratios = [_ratio(*pair, measure.never) for pair in zip(ours, theirs, strict=True)]
    counts = len(rows), ours.count(measure.never), theirs.count(measure.never), len(set(binders))
    return Ratio(*interval_of(independent(ratios, binders)), *counts)


def _ratio(ours: float, theirs: float, never: float) -> float:
    if ours == theirs:
        return math.nan if ours == never else 1.0
    return ours / theirs if theirs else math.inf
