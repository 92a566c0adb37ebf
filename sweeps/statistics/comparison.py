"""Groups of runs, and each against a baseline, run by run on the same binder and seed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..outcomes import Curves
from .intervals import Interval, independent, interval_of
from .measures import Measure, Row

KINDS = ("settled", "creeping", "swinging", "stuck")


class Run(NamedTuple):
    row: Row  # as in results.csv
    binder: str
    curves: Curves  # of the recorded rounds, with shares for scores. Empty if it failed
    rates_bps: list[float]
    events_last: bool  # for so long that it had no chance to converge


class Ratio(NamedTuple):
    interval: Interval
    pairs: int
    never: int
    baseline_never: int
    binders: int

    def columns(self) -> Row:
        """Of comparison.csv."""
        counts = self._asdict()
        median, low, high = counts.pop("interval")
        return {"ratio": median, "low": low, "high": high} | counts


@dataclass(frozen=True)
class Group:
    """The runs of one point of the grid over all seeds, on one binder or on several."""

    scenario: str
    point: dict[str, Any]
    runs: list[Run]
    shared_seeds: bool = False  # then its binders are not independent, and have no interval

    @property
    def rows(self) -> list[Row]:
        return [run.row for run in self.runs]

    @property
    def binders(self) -> int:
        return len({run.binder for run in self.runs})

    @property
    def events_last(self) -> bool:
        return all(run.events_last for run in self.runs)

    def count(self, status: str) -> int:
        return sum(run.row["status"] == status for run in self.runs)

    @property
    def kinds(self) -> dict[str, int]:
        """How many runs have each kind of diagnosis."""
        return {kind: sum(run.row["diagnosis"] == kind for run in self.runs) for kind in KINDS}

    def never(self, measure: Measure) -> int:
        """How many runs failed, did not get there, or have no rate."""
        return sum(measure.value(run.row) == measure.never for run in self.runs)

    def sample(self, measure: Measure) -> list[float]:
        return independent(list(map(measure.value, self.rows)), [run.binder for run in self.runs])

    def interval(self, measure: Measure) -> Interval:
        return self._interval(self.sample(measure))

    def _interval(self, sample: Sequence[float]) -> Interval:
        found = interval_of(sample)
        return (
            Interval(found.median, None, None) if self.shared_seeds and self.binders > 1 else found
        )

    def ratio(self, measure: Measure, baselines: Mapping[int, Row]) -> Ratio:
        """Of those runs that have a baseline, which was not refused."""
        runs = [run for run in self.runs if run.row["run"] in baselines]
        ours = [measure.value(run.row) for run in runs]
        theirs = [measure.value(baselines[run.row["run"]]) for run in runs]
        ratios = [_ratio(*pair, measure.never) for pair in zip(ours, theirs, strict=True)]
        binders = [run.binder for run in runs]
        return Ratio(
            interval=self._interval(independent(ratios, binders)),
            pairs=len(runs),
            never=ours.count(measure.never),
            baseline_never=theirs.count(measure.never),
            binders=len(set(binders)),
        )


def _ratio(ours: float, theirs: float, never: float) -> float:
    if ours == theirs:
        return math.nan if ours == never else 1.0
    return ours / theirs if theirs else math.inf


def baselines_of(groups: Iterable[Group], axes: Iterable[str], baseline: Row) -> dict[int, Row]:
    """By each run's number: the run with the values of `baseline`, and otherwise its own."""
    keys, rows = ("scenario", "seed", *axes), [row for group in groups for row in group.rows]
    runs = {repr([row[key] for key in keys]): row for row in rows}
    places = {row["run"]: repr([baseline.get(key, row[key]) for key in keys]) for row in rows}
    return {run: runs[place] for run, place in places.items() if place in runs}
