"""A sweep on disk: one file for each finished run, and the tables made from them."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...engines.setup.plan import Outcome
from ...engines.setup.settings import Settings
from ...engines.storage.files import read_json, staged
from ...scenarios.errors import decoding, within
from ...scenarios.files.spreadsheet import write_csv
from .grid import DRAWS, OWN
from .groups import ALL, KINDS, Group, Sweep
from .intervals import Estimate
from .measures import Row, measures_of
from .outcomes import Standard, recorded_curves

INDEX, CELLS = "sweep.json", "cells"
_BEATEN = 1.005  # of a reference, which is then too poor to measure by


def binder_name(scenario: str, reading: dict[str, Any]) -> str:
    return ", ".join([scenario, *(f"{key} {value}" for key, value in reading.items())])


def read_outcome(folder: Path, key: str) -> Outcome:
    """With its curves as arrays."""
    outcome = read_json(folder / CELLS / f"{key}.json")
    if "curves" in outcome:
        outcome["curves"] = {key: np.array(each) for key, each in outcome["curves"].items()}
    # Format 1 did not keep when targets were met, but its advice tells if they were at the end.
    if outcome["format"] == 1 and re.search(
        "Targets not met|Below target", outcome.get("advice", "")
    ):
        outcome["curves"]["targets_met"] = np.zeros(len(outcome["curves"]["round"]), bool)
    return outcome


def read_sweep(folder: Path) -> Sweep:
    index = read_json(folder / INDEX)
    with within(folder), decoding("sweep"):
        return _SweepReader(folder, index).sweep()


class _SweepReader:
    """It holds the whole curves of only one reference's runs at a time."""

    def __init__(self, folder: Path, index: dict[str, Any]) -> None:
        self._folder, self._index = folder, index
        self._measures = tuple(index.get("measures", ()))
        # If both vary, the draws of crosstalk on one layout have that in common, as seeds have.
        self._draw = next((axis for axis in DRAWS if len(index["axes"].get(axis, ())) > 1), None)
        self._groups = {
            repr((cell["scenario"], cell["point"])): Group(cell["scenario"], cell["point"])
            for cell in index["cells"]
        }
        self._standards: dict[str, Standard] = {}
        self._beaten: dict[str, float] = {}
        self._settings: dict[str, dict[str, Any]] = {}  # each setting's values, by their text
        self._plain = True

    def sweep(self) -> Sweep:
        index = self._index
        shared: dict[str, list[dict[str, Any]]] = {}
        for number, cell in enumerate(index["cells"], 1):
            shared.setdefault(self._reference_name(cell), []).append(cell | {"run": number})
        for name, cells in shared.items():
            outcomes = [read_outcome(self._folder, cell["key"]) for cell in cells]
            reference = self._reference(name, outcomes)
            for cell, outcome in zip(cells, outcomes, strict=True):
                self._add(cell, outcome, reference or Standard.own(outcome))
        firsts = {axis: values[0] for axis, values in index["axes"].items() if axis not in DRAWS}
        return Sweep(
            index["title"],
            index["axes"],
            list(self._groups.values()),
            tuple(sorted(self._settings.get("max_rounds", {}).values())),
            index.get("baseline") or firsts,
            self._beaten,
            self._standards,
            self._measures,
            self._fixed(),
            index.get("variants", {}),
            self._plain,
        )

    def _reference_name(self, cell: dict[str, Any]) -> str:
        """Format 1 did not store it."""
        drawn = {key: value for key, value in cell["point"].items() if key in DRAWS}
        return str(cell.get("reference") or binder_name(cell["scenario"], drawn))

    def _reference(self, name: str, outcomes: list[Outcome]) -> Standard | None:
        """None if each run is its own."""
        index = self._index
        if rate := index["reference_bps"] or index.get("given_bps", {}).get(name):
            given = Standard(rate, rate, rate, "given")
            return self._standards.setdefault(ALL if index["reference_bps"] else name, given)
        if index.get(OWN):
            return None
        found = Standard.of(read_outcome(self._folder, index["references"][name]))
        ends = [
            Standard.of(each)
            for each in outcomes
            if "curves" in each and each["curves"].get("targets_met", [True])[-1]
        ]
        # Missing a target can save power or free rate, so such a reference yields to any run.
        rivals = ends if found.status == "targets_unmet" and ends else [found, *ends]
        best = max(rivals, key=lambda each: each.score)
        if index.get("best") and ends:
            found = best._replace(status="best", bound=found.bound)
        elif best.score > _BEATEN * found.score:
            self._beaten[name] = best.score / found.score
        return self._standards.setdefault(name, found)

    def _add(self, cell: dict[str, Any], outcome: Outcome, reference: Standard) -> None:
        scenario, point = cell["scenario"], cell["point"]
        group = self._groups[repr((scenario, point))]
        place = {"scenario": scenario, **point, "seed": cell["seed"]}
        measures = measures_of(outcome, reference, self._measures)
        group.rows.append(place | measures | {"run": cell["run"]})
        group.binders.append(repr((scenario, point.get(self._draw))))
        if "curves" in outcome:
            group.curves.append(recorded_curves(outcome["curves"], reference))
            group.rates_bps.append(outcome["rates_bps"])
            self._plain &= "score" not in outcome["curves"]
            for key, value in outcome["settings"].items():
                self._settings.setdefault(key, {})[repr(value)] = value

    def _fixed(self) -> dict[str, Any]:
        """The reading options and settings that all runs had, where they are not the default."""
        usual, varied = Settings().record(), ["seed", *self._index["axes"]]
        return {
            **self._index.get("reading", {}),
            **{axis: each[0] for axis, each in self._index["axes"].items() if len(each) == 1},
            **{
                key: value
                for key, values in self._settings.items()
                for value in values.values()
                if len(values) == 1 and value != usual.get(key) and key not in varied
            },
        }


def write_tables(folder: Path, sweep: Sweep) -> None:
    tables: dict[str, Iterable[Row]] = {
        "line_rates.csv": sweep.line_rates,
        "curves.csv": sweep.curve_rows(),
        "comparison.csv": sweep.comparison,
        "pooled.csv": sweep.pooled,
        "results.csv": sweep.rows,
    }
    measures = [measure.name for measure in sweep.summarised]
    summary = (
        [group.scenario, *group.point.values(), name, group.failed, *group.estimate(name), *ends]
        for group in sweep.groups
        for ends in [(group.converged, *group.kinds.values())]
        for name in measures
    )
    with staged(folder, [*tables, "report.html", "report-figures"]) as new:
        for name, table in tables.items():
            if first := next(rows := iter(table), None):
                values = (list(row.values()) for row in itertools.chain([first], rows))
                write_csv(new / name, list(first), values)
        write_csv(
            new / "summary.csv",
            ["scenario", *sweep.axes, "measure", "failed", *Estimate._fields, "converged", *KINDS],
            summary,
        )
