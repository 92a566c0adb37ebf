"""The outcome of a study: its runs in groups, and those pooled over binders."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...engines.display import display
from .comparison import COMPARED, Ratio, baselines_of, ratio_of
from .grid import DRAWS, VARIANT
from .intervals import FEWEST, Estimate, Interval, estimate, independent, interval_of
from .measures import SUMMARISED, Measure, Row, measure_named
from .outcomes import Curves, Standard

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALL = "all scenarios"
KINDS = ("settled", "creeping", "swinging", "stuck")
_PERCENTILES = (1, 10, 50, 90, 99)


@dataclass(frozen=True)
class Group:
    """The runs of one point of the grid over all seeds, on one binder or on several."""

    scenario: str
    point: dict[str, Any]
    rows: list[Row] = field(default_factory=list)
    curves: list[Curves] = field(default_factory=list)  # of the runs that did not fail
    rates_bps: list[list[float]] = field(default_factory=list)  # of the same, by line
    binders: list[str] = field(default_factory=list)  # of each row

    @property
    def failed(self) -> int:
        return len(self.rows) - len(self.curves)

    @property
    def converged(self) -> int:
        return sum(row["status"] == "converged" for row in self.rows)

    @property
    def unconfirmed(self) -> int:
        return sum(row["status"] == "unconfirmed" for row in self.rows)

    @property
    def no_verdict(self) -> str:
        """What became of the runs that did not converge."""
        return "not confirmed" if self.unconfirmed else "never"

    @property
    def kinds(self) -> dict[str, int]:
        """How many runs have each kind of diagnosis."""
        return {kind: sum(row["diagnosis"] == kind for row in self.rows) for kind in KINDS}

    def never(self, measure: Measure) -> int:
        """How many runs failed, did not get there, or have no rate."""
        return sum(measure.value(row) == measure.never for row in self.rows)

    def sample(self, measure: Measure) -> list[float]:
        return independent(list(map(measure.value, self.rows)), self.binders)

    def interval(self, measure: Measure) -> Interval:
        return interval_of(self.sample(measure))

    def estimate(self, measure: str) -> Estimate:
        found = measure_named(measure)
        return estimate(list(map(found.value, self.rows)), len(self.rows) - self.never(found))


def _pooled(groups: Iterable[Group], by_scenario: bool) -> list[Group]:
    """Over the draws, and over the scenarios unless they are to stay apart."""
    pools: dict[str, Group] = {}
    for group in groups:
        scenario = group.scenario if by_scenario else ALL
        point = {axis: value for axis, value in group.point.items() if axis not in DRAWS}
        pool = pools.setdefault(repr((scenario, point)), Group(scenario, point))
        for key in ("rows", "curves", "rates_bps", "binders"):
            getattr(pool, key).extend(getattr(group, key))
    return list(pools.values())


@dataclass(frozen=True, repr=False)
class Sweep:
    """The outcome of a study."""

    title: str
    axes: dict[str, list[Any]]
    groups: list[Group]  # each on one binder
    max_rounds: tuple[int, ...] = ()  # the values that its runs had
    baseline: dict[str, Any] = field(default_factory=dict)
    beaten: dict[str, float] = field(default_factory=dict)  # the best run's share, by binder
    standards: dict[str, Standard] = field(default_factory=dict)  # by binder
    measures: tuple[str, ...] = ()  # those that the study chose
    fixed: dict[str, Any] = field(default_factory=dict)  # for all runs, where not the default
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)
    plain: bool = True  # whether the objective of every run is the weighted rate

    @functools.cached_property
    def binders(self) -> int:
        return len({group.binders[0] for group in self.groups})

    @property
    def has_many_binders(self) -> bool:
        return self.binders >= FEWEST

    @functools.cached_property
    def pools(self) -> list[Group]:
        """One for each setting, over all binders."""
        return _pooled(self.groups, by_scenario=False)

    @property
    def doubts(self) -> list[str]:
        def others(binders: Iterable[str]) -> str:
            return f", like those of {more} more," if (more := len(list(binders)) - 1) else ""

        sound = ("converged", "given", "best")
        ends = {
            name: each.status for name, each in self.standards.items() if each.status not in sound
        }
        worst = sorted(self.beaten, key=lambda name: -self.beaten[name])[:1]
        return [
            f"The reference run of {name}{others(n for n in ends if ends[n] == status)} ended as "
            f"{status}, so the shares of its rate are in doubt. Give it other settings in "
            "[reference], or give reference_mbps."
            for status, name in {status: name for name, status in reversed(ends.items())}.items()
        ] + [
            f"Runs beat the reference of {name}{others(self.beaten)} by up to "
            f"{self.beaten[name] - 1:.1%}, so the rounds to a share of it can hide what a setting "
            'gains. Use reference = "best".'
            for name in worst
        ]

    @functools.cached_property
    def _baselines(self) -> dict[int, Row]:
        rows = [row for group in self.groups for row in group.rows]
        return baselines_of(rows, list(self.axes), self.baseline)

    def is_baseline(self, group: Group) -> bool:
        return group.rows[0]["run"] not in self._baselines

    def ratio(self, group: Group, measure: Measure) -> Ratio:
        """To the baseline, which the group must not be."""
        baselines = [self._baselines[row["run"]] for row in group.rows]
        return ratio_of(measure, group.rows, baselines, group.binders)

    @functools.cached_property
    def comparison(self) -> list[Row]:
        """Each setting's paired ratios to the baseline, as in comparison.csv."""
        names = dict.fromkeys([*COMPARED, *["share"] * (not self.plain), *self.measures])
        settings: dict[str, list[Group]] = {}
        for group in (*_pooled(self.groups, by_scenario=True), *self.pools):
            if not self.is_baseline(group):
                settings.setdefault(repr(group.point), []).append(group)
        return [
            {"scenario": group.scenario, **group.point, "measure": name}
            | self.ratio(group, measure_named(name))._asdict()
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
            {**pool.point, "measure": measure.name}
            | pool.interval(measure)._asdict()
            | {"binders": self.binders, "runs": len(pool.rows), "never": pool.never(measure)}
            for pool in self.pools
            for measure in self.summarised
        ]

    def curve_rows(self) -> Iterator[Row]:
        columns = ["round", "bytes", "weighted_rate_bps", "gap", *["share"] * (not self.plain)]
        for group in self.groups:
            seeds = [row["seed"] for row in group.rows if row["status"] != "failed"]
            for seed, curves in zip(seeds, group.curves, strict=True):
                place = {"scenario": group.scenario, **group.point, "seed": seed}
                for values in zip(*(curves[key] for key in columns), strict=True):
                    yield place | dict(zip(columns, values, strict=True))

    @property
    def curves(self) -> list[Row]:
        """A row for each run and recorded round, as in curves.csv."""
        return list(self.curve_rows())

    @property
    def rows(self) -> list[Row]:
        """One for each run, as in results.csv. None stands for an empty cell."""
        return [dict(row) for group in self.groups for row in group.rows]

    @property
    def line_rates(self) -> list[Row]:
        """Each line's rate over all seeds and draws, as in line_rates.csv."""
        return [
            {"scenario": pool.scenario, **pool.point, "line": line, "runs": len(pool.rates_bps)}
            | {f"p{n}_mbps": rate / 1e6 for n, rate in zip(_PERCENTILES, rates, strict=True)}
            for pool in _pooled(self.groups, by_scenario=True)
            if pool.rates_bps
            for line, rates in enumerate(
                np.percentile(pool.rates_bps, _PERCENTILES, axis=0).T.tolist(), 1
            )
        ]

    def plot(self) -> dict[str, "Figure"]:
        """The figures of its report, by name."""
        return cast(dict[str, "Figure"], display.load().plot_sweep(self))

    def __repr__(self) -> str:
        return str(display.load().text_of_sweep(self))

    def _repr_html_(self) -> str:
        return str(display.load().html_of_sweep(self))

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
