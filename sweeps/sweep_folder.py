"""A sweep on disk: one file for each finished run, and the tables made from them."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..planning.settings import not_default
from ..scenarios.errors import InputError, decoding, within
from ..scenarios.files.spreadsheet import write_csv
from ..storage.run_state import FORMAT
from ..storage.writing import atomic, read_json, staged, write_json
from .outcomes import NO_CURVES, Outcome
from .placeholders import names_in
from .statistics.comparison import Group, Run, baselines_of
from .statistics.measures import Row, measures_of
from .study_keys import BEST, DRAWS, OWN, VARIANT
from .sweep_migration import index_from, outcome_from
from .sweep_result import ALL, Sweep

INDEX, CELLS = "sweep.json", "cells"
_BEATEN = 1.005  # of a reference, which is then too poor to measure by
_CHANCE = 1 / 3  # of a run's rounds. With fewer after its last event, it had no chance to converge


def read_index(folder: Path) -> dict[str, Any]:
    stored = read_json(folder / INDEX)
    with within(folder / INDEX), decoding("sweep"):
        return index_from(stored)


def read_outcome(folder: Path, key: str) -> Outcome:
    if not (path := folder / CELLS / f"{key}.json").exists():
        raise InputError("the sweep has not finished. Run its `dsmsim sweep` again")
    stored = read_json(path)
    with within(path), decoding("run of a sweep"):
        return Outcome.of(outcome_from(stored))


def write_outcome(folder: Path, key: str, outcome: Outcome) -> None:
    with atomic(folder / CELLS / f"{key}.json") as path:
        write_json(path, {"format": FORMAT} | outcome.as_json(), indent=None)


def read_sweep(folder: Path) -> Sweep:
    index = read_index(folder)
    with within(folder), decoding("sweep"):
        return _SweepReader(folder, index).sweep()


class _SweepReader:
    """It holds the whole curves of only one reference's runs at a time."""

    def __init__(self, folder: Path, index: dict[str, Any]) -> None:
        self._folder, self._index = folder, index
        # If both vary, the draws of crosstalk on one layout have that in common, as seeds have.
        self._draw = next((axis for axis in DRAWS if len(index["axes"].get(axis, ())) > 1), None)
        self._groups = {
            repr((scenario, point)): Group(scenario, point, [], index["shared_seeds"])
            for scenario, point in ((cell["scenario"], cell["point"]) for cell in index["cells"])
        }
        self._standards: dict[str, Outcome] = {}
        self._moments: dict[str, Outcome] = {}  # the references of mean shares, by name
        self._beaten: dict[str, float] = {}
        self._settings: dict[str | None, dict[str, Any]] = {}  # of a run of each variant
        self._max_rounds: set[int] = set()

    def sweep(self) -> Sweep:
        index = self._index
        shared: dict[str, list[dict[str, Any]]] = {}
        for number, cell in enumerate(index["cells"], 1):
            shared.setdefault(cell["reference"], []).append(cell | {"run": number})
        self._read_moments()
        for name, cells in shared.items():
            outcomes = [read_outcome(self._folder, cell["key"]) for cell in cells]
            reference = self._reference(name, outcomes)
            for cell, outcome in zip(cells, outcomes, strict=True):
                self._add(cell, outcome, reference or dataclasses.replace(outcome, status=OWN))
        firsts = {axis: values[0] for axis, values in index["axes"].items() if axis not in DRAWS}
        # A ratio is to the baseline at the same values of the parameters, if anything else varies.
        others = {axis: each for axis, each in firsts.items() if axis not in index["parameters"]}
        firsts = others or firsts
        groups, baseline = list(self._groups.values()), index["baseline"] or firsts
        fixed, variants = self._true_settings()
        return Sweep(
            title=index["title"],
            version=index["version"],
            axes=index["axes"],
            groups=groups,
            baseline=baseline,
            baselines=baselines_of(groups, index["axes"], baseline),
            standards=self._standards,
            doubts=list(self._doubts()),
            refused=index["refused"],
            measures=tuple(index["measures"]),
            max_rounds=tuple(sorted(self._max_rounds)),
            fixed=fixed,
            variants=variants,
            parameters=index["parameters"],
            moments=list(self._moments.values()),
        )

    def _read_moments(self) -> None:
        """The best known solution of a moment is no worse than any run was at that moment."""
        for cell in self._index["cells"]:
            curves = (
                read_outcome(self._folder, cell["key"]).curves if cell["moments"] else NO_CURVES
            )
            for time, name in cell["moments"].items():
                if name not in self._moments:
                    found = read_outcome(self._folder, self._index["references"][name])
                    self._moments[name] = dataclasses.replace(found, curves=NO_CURVES)
                score = curves.moment_score[curves.round <= float(time)][-1:].max(initial=0.0)
                if (known := self._moments[name]).status == BEST and score > known.score:
                    self._moments[name] = dataclasses.replace(known, score=float(score))

    def _reference(self, name: str, outcomes: list[Outcome]) -> Outcome | None:
        """None if each run is its own."""
        index = self._index
        if rate := index["reference_bps"] or index["given_bps"].get(name):
            given = Outcome("given", score=rate, rate_bps=rate, objective_value=rate)
            return self._standards.setdefault(ALL if index["reference_bps"] else name, given)
        if index[OWN]:
            return None
        found = read_outcome(self._folder, index["references"][name])
        ends = [each for each in outcomes if each.targets_met and not each.failed]
        # Missing a target can save power or free rate, so such a reference yields to any run.
        rivals = [found, *ends] if found.targets_met else ends or [found]
        best = max(rivals, key=lambda each: each.score)
        if index[BEST] and ends:
            found = dataclasses.replace(
                best, status=BEST, bound=found.bound, bound_score=found.bound_score
            )
        elif best.score > _BEATEN * found.score:
            self._beaten[name] = best.score / found.score
        return self._standards.setdefault(name, dataclasses.replace(found, curves=NO_CURVES))

    def _add(self, cell: dict[str, Any], outcome: Outcome, reference: Outcome) -> None:
        scenario, point, curves = cell["scenario"], cell["point"], outcome.curves
        index, moments = self._index, cell["moments"].items()
        own = {name: outcome.own.get(key) for name, key in index["own_measures"].items()}
        row = {"scenario": scenario, **point, "seed": cell["seed"], "run_seed": cell["run_seed"]}
        scores = {float(time): self._moments[name].score for time, name in moments}
        named = dataclasses.replace(outcome, own=own)
        row |= measures_of(named, reference, index["measures"], scores)
        row["run"] = cell["run"]
        binder = repr((scenario, point.get(self._draw)))
        ran_out = outcome.status in ("max_rounds", "unconfirmed")
        events_last = ran_out and bool(curves.after_events.mean() < _CHANCE)
        run = Run(row, binder, curves.recorded(reference.score), outcome.rates_bps, events_last)
        self._groups[repr((scenario, point))].runs.append(run)
        if not outcome.failed:
            self._settings.setdefault(point.get(VARIANT), outcome.settings)
            self._max_rounds.add(outcome.settings["max_rounds"])

    def _true_settings(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        """Those that all runs had, and what else each variant had, if no axis sets them."""
        index = self._index
        skipped = {"seed", *index["axes"].keys() - index["parameters"].keys()}
        own = {}
        for name, asked in (index["variants"] or {None: {}}).items():
            had = self._settings.get(name, {})
            changed = {key: each for key, each in not_default(had).items() if key not in skipped}
            asked = index["templates"] | asked
            own[name] = changed | {
                key: value for key, value in asked.items() if key not in had or names_in(value)
            }
        first, *others = own.values()
        common = {key: v for key, v in first.items() if all(each.get(key) == v for each in others)}
        axes = index["axes"].items()
        single = {axis: each[0] for axis, each in axes if len(each) == 1 and axis != VARIANT}
        return index["reading"] | single | common, {
            name: {key: value for key, value in own[name].items() if key not in common}
            for name in index["variants"]
        }

    def _doubts(self) -> Iterator[str]:
        def named(first: str, *others: str) -> str:
            return f"{first}, like those of {len(others)} more," if others else first

        ends: dict[str, list[str]] = {}
        for name, each in self._standards.items():
            if each.status not in ("converged", "given", BEST):
                ends.setdefault(each.status, []).append(name)
        for status, names in ends.items():
            other = "Give it other settings in [reference]"
            way = "Lower the targets" if self._index[BEST] else other
            yield (
                f"The reference run of {named(*names)} ended as {status}, so the shares of its "
                f"rate are in doubt. {way}, or give reference_mbps."
            )
        if worst := sorted(self._beaten, key=lambda name: -self._beaten[name]):
            yield (
                f"Runs beat the reference of {named(*worst)} by up to "
                f"{self._beaten[worst[0]] - 1:.1%}, so the rounds to a share of it can hide what a "
                'setting gains. Use reference = "best".'
            )


def write_tables(folder: Path, sweep: Sweep) -> None:
    tables: dict[str, Iterable[Row]] = {
        "line_rates.csv": sweep.line_rates,
        "curves.csv": sweep.curve_rows(),
        "comparison.csv": sweep.comparison,
        "pooled.csv": sweep.pooled,
        "summary.csv": sweep.summary_rows(),
        "results.csv": sweep.rows,
    }
    with staged(folder, [*tables, "report.html", "report-figures"]) as new:
        for name, table in tables.items():
            if first := next(rows := iter(table), None):
                values = (list(row.values()) for row in itertools.chain([first], rows))
                write_csv(new / name, list(first), values)
