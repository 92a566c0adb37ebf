"""The outcome of a study: its runs in groups, and those pooled over binders."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..scenarios.errors import unknown
from .outcomes import Outcome
from .statistics.comparison import Group, Ratio
from .statistics.intervals import FEWEST, confidence_of
from .statistics.measures import SUMMARISED, Measure, Row, measure_named
from .study_keys import DRAWS, VARIANT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALL = "all scenarios"
_PERCENTILES = (1, 10, 50, 90, 99)
_COMPARED = (
    "rounds_to_converge", "bytes_to_converge", "rounds_to_99", "bytes_to_99", "rounds_to_99.9",
    "bytes_to_99.9", "final_rate",
)  # fmt: skip


def _pooled(groups: Iterable[Group], by_scenario: bool) -> list[Group]:
    """Over the draws, and over the scenarios unless they are to stay apart."""
    pools: dict[str, Group] = {}
    for group in groups:
        scenario = group.scenario if by_scenario else ALL
        point = {axis: value for axis, value in group.point.items() if axis not in DRAWS}
        pool = Group(scenario, point, [], group.shared_seeds)
        pools.setdefault(repr((scenario, point)), pool).runs.extend(group.runs)
    return list(pools.values())


@dataclass(frozen=True, repr=False)
class Sweep:
    """The outcome of a study."""

    title: str
    version: str  # of the dsmsim that ran it
    axes: dict[str, list[Any]]
    groups: list[Group]  # each on one binder
    baseline: dict[str, Any]
    baselines: dict[int, Row]  # by the number of each run that has one
    standards: dict[str, Outcome]  # what counts as 100%, by binder. Empty if each run is its own
    doubts: list[str]  # of those
    refused: list[str]  # which settings were left out, and why
    measures: tuple[str, ...]  # those that the study chose
    max_rounds: tuple[int, ...]  # the values that its runs had
    fixed: dict[str, Any]  # for all runs, where not the default
    variants: dict[str, dict[str, Any]]  # what else each had
    parameters: dict[str, list[Any]]  # the first is an axis, and the others move with it
    moments: list[Outcome]  # the references of its mean shares

    @property
    def parameter(self) -> str | None:
        return next(iter(self.parameters), None)

    def _with_parameters(self, row: Row) -> Row:
        """With the values of all of them, where the row has the place on their axis."""
        if self.parameter is None:
            return row
        at, columns = self.axes[self.parameter].index(row[self.parameter]), dict[str, Any]()
        for key, value in row.items():
            if key == self.parameter:
                columns |= {name: values[at] for name, values in self.parameters.items()}
            else:
                columns[key] = value
        return columns

    def _place(self, group: Group) -> Row:
        return {"scenario": group.scenario, **self._with_parameters(group.point)}

    def only(self, names: Sequence[str]) -> "Sweep":
        """With just those variants, or values of the grid. Ratios keep their baseline."""
        known = {
            axis: list(map(str, each)) for axis, each in self.axes.items() if axis not in DRAWS
        }
        every = [name for own in known.values() for name in own]
        for name in names:
            if name not in every:
                raise unknown("variant or value of the grid", name, every)
        axes = {
            axis: [value for value in values if str(value) in names and axis in known] or values
            for axis, values in self.axes.items()
        }
        groups = [g for g in self.groups if all(g.point[axis] in axes[axis] for axis in g.point)]
        kept = {*axes.get(VARIANT, ()), self.baseline.get(VARIANT)}
        variants = {name: own for name, own in self.variants.items() if name in kept}
        return dataclasses.replace(self, groups=groups, variants=variants)

    @functools.cached_property
    def binders(self) -> int:
        return len({group.runs[0].binder for group in self.groups})

    @property
    def has_many_binders(self) -> bool:
        return self.binders >= FEWEST

    @functools.cached_property
    def pools(self) -> list[Group]:
        """One for each setting, over all binders."""
        return _pooled(self.groups, by_scenario=False)

    def is_baseline(self, group: Group) -> bool:
        return all(group.point[axis] == value for axis, value in self.baseline.items())

    def ratio(self, group: Group, measure: Measure) -> Ratio:
        return group.ratio(measure, self.baselines)

    @functools.cached_property
    def comparison(self) -> list[Row]:
        """Each setting's paired ratios to the baseline, as in comparison.csv."""
        names = dict.fromkeys([*_COMPARED, "share", *self.measures])
        settings: dict[str, list[Group]] = {}
        for group in (*_pooled(self.groups, by_scenario=True), *self.pools):
            if not self.is_baseline(group):
                settings.setdefault(repr(group.point), []).append(group)
        return [
            {**self._place(group), "measure": name}
            | self.ratio(group, measure_named(name)).columns()
            for groups in settings.values()
            for name in names
            for group in groups
        ]

    @property
    def summarised(self) -> list[Measure]:
        return list(map(measure_named, dict.fromkeys([*SUMMARISED, *self.measures])))

    @property
    def pooled(self) -> list[Row]:
        """Each setting's measures over all binders, as in pooled.csv."""
        return [
            {**self._with_parameters(pool.point), "measure": measure.name}
            | pool.interval(measure)._asdict()
            | {"binders": pool.binders, "runs": len(pool.runs), "never": pool.never(measure)}
            for pool in self.pools
            for measure in self.summarised
        ]

    def summary_rows(self) -> Iterator[Row]:
        """Each measure on each binder, over its seeds."""
        for group in self.groups:
            ends = {"converged": group.count("converged"), **group.kinds}
            for measure in self.summarised:
                sample = group.sample(measure)
                yield {
                    **self._place(group),
                    "measure": measure.name,
                    "failed": group.count("failed"),
                    "runs": len(sample),
                    "reached": len(sample) - group.never(measure),
                    **group.interval(measure)._asdict(),
                    "confidence": confidence_of(len(sample)),
                    "mean": math.fsum(sample) / len(sample),
                    **ends,
                }

    def curve_rows(self) -> Iterator[Row]:
        names = ["round", "bytes", "weighted_rate_bps", "gap", "share"]
        for group in self.groups:
            for row, _, curves, *_ in group.runs:
                place = {**self._place(group), "seed": row["seed"]}
                gaps = np.where(np.isnan(curves.gap), np.array(None), curves.gap)
                columns = curves.round, curves.bytes, curves.rate_bps, gaps, curves.score
                for values in zip(*(column.tolist() for column in columns), strict=True):
                    yield place | dict(zip(names, values, strict=True))

    @property
    def curves(self) -> list[Row]:
        """A row for each run and recorded round, as in curves.csv."""
        return list(self.curve_rows())

    @property
    def rows(self) -> list[Row]:
        """One for each run, as in results.csv. None stands for an empty cell."""
        return [dict(self._with_parameters(row)) for group in self.groups for row in group.rows]

    @property
    def line_rates(self) -> list[Row]:
        """Each line's rate over all seeds and draws, as in line_rates.csv."""
        pools = _pooled(self.groups, by_scenario=True)
        return [self._with_parameters(row) for pool in pools for row in _line_rates(pool)]

    def plot(self) -> dict[str, "Figure"]:
        """The figures of its report, by name."""
        from .report.sweep_figures import of_report  # Matplotlib is slow to load

        return of_report(self, None)[0]

    def __repr__(self) -> str:
        from .report.sweep_tables import text_of  # which imports this file

        return text_of(self)

    def _repr_html_(self) -> str:
        from .report.sweep_tables import html_of

        return html_of(self)

    @functools.cached_property
    def _several_scenarios(self) -> bool:
        return len({group.scenario for group in self.groups}) > 1

    def setting(self, point: dict[str, Any]) -> str:
        """What sets a point of the grid apart. A variant goes by its name alone."""
        varied = [axis for axis in point if len(self.axes[axis]) > 1 or axis == VARIANT]
        same = "draw" in varied and point["draw"] == point.get("crosstalk_seed")
        return ", ".join(
            str(point[axis]) if axis == VARIANT else f"{axis} {point[axis]}"
            for axis in varied
            if not (same and axis == "crosstalk_seed")
        )

    def name(self, group: Group, but: Iterable[str] = ()) -> str:
        """What sets the group apart from the others, but for those axes."""
        setting = self.setting({key: each for key, each in group.point.items() if key not in but})
        if self._several_scenarios and group.scenario != ALL:
            return ", ".join(filter(None, [group.scenario, setting]))
        return setting or (ALL if self._several_scenarios else self.groups[0].scenario)


def _line_rates(pool: Group) -> Iterator[Row]:
    """A percentile needs so many binders, or seeds of one, that one of them lies beyond it."""
    runs = [run for run in pool.runs if run.rates_bps]
    count = len(runs) if pool.binders == 1 else len({run.binder for run in runs})
    for line, rates in enumerate(np.transpose([run.rates_bps for run in runs]) / 1e6, 1):
        row = {"scenario": pool.scenario, **pool.point, "line": line, "runs": len(runs)}
        for n, rate in zip(_PERCENTILES, np.percentile(rates, _PERCENTILES).tolist(), strict=True):
            row[f"p{n}_mbps"] = rate if n == 50 or count * min(n, 100 - n) >= 100 else None
        yield row | {"lowest_mbps": float(rates.min()), "highest_mbps": float(rates.max())}
