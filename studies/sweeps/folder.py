"""A sweep on disk: one file for each finished run, and the tables made from them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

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
_PERCENTILES = (1, 10, 50, 90, 99)
LEVELS = {"99": 0.99, "99.9": 0.999}
COSTS = {"rounds": "round", "messages": "messages", "bytes": "bytes"}
MEASURES = [f"{cost}_to_{level}" for level in LEVELS for cost in COSTS]
_FINALS = ("weighted_rate_bps", "gap", "rounds", "messages", "bytes", "seconds")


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
        return ", ".join([group.scenario] * (several or not settings) + settings)


def binder_name(scenario: str, draw: int | None) -> str:
    return scenario if draw is None else f"{scenario}, {DRAW} {draw}"


def read_sweep(folder: Path) -> Sweep:
    index = read_json(folder / INDEX)
    groups: dict[str, Group] = {}
    with within(folder), decoding("sweep"):
        rates = {
            scenario: read_json(folder / CELLS / f"{key}.json")["weighted_rate_bps"]
            for scenario, key in index["references"].items()
        }
        for cell in index["cells"]:
            outcome = _with_targets_known(read_json(folder / CELLS / f"{cell['key']}.json"))
            scenario, point = cell["scenario"], cell["point"]
            group = groups.setdefault(repr((scenario, point)), Group(scenario, point, [], [], []))
            reference_bps = index["reference_bps"] or rates[binder_name(scenario, point.get(DRAW))]
            group.rows.append(
                {
                    "scenario": scenario,
                    **point,
                    "seed": cell["seed"],
                    **_measured(outcome, reference_bps),
                }
            )
            if "curves" in outcome:
                group.curves.append(outcome["curves"])
                group.rates_bps.append(outcome["rates_bps"])
        return Sweep(index["title"], index["axes"], list(groups.values()))


def counted_rates(curves: dict[str, list[float]]) -> Floats:
    """The weighted rate in each round, or 0 while some line is under its target."""
    rates: Floats = np.multiply(curves["weighted_rate_bps"], curves.get("targets_met", True))
    return rates


def _with_targets_known(outcome: dict[str, Any]) -> dict[str, Any]:
    """Format 1 did not keep when targets were met, but its advice tells if they were at the end."""
    if outcome["format"] == 1 and re.search(
        "Targets not met|Below target", outcome.get("advice", "")
    ):
        outcome["curves"]["targets_met"] = [False] * len(outcome["curves"]["round"])
    return outcome


def _measured(outcome: dict[str, Any], reference_bps: float) -> dict[str, Any]:
    row = {"status": outcome.get("status", "failed"), "reference_bps": reference_bps}
    row |= {key: outcome.get(key) for key in _FINALS} | dict.fromkeys(["share", *MEASURES])
    if "curves" in outcome:
        rates = counted_rates(outcome["curves"])
        if outcome["curves"].get("targets_met", [True])[-1]:
            row["share"] = outcome["weighted_rate_bps"] / reference_bps
        for level, share in LEVELS.items():
            for first in np.flatnonzero(rates >= share * reference_bps)[:1]:
                row |= {
                    f"{cost}_to_{level}": outcome["curves"][key][first]
                    for cost, key in COSTS.items()
                }
    return row | {"error": outcome.get("error")}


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
            ["scenario", *sweep.axes, "measure", "failed", *Estimate._fields, "converged"],
            summary,
        )
