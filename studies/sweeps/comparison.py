"""Each setting against a baseline, run by run on the same binder and seed."""

import collections
import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

from .intervals import ratio_of

Row = dict[str, Any]
ALL = "all scenarios"
DRAW = "crosstalk_seed"  # the one axis that, like a seed, draws a case and is no setting
COMPARED = (
    "rounds_to_converge", "bytes_to_converge", "rounds_to_99", "bytes_to_99", "rounds_to_99.9",
    "bytes_to_99.9", "final_rate",
)  # fmt: skip


FINALS = ("final_rate", "final_share")  # the last is only for a study with other objectives


def compared(
    rows: Sequence[Row], axes: Sequence[str], baseline: Row, plain: bool = True
) -> Iterator[Row]:
    """A run's baseline has the values of `baseline`, and on any other axis the run's own."""

    def place(row: Row) -> str:
        return repr([row[key] for key in ("scenario", "seed", *axes)])

    runs = {place(row): row for row in rows}
    settings: dict[str, list[Row]] = collections.defaultdict(list)
    for row in rows:
        if place(row | baseline) != place(row):
            settings[repr([row[axis] for axis in axes if axis != DRAW])].append(row)
    for own in settings.values():
        point = {axis: own[0][axis] for axis in axes if axis != DRAW}
        names = list(dict.fromkeys(row["scenario"] for row in own))
        for measure in COMPARED if plain else (*COMPARED, "final_share"):
            pairs: dict[str, list[tuple[Any, float, float]]] = {name: [] for name in names}
            for row in own:
                values = (_value(each, measure) for each in (row, runs[place(row | baseline)]))
                pairs[row["scenario"]].append((row.get(DRAW), next(values), next(values)))
            for name, chosen in [*((name, [name]) for name in names), (ALL, names)]:
                figures = _figures([pairs[each] for each in chosen], measure)
                yield {"scenario": name, **point, "measure": measure, **figures}


def _value(row: Row, measure: str) -> float:
    """A run that never got there has an infinite cost, or no rate."""
    if measure == "final_share":
        return float(row["share"] or 0.0)
    if measure == "final_rate":
        if row.get("reference_value") not in (None, row["reference_bps"]):  # another objective's
            return 0.0 if row["share"] is None else float(row["weighted_rate_bps"])
        return float(row["reference_bps"] * (row["share"] or 0.0))
    if measure == "bytes_to_converge":
        return float(row["bytes"]) if row["status"] == "converged" else math.inf
    return math.inf if row[measure] is None else float(row[measure])


def _figures(scenarios: Sequence[Sequence[tuple[Any, float, float]]], measure: str) -> Row:
    never = 0.0 if measure in FINALS else math.inf
    samples = []
    for pairs in scenarios:
        draws: dict[Any, list[float]] = collections.defaultdict(list)
        for draw, ours, theirs in pairs:
            draws[draw].append(math.nan if ours == theirs == never else _ratio(ours, theirs))
        # The seeds on one draw of crosstalk are not independent of each other, so they count once.
        samples.append(list(map(_typical, draws.values())) if len(draws) > 1 else draws[draw])
    every = [pair for pairs in scenarios for pair in pairs]
    return ratio_of(samples)._asdict() | {
        "pairs": len(every),
        "never": sum(ours == never for _, ours, _ in every),
        "baseline_never": sum(theirs == never for _, _, theirs in every),
    }


def _ratio(ours: float, theirs: float) -> float:
    return 1.0 if ours == theirs else ours / theirs if theirs else math.inf


def _typical(ratios: list[float]) -> float:
    known = [ratio for ratio in ratios if not math.isnan(ratio)]
    return statistics.median(known) if 2 * len(known) > len(ratios) else math.nan
