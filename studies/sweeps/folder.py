"""A sweep on disk: one file for each finished run, and the tables made from them."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ...engines.display import display
from ...engines.storage.files import staged
from ...engines.storage.run_folder import read_json
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import decoding, within
from ...scenarios.files.spreadsheet import write_csv
from .intervals import Estimate, estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INDEX, CELLS = "sweep.json", "cells"
DRAW = "crosstalk_seed"  # the one axis that changes the binder, and not a setting
_ALL = "all scenarios"
_PERCENTILES = (1, 10, 50, 90, 99)
LEVELS = {"99": 0.99, "99.9": 0.999}
COSTS = {"rounds": "round", "messages": "messages", "bytes": "bytes"}
MEASURES = [f"{cost}_to_{level}" for level in LEVELS for cost in COSTS]
MEASURES += [*(f"rounds_to_stay_{level}" for level in LEVELS), "rounds_to_converge"]
KINDS = ("settled", "creeping", "swinging", "stuck")
_FINALS = ("weighted_rate_bps", "gap", "rounds", "messages", "bytes", "seconds")


class Reference(NamedTuple):
    rate_bps: float
    status: str


@dataclass(frozen=True)
class Group:
    """The runs of one scenario and one point of the grid, over all seeds."""

    scenario: str
    point: dict[str, Any]
    rows: list[dict[str, Any]]
    curves: list[dict[str, list[float]]]  # of the runs that did not fail
    rates_bps: list[list[float]]  # of the same, by line

    @property
    def failed(self) -> int:
        return len(self.rows) - len(self.curves)

    @property
    def converged(self) -> int:
        return sum(row["status"] == "converged" for row in self.rows)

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
    references: dict[str, Reference] = field(default_factory=dict)  # by binder
    max_rounds: tuple[int, ...] = ()  # the values that its runs had

    @property
    def doubts(self) -> list[str]:
        return [
            f"The reference run of {binder} ended as {each.status}, so the shares of its rate are "
            "in doubt. Give it other settings in [reference], or give reference_mbps."
            for binder, each in self.references.items()
            if each.status not in ("converged", "given")
        ]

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

    def name(self, group: Group) -> str:
        """What sets the group apart from the others."""
        several = len({each.scenario for each in self.groups}) > 1
        settings = [
            f"{axis} {value}" for axis, value in group.point.items() if len(self.axes[axis]) > 1
        ]
        return ", ".join(([group.scenario] if several or not settings else []) + settings)


def binder_name(scenario: str, draw: int | None) -> str:
    return scenario if draw is None else f"{scenario}, {DRAW} {draw}"


def read_sweep(folder: Path) -> Sweep:
    index = read_json(folder / INDEX)
    groups: dict[str, Group] = {}
    with within(folder), decoding("sweep"):
        references, limits = _references(folder, index), set()
        for cell in index["cells"]:
            outcome = _with_targets_known(read_json(folder / CELLS / f"{cell['key']}.json"))
            scenario, point = cell["scenario"], cell["point"]
            group = groups.setdefault(repr((scenario, point)), Group(scenario, point, [], [], []))
            binder = cell.get("reference") or binder_name(scenario, point.get(DRAW))
            reference = references[_ALL if index["reference_bps"] else binder]
            group.rows.append(
                {
                    "scenario": scenario,
                    **point,
                    "seed": cell["seed"],
                    **measures_of(outcome, reference),
                }
            )
            if "curves" in outcome:
                limits.add(outcome["settings"]["max_rounds"])
                group.curves.append(outcome["curves"])
                group.rates_bps.append(outcome["rates_bps"])
        found = list(groups.values())
        return Sweep(index["title"], index["axes"], found, references, tuple(sorted(limits)))


def _references(folder: Path, index: dict[str, Any]) -> dict[str, Reference]:
    if index["reference_bps"]:
        return {_ALL: Reference(index["reference_bps"], "given")}
    runs = {
        name: read_json(folder / CELLS / f"{key}.json") for name, key in index["references"].items()
    }
    return {
        name: Reference(run["curves"]["weighted_rate_bps"][-1], run["status"])
        for name, run in runs.items()
    }


def counted_rates(curves: dict[str, list[float]]) -> Floats:
    """The weighted rate in each round, or 0 while a target is unmet or an event is to come."""
    counts = np.logical_and(curves.get("targets_met", True), curves.get("final_binder", True))
    rates: Floats = np.multiply(curves["weighted_rate_bps"], counts)
    return rates


def _with_targets_known(outcome: dict[str, Any]) -> dict[str, Any]:
    """Format 1 did not keep when targets were met, but its advice tells if they were at the end."""
    if outcome["format"] == 1 and re.search(
        "Targets not met|Below target", outcome.get("advice", "")
    ):
        outcome["curves"]["targets_met"] = [False] * len(outcome["curves"]["round"])
    return outcome


def measures_of(outcome: dict[str, Any], reference: Reference) -> dict[str, Any]:
    row = {"status": outcome.get("status", "failed"), "reference_bps": reference.rate_bps}
    row |= {key: outcome.get(key) for key in _FINALS} | dict.fromkeys(["share", *MEASURES])
    if curves := outcome.get("curves"):
        rates = counted_rates(curves)
        if curves.get("targets_met", [True])[-1]:
            row["share"] = curves["weighted_rate_bps"][-1] / reference.rate_bps
        for level, share in LEVELS.items():
            there = rates >= share * reference.rate_bps
            for first in np.flatnonzero(there)[:1]:
                row |= {f"{cost}_to_{level}": curves[key][first] for cost, key in COSTS.items()}
            for first in np.flatnonzero(np.logical_and.accumulate(there[::-1])[::-1])[:1]:
                row[f"rounds_to_stay_{level}"] = curves["round"][first]
        row["rounds_to_converge"] = row["rounds"] if row["status"] == "converged" else None
    kind = (outcome.get("diagnosis") or {}).get("kind")
    return row | {
        "error": outcome.get("error"),
        "diagnosis": kind,
        "reference_status": reference.status,
    }


def write_tables(folder: Path, sweep: Sweep) -> None:
    rows = sweep.rows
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
    with staged(folder, ["line_rates.csv", "report.html", "report-figures"]) as new:
        if lines := sweep.line_rates:
            write_csv(new / "line_rates.csv", list(lines[0]), (list(row.values()) for row in lines))
        write_csv(new / "results.csv", list(rows[0]), (list(row.values()) for row in rows))
        write_csv(
            new / "summary.csv",
            ["scenario", *sweep.axes, "measure", "failed", *Estimate._fields, "converged", *KINDS],
            summary,
        )
