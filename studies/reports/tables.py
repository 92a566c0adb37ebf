"""Results as tables of text, for the terminal and for the report."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...engines.result import VERDICTS, Result
from ...engines.setup.settings import Settings
from ...scenarios.baselines import BACK_OFF, FLAT, baseline_rates
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ...scenarios.units import unit_for
from ..solvers.yardstick import Yardstick
from ..sweeps.folder import Sweep
from ..sweeps.intervals import Estimate

_NAMED_RATES = 6


class Tabulated(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def _baselines(problem: Problem, found: Result | Yardstick) -> dict[str, Floats]:
    if isinstance(found, Result):
        return baseline_rates(problem, found.whole_bits is not None, found.present)
    return baseline_rates(problem, whole_bits=False)


def of_lines(problem: Problem, found: Result | Yardstick) -> Tabulated:
    baselines = _baselines(problem, found)
    rates, power, flat = found.rates_bps, found.power, baselines[FLAT]
    unit = unit_for(max(rates.max(), flat.max()))
    columns = {
        "Line": [str(line) for line in range(1, problem.lines + 1)],
        "Name": problem.names,
        "Length (m)": [f"{length:.0f}" if length else "" for length in problem.length_m],
        f"Rate ({unit.name})": [unit.digits(rate) for rate in rates],
        f"Flat ({unit.name})": [unit.digits(rate) for rate in flat],
        f"Back-off ({unit.name})": [unit.digits(rate) for rate in baselines.get(BACK_OFF, ())],
        f"Target ({unit.name})": [unit.digits(rate) if rate else "" for rate in problem.target_bps],
        "Power (dBm)": [
            f"{10 * math.log10(total):.1f}" if total else "off" for total in power.sum(axis=1)
        ],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return Tabulated("", list(shown), list(zip(*shown.values(), strict=True)))


def headline(problem: Problem, found: Result | Yardstick) -> str:
    weighted_rate_bps = found.weighted_rate_bps
    rates = {
        name: float(problem.weight @ each) for name, each in _baselines(problem, found).items()
    }
    unit = unit_for(max(weighted_rate_bps, *rates.values()))
    against = " and ".join(
        f"{unit.digits(rate)} with {name}"
        + (f" ({weighted_rate_bps / rate - 1:+.1%})" if rate else "")
        for name, rate in rates.items()
    )
    return f"Weighted rate {unit.text(weighted_rate_bps)}, against {against}."


def outcome(result: Result) -> str:
    restarts = f", {result.restarts} restarts" if result.restarts else ""
    further = result.confirmation_rounds if result.status in VERDICTS else 0
    confirmed = f" Confirmed over {further} more rounds." if further else ""
    by = {None: "", "sockets": " by sockets", "ray": " by Ray's calls"}[result.transport]
    return (
        f"{result.status} after {result.rounds:g} rounds and {result.seconds:.1f} s: gap "
        f"{result.gap:.1e}, "
        f"{result.messages} messages{by}, {result.bytes / 1e6:.1f} MB{restarts}.{confirmed}"
    )


def changed_settings(result: Result) -> str:
    defaults = Settings().record()
    return ", ".join(
        f"{key} {value}" for key, value in result.settings.items() if value != defaults.get(key)
    )


def of_runs(results: Mapping[str, Result]) -> Tabulated:
    unit = unit_for(max(result.weighted_rate_bps for result in results.values()))
    header = [
        "Run",
        "Scenario",
        "Settings, where not the default",
        "Status",
        f"Weighted rate ({unit.name})",
        "Gap",
        "Rounds",
        "MB",
    ]
    rows = [
        [
            name,
            result.problem.title,
            changed_settings(result),
            result.status,
            unit.digits(result.weighted_rate_bps),
            f"{result.gap:.1e}",
            f"{result.rounds:g}",
            f"{result.bytes / 1e6:.1f}",
        ]
        for name, result in results.items()
    ]
    return Tabulated("", header, rows)


def of_sweep(sweep: Sweep) -> Tabulated:
    def cell(found: Estimate, text: Callable[[float], str]) -> str:
        median, low, high = (
            text(value) if value < math.inf else "never"
            for value in (found.median, found.low, found.high)
        )
        spread = f" ({low}–{high})" if low != high else ""
        return (
            median
            + spread
            + (f", {found.reached}/{found.runs} got there" if found.reached < found.runs else "")
        )

    rows = [
        [
            sweep.name(group) + (f" ({group.failed} failed)" if group.failed else ""),
            f"{group.converged}/{len(group.rows)}"
            + "".join(
                f", {n} {kind}" for kind, n in group.kinds.items() if n and kind != "settled"
            ),
            cell(group.estimate("rounds_to_converge"), lambda rounds: f"{rounds:.0f}"),
            f"{100 * group.estimate('share').median:.2f}",
            cell(group.estimate("rounds_to_99"), lambda rounds: f"{rounds:.0f}"),
            cell(group.estimate("rounds_to_stay_99"), lambda rounds: f"{rounds:.0f}"),
            cell(group.estimate("rounds_to_99.9"), lambda rounds: f"{rounds:.0f}"),
            cell(group.estimate("bytes_to_99.9"), lambda size: f"{size / 1e6:.3g}"),
        ]
        for group in sweep.groups
    ]
    found = sweep.groups[0].estimate("share")
    title = (
        f"Medians over {found.runs} seeds, with {found.confidence:.0%} intervals"
        if found.runs > 1
        else "One seed"
    )
    return Tabulated(
        title,
        [
            "Settings",
            "Converged",
            "Rounds to converge",
            "Final rate (%)",
            "Rounds to 99%",
            "Stays from",
            "Rounds to 99.9%",
            "MB to 99.9%",
        ],
        rows,
    )


def terms(sweep: Sweep) -> list[str]:
    """What a sweep's figures are measured against."""
    rates = [
        f"{unit_for(rate).text(rate)} for {name}" for name, (rate, _) in sweep.references.items()
    ]
    more = (
        f", and {len(rates) - _NAMED_RATES} more in results.csv"
        if len(rates) > _NAMED_RATES
        else ""
    )
    limits = " or ".join(map(str, sweep.max_rounds))
    return [
        f"The reference rate, which counts as 100%, is {'; '.join(rates[:_NAMED_RATES])}{more}.",
        *([f"A run had at most {limits} rounds (max_rounds)."] if limits else []),
    ]


def failures(sweep: Sweep) -> list[str]:
    """Each different error once."""
    return [
        *dict.fromkeys(row["error"] for group in sweep.groups for row in group.rows if row["error"])
    ]


def of_line_rates(sweep: Sweep) -> Tabulated:
    rows = [
        [
            *(row[key] for key in row if not key.endswith("_mbps")),
            *(f"{row[key]:.3f}" for key in row if key.endswith("_mbps")),
        ]
        for row in sweep.line_rates
    ]
    return Tabulated(
        "Each line's rate over the draws of crosstalk", list(sweep.line_rates[0]), rows
    )
