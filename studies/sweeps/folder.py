"""A sweep on disk: one file for each finished run, and the tables made from them."""

import collections
import functools
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...engines.display import display
from ...engines.storage.files import staged
from ...engines.storage.run_folder import read_json
from ...scenarios.errors import decoding, within
from ...scenarios.files.spreadsheet import write_csv
from ...scenarios.units import WEIGHTED_RATE
from .comparison import ALL, DRAW, compared
from .intervals import Estimate, estimate
from .outcomes import MEASURES, RECORDED, Curves, ReferenceRate, Standard, measures_of, scores_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INDEX, CELLS = "sweep.json", "cells"
_PERCENTILES = (1, 10, 50, 90, 99)
KINDS = ("settled", "creeping", "swinging", "stuck")
_BEATEN = 1.005  # of a reference, which is then too poor to measure by


@dataclass(frozen=True)
class Group:
    """The runs of one scenario and one point of the grid, over all seeds."""

    scenario: str
    point: dict[str, Any]
    rows: list[dict[str, Any]]
    curves: list[Curves]  # of the runs that did not fail
    rates_bps: list[list[float]]  # of the same, by line
    reference: Standard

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
    def no_stop(self) -> str:
        """What became of the runs that did not converge."""
        return "not confirmed" if self.unconfirmed else "never"

    @property
    def kinds(self) -> dict[str, int]:
        """How many runs have each kind of diagnosis."""
        return {kind: sum(row["diagnosis"] == kind for row in self.rows) for kind in KINDS}

    def estimate(self, measure: str) -> Estimate:
        """A run that failed, or ended under a target, counts as one with no rate."""
        worst = 0.0 if measure == "share" else math.inf
        return estimate([worst if row[measure] is None else row[measure] for row in self.rows])


@dataclass(frozen=True, repr=False)
class Sweep:
    """The outcome of a study."""

    title: str
    axes: dict[str, list[Any]]
    groups: list[Group]
    references: dict[str, ReferenceRate] = field(default_factory=dict)  # by binder
    max_rounds: tuple[int, ...] = ()  # the values that its runs had
    baseline: dict[str, Any] = field(default_factory=dict)
    beaten: dict[str, float] = field(default_factory=dict)  # the best run's share, by binder
    standards: dict[str, Standard] = field(default_factory=dict)  # `references`, in full

    @property
    def plain(self) -> bool:
        """Whether the objective of every run is the weighted rate."""
        return all(each.name == WEIGHTED_RATE for each in self.standards.values())

    @property
    def doubts(self) -> list[str]:
        return [
            f"The reference run of {binder} ended as {each.status}, so the shares of its rate are "
            "in doubt. Give it other settings in [reference], or give reference_mbps."
            for binder, each in self.references.items()
            if each.status not in ("converged", "given", "best")
        ] + [
            f"Runs beat the reference of {binder} by up to {share - 1:.1%}, so the rounds to a "
            'share of it can hide what a setting gains. Use reference = "best".'
            for binder, share in self.beaten.items()
        ]

    @functools.cached_property
    def comparison(self) -> list[dict[str, Any]]:
        """Each setting's paired ratios to the baseline, as in comparison.csv."""
        return list(compared(self.rows, list(self.axes), self.baseline, self.plain))

    @property
    def curves(self) -> list[dict[str, Any]]:
        """A row for each run and recorded round, as in curves.csv."""
        rows = []
        for group in self.groups:
            seeds = [row["seed"] for row in group.rows if row["status"] != "failed"]
            for seed, curves in zip(seeds, group.curves, strict=True):
                rounds, place = curves["round"], {"scenario": group.scenario, **group.point}
                columns = {key: curves[key] for key in ("round", "bytes", "weighted_rate_bps")}
                columns["gap"] = curves.get("gap", [None] * len(rounds))
                if not self.plain:
                    columns["share"] = [each / group.reference.score for each in scores_of(curves)]
                last_rows = {time: at for at, time in enumerate(rounds)}
                rows += [
                    place | {"seed": seed} | {key: column[at] for key, column in columns.items()}
                    for time, at in last_rows.items()
                    if time in RECORDED or time == rounds[-1]
                ]
        return rows

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One for each run, as in results.csv. None stands for an empty cell."""
        return [dict(row) for group in self.groups for row in group.rows]

    @property
    def line_rates(self) -> list[dict[str, Any]]:
        """Each line's rate over all seeds and draws of crosstalk, as in line_rates.csv."""
        pooled: dict[str, tuple[dict[str, Any], list[list[float]]]] = {}
        for group in self.groups:
            place = {"scenario": group.scenario, **group.point}
            place.pop(DRAW, None)
            pooled.setdefault(repr(place), (place, []))[1].extend(group.rates_bps)
        return [
            place
            | {"line": line, "runs": len(runs)}
            | {f"p{n}_mbps": float(np.percentile(rates, n)) / 1e6 for n in _PERCENTILES}
            for place, runs in pooled.values()
            for line, rates in enumerate(zip(*runs, strict=True), 1)
        ]

    def plot(self) -> dict[str, "Figure"]:
        """The figures of its report, by name."""
        return cast(dict[str, "Figure"], display.load().plot_sweep(self))

    def __repr__(self) -> str:
        return str(display.load().text_of_sweep(self))

    def _repr_html_(self) -> str:
        return str(display.load().html_of_sweep(self))

    def setting(self, point: dict[str, Any]) -> str:
        """What sets a point of the grid apart, but for its draw of crosstalk."""
        varied = [axis for axis, values in self.axes.items() if len(values) > 1 and axis != DRAW]
        return ", ".join(f"{axis} {point[axis]}" for axis in varied if axis in point)

    def name(self, group: Group) -> str:
        """What sets the group apart from the others."""
        several = len({each.scenario for each in self.groups}) > 1
        settings = [
            f"{axis} {value}" for axis, value in group.point.items() if len(self.axes[axis]) > 1
        ]
        return ", ".join(([group.scenario] if several or not settings else []) + settings)


def binder_name(scenario: str, reading: dict[str, Any]) -> str:
    return ", ".join([scenario, *(f"{key} {value}" for key, value in reading.items())])


def read_sweep(folder: Path) -> Sweep:
    index = read_json(folder / INDEX)
    groups: dict[str, Group] = {}
    with within(folder), decoding("sweep"):
        axes, limits = index["axes"], set()
        runs = [
            (cell, _with_targets_known(read_json(folder / CELLS / f"{cell['key']}.json")))
            for cell in index["cells"]
        ]
        references, beaten = _references(folder, index, runs)
        for cell, outcome in runs:
            scenario, point = cell["scenario"], cell["point"]
            reference = references[_binder_of(cell, index)]
            empty = Group(scenario, point, [], [], [], reference)
            group = groups.setdefault(repr((scenario, point)), empty)
            measures = measures_of(outcome, reference)
            group.rows.append({"scenario": scenario, **point, "seed": cell["seed"], **measures})
            if "curves" in outcome:
                limits.add(outcome["settings"]["max_rounds"])
                group.curves.append(outcome["curves"])
                group.rates_bps.append(outcome["rates_bps"])
        firsts = {axis: values[0] for axis, values in axes.items() if axis != DRAW}
        found, baseline = list(groups.values()), index.get("baseline") or firsts
        rates = {
            name: ReferenceRate(each.rate_bps, each.status) for name, each in references.items()
        }
        more = tuple(sorted(limits)), baseline, beaten, references
        return Sweep(index["title"], axes, found, rates, *more)


def _binder_of(cell: dict[str, Any], index: dict[str, Any]) -> str:
    """The name of its reference. Format 1 did not store that."""
    if index["reference_bps"]:
        return ALL
    drawn = {key: value for key, value in cell["point"].items() if key == DRAW}
    return str(cell.get("reference") or binder_name(cell["scenario"], drawn))


def _references(
    folder: Path, index: dict[str, Any], runs: list[tuple[dict[str, Any], dict[str, Any]]]
) -> tuple[dict[str, Standard], dict[str, float]]:
    """By binder. Also the best run's share of each that it beats by far."""
    given = {ALL: index["reference_bps"]} if index["reference_bps"] else index.get("given_bps", {})
    found = {name: Standard(rate, rate, rate, "given") for name, rate in given.items()}
    ends, beaten = collections.defaultdict(list), {}
    for cell, outcome in runs:
        if "curves" in outcome and outcome["curves"].get("targets_met", [True])[-1]:
            ends[_binder_of(cell, index)].append(Standard.of(outcome))
    for name, key in index["references"].items():
        found[name] = own = Standard.of(read_json(folder / CELLS / f"{key}.json"))
        # Missing a target can save power or free rate, so such a reference yields to any run.
        rivals = ends[name] if own.status == "targets_unmet" and ends[name] else [own, *ends[name]]
        best = max(rivals, key=lambda each: each.score)
        if index.get("best") and ends[name]:
            found[name] = best._replace(status="best", bound=own.bound)
        elif best.score > _BEATEN * own.score:
            beaten[name] = best.score / own.score
    return found, beaten


def _with_targets_known(outcome: dict[str, Any]) -> dict[str, Any]:
    """Format 1 did not keep when targets were met, but its advice tells if they were at the end."""
    if outcome["format"] == 1 and re.search(
        "Targets not met|Below target", outcome.get("advice", "")
    ):
        outcome["curves"]["targets_met"] = [False] * len(outcome["curves"]["round"])
    return outcome


def write_tables(folder: Path, sweep: Sweep) -> None:
    tables = {
        "line_rates.csv": sweep.line_rates,
        "curves.csv": sweep.curves,
        "comparison.csv": sweep.comparison,
        "results.csv": sweep.rows,
    }
    summary = [
        [
            group.scenario,
            *group.point.values(),
            measure,
            group.failed,
            *group.estimate(measure),
            group.converged,
            *group.kinds.values(),
        ]
        for group in sweep.groups
        for measure in ["share", *MEASURES]
    ]
    with staged(folder, [*tables, "report.html", "report-figures"]) as new:
        for name, rows in tables.items():
            if rows:
                write_csv(new / name, list(rows[0]), (list(row.values()) for row in rows))
        write_csv(
            new / "summary.csv",
            ["scenario", *sweep.axes, "measure", "failed", *Estimate._fields, "converged", *KINDS],
            summary,
        )
