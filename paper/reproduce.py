"""The results of Tsiaflakis and Glineur, computed again and set beside theirs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..drawing.figure import save
from ..drawing.tabulated import Tabulated
from ..engines.run import one_thread
from ..monitor import Monitor
from ..result.run_result import Result
from ..scenarios.files.spreadsheet import write_csv
from ..scenarios.loading import load
from ..storage.writing import claim, staged
from . import paper_figures
from .counts import TWELVE, OneLine, count_scenario, the_papers_way

# As published. Table II: mean approximations and fixed-point updates. Table III: Mbit/s.
PUBLISHED_COUNTS = {
    "ca-dsb": (2.626, 2.816), "scale": (5.630, 6.581), "iasb1": (2.461, 2.461),
    "iasb2": (2.414, 2.423), "iasb3": (2.419, 2.461), "iasb4": (2.421, 2.457),
    "iasb5": (2.192, 2.480), "iasb6": (2.459, 2.459), "iasb7": (2.416, 2.458),
    "iasb8": (2.190, 2.478), "iasb9": (2.391, 2.432), "iasb10": (1.262, 1.999),
}  # fmt: skip
PUBLISHED_RATES = {"IASB1": (1.60, 4.55), "IASB3": (1.59, 4.87)}
_TABLE_3 = {
    "IASB1": "iasb1",
    "IASB3": "iasb3",
    "Hybrid": "iasb1@1 + iasb3@2",
    "IASB3, fixed point": "iasb3-fp",
}


def reproduce(out: Path, stride: int, force: bool, monitor: Monitor) -> list[Tabulated]:
    claim(out, ["table-2.csv", "table-3.csv"], force)
    counted = []
    with one_thread():
        for number in range(1, 11):
            monitor.show("Counting approximations", number - 1, 10, f"paper-{number}")
            counted.append(count_scenario(load(f"paper-{number}"), stride))
    monitor.show("Table III and figures")
    approximations = np.concatenate([each.approximations for each in counted], axis=1)
    updates = np.concatenate([each.fixed_point_updates for each in counted], axis=1)
    rows = []
    for method, first, second in zip(TWELVE, approximations, updates, strict=True):
        ours, theirs = (first.mean(), second.mean()), PUBLISHED_COUNTS[method]
        rows.append([method.upper(), *_beside(ours[0], theirs[0]), *_beside(ours[1], theirs[1])])
    header = ["method", "approximations", "paper", "difference_percent"]
    header += ["fixed_point_updates", "paper_fixed_point", "fixed_point_difference_percent"]
    cases = f"{approximations.shape[1]} of {sum(each.cases for each in counted)} cases"
    table_2 = Tabulated(f"Table II: means over {cases}", header, rows)
    near_far = {name: the_papers_way(load("paper-8"), method) for name, method in _TABLE_3.items()}
    table_3 = Tabulated(
        "Table III: scenario 8, in Mbit/s",
        ["method", "long_line", "paper_long_line", "short_line", "paper_short_line", "weighted"],
        [_rates_beside(name, result) for name, result in near_far.items()],
    )
    upstream = the_papers_way(load("paper-5"))
    cdf, seventh = paper_figures.cdf, counted[6].approximations
    published = {name: near_far[name] for name in PUBLISHED_RATES}
    figures = {
        "cdf-approximations": cdf(approximations, "approximations", "All ten scenarios"),
        "cdf-approximations-scenario-7": cdf(seventh, "approximations", "Scenario 7"),
        "cdf-fixed-point-updates": cdf(updates, "fixed-point updates", "All ten scenarios"),
        "spectra-scenario-8": paper_figures.spectra(published),
        "one-tone": paper_figures.one_tone(*_trap([upstream, near_far["IASB1"]])),
        "cost-against-tightness": paper_figures.cost_against_tightness(approximations.mean(axis=1)),
    }
    with staged(out) as new:
        write_csv(new / "table-2.csv", table_2.header, table_2.rows)
        write_csv(new / "table-3.csv", table_3.header, table_3.rows)
        save(figures, new)
    return [table_2, table_3]


def _beside(ours: float, published: float) -> list[object]:
    return [round(float(ours), 3), published, round(100 * (float(ours) / published - 1), 1)]


def _rates_beside(name: str, result: Result) -> list[object]:
    long, short = (result.rates_bps / 1e6).round(3).tolist()
    their_long, their_short = PUBLISHED_RATES.get(name, (None, None))
    return [name, long, their_long, short, their_short, round(result.weighted_rate_bps / 1e6, 3)]


def _trap(states: Sequence[Result]) -> tuple[Result, int, int]:
    """The state, line and tone on which IASB3 gains most over IASB1, both starting at the mask."""
    found = []
    for state in states:
        for line in range(state.problem.lines):
            one = OneLine(state, line)
            reached = [
                one.minimum(name, one.approximator(name)(one.mask)) for name in ("iasb1", "iasb3")
            ]
            convex, nonconvex = (one.objective(power) for power in reached)
            escape = (convex - nonconvex) * one.near(reached[0], one.mask)
            found.append((escape.max(), state, line, int(escape.argmax())))
    return max(found, key=lambda each: float(each[0]))[1:]
