"""What a user can do about the way that a run ended.

Advice is a claim. So where that is cheap, a remedy is first tried on the very run, and the words
give what it did. Where it could not be tried, they say that.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...agents.parts.target import beyond_reach
from ...agents.state import Snapshot
from ...scenarios.baselines import FLAT, baseline_rates
from ...scenarios.units import unit_for
from ..result import VERDICTS, Result
from ..setup.plan import Plan
from ..setup.roles import soundings_at
from .diagnosis import rounds_needed
from .verdict import PATIENCE, SLACK, is_bidding, short_lines

Changes = dict[str, Any]  # of the settings
Attempt = Callable[[Changes], Result | None]  # None if it cannot be tried

_WORTH_BIDDING = 0.005  # of the objective
_UNDER_FLAT = 1e-4  # a smaller shortfall is the tolerance's
_FAIR_CHANCE = 10  # rounds, before which a line may well have had no wake or no quote
_CALMER = 0.1  # a remedy that leaves this share of the gap helps, though it has not converged


def advised(result: Result, plan: Plan, snapshots: Sequence[Snapshot], attempt: Attempt) -> Result:
    status, short = result.status, short_lines(plan.problem, snapshots, result.rates_bps)
    shortfalls = ", ".join(_shortfall(plan, line, result) for line in short)
    if status == "converged":
        words = [_under_flat(result, plan, attempt)]
    elif status == "incomplete":
        words = [
            "The lines came to rest away from an optimum, because some victims never tell some of "
            f"their disturbers. The true gap is {result.gap:.1e}. Let every pair speak now and "
            "then, as --neighbours 'gossip(k)' does."
        ]
    elif status == "targets_unmet":
        words = [f"Targets not met: {shortfalls}.", _unmet(snapshots, short)]
    else:
        words = [_remedy(result, plan, snapshots, attempt)]
        words += [f"Below target: {shortfalls}."] * bool(short)
    gain, bids = _bids(result, plan, attempt)
    advice = " ".join(filter(None, [*words, bids]))
    return dataclasses.replace(result, advice=advice, auction_gain=gain)


def impossible_targets(plan: Plan) -> str:
    """Those that a line could not meet even alone. That is known before the run."""
    problem, roles = plan.problem, [setup.role for setup in plan.setups]
    held = [role for role in roles if role.target and role.present(math.inf)]
    soundings = soundings_at(problem, roles, math.inf) if held else []
    return " ".join(
        f"Line {role.line + 1} cannot meet its target of {unit.text(target)}: even alone it could "
        f"carry at most {unit.digits(share * target)}."
        for role in held
        if (share := beyond_reach(role, soundings[role.line])) is not None
        for target in [problem.target_bps[role.line]]
        for unit in [unit_for(target)]
    )


def _flags(changes: Changes) -> str:
    def flag(key: str, value: object) -> str:
        text = f" '{value}'" if "(" in str(value) else f" {value}"
        return f"--{key.replace('_', '-')}{text * (value is not True)}"

    return " ".join(flag(*each) for each in changes.items())


def _shortfall(plan: Plan, line: int, result: Result) -> str:
    problem, roles = plan.problem, [setup.role for setup in plan.setups]
    unit, target = unit_for(problem.target_bps[line]), problem.target_bps[line]
    name = f" ({problem.names[line]})" if problem.names[line] else ""
    reached = unit.digits(result.rates_bps[line])
    words = f"line {line + 1}{name} reached {reached} of {unit.text(target)}"
    share = beyond_reach(roles[line], soundings_at(problem, roles, result.rounds)[line])
    alone = (
        "" if share is None else f", and could carry at most {unit.digits(share * target)} alone"
    )
    return words + alone


def _unmet(snapshots: Sequence[Snapshot], short: list[int]) -> str:
    multipliers = [snapshots[line].multiplier for line in short]
    if any(each and each.given_up for each in multipliers):
        return "Lower them. A line that gives up its target takes its own weight back."
    return "Lower them. They were met before the lines settled on whole bits."


def _under_flat(result: Result, plan: Plan, attempt: Attempt) -> str:
    """With targets, a lower weighted rate may be their price."""
    problem, rate = plan.problem, result.weighted_rate_bps
    flat = (
        problem.weight
        @ baseline_rates(problem, result.whole_bits is not None, result.present)[FLAT]
    )
    if problem.target_bps.any() or rate >= flat * (1 - _UNDER_FLAT):
        return ""
    words = f"It ended {1 - rate / flat:.2%} under flat spectra, that is, under doing nothing."
    ways: list[Changes] = [
        {"start": "flat"},
        {"start": "flat", "method": "iasb1"},
    ]
    ways += [{"auction": True}] * (not plan.direct)
    for changes in ways:
        if (tried := attempt(changes)) is None:
            return f"{words} {_flags(changes)} may do better, but was not tried."
        if tried.weighted_rate_bps >= flat * (1 - _UNDER_FLAT):
            over = max(tried.weighted_rate_bps / flat - 1, 0.0)
            return f"{words} With {_flags(changes)} the same run ends at {over:+.1%}."
    return words


def _bids(result: Result, plan: Plan, attempt: Attempt) -> tuple[float, str]:
    """What the auction would add, and the words for that."""
    gain = result.auction_gain or 0.0
    if is_bidding(plan) or plan.direct or gain <= _WORTH_BIDDING or result.status not in VERDICTS:
        return gain, ""
    if (tried := attempt({"auction": True})) is None:
        words = f"Trial sales of whole tones add {gain:.1%} here. --auction may, but was not tried."
        return gain, words
    true = tried.weighted_rate_bps / (result.weighted_rate_bps or math.inf) - 1
    if true <= _WORTH_BIDDING or (result.status == "converged" != tried.status):
        return gain, ""
    words = f"Bids for whole tones would add about {true:.1%}: run with --auction."
    return gain, words


def _remedy(result: Result, plan: Plan, snapshots: Sequence[Snapshot], attempt: Attempt) -> str:
    settings, diagnosis = plan.settings, result.diagnosis
    assert diagnosis is not None
    if result.status == "interrupted":
        return "`dsmsim resume DIR` goes on with a run that had --out DIR."
    if result.status == "unconfirmed":
        return _unconfirmed(result, settings.tol)
    if result.status == "schedule_ended":
        return "The schedule ran out before the gap closed: let it yield more wakes."
    if not settings.tol and diagnosis.kind in ("settled", "creeping"):
        return "--tol 0 never stops early. Give a tolerance to stop at convergence."
    if result.rounds >= _FAIR_CHANCE and (cause := _cause(plan, snapshots, result)):
        return cause
    if diagnosis.period is not None:
        patience = "More rounds may be enough. " * (diagnosis.kind == "creeping")
        return patience + _calming(result, plan, attempt)
    if result.gap <= settings.tol:
        return "The gap is closed, but targets or bids are not yet settled: raise --max-rounds."
    if diagnosis.kind == "stuck":
        return "Their prices or their steps are not the true ones. Look at what holds those back."
    more = rounds_needed(result.gap, settings.tol, diagnosis.factor)
    enough = more and settings.max_rounds + 2 * more + PATIENCE  # with room to confirm
    floor = " A coarse --codec may put a floor under the gap." * _is_coded(plan)
    return f"Raise --max-rounds{f' to {enough}' if enough else ''}.{floor}"


def _unconfirmed(result: Result, tol: float) -> str:
    gaps = result.history.gap
    reopened = (np.logical_or.accumulate(gaps <= tol) & (gaps > SLACK * tol)).any()
    doubt = "Earlier it closed and opened again" if reopened else "Old prices may yet open it again"
    return (
        "The gap has closed, but the verdict is not confirmed, because the run ended too soon "
        f"after. {doubt}. Raise --max-rounds, and let every line wake, report and hear."
    )


def _is_coded(plan: Plan) -> bool:
    return bool(plan.settings.record()["codec"] != "float64")


def _cause(plan: Plan, snapshots: Sequence[Snapshot], result: Result) -> str:
    """Why the lines that hold the gap cannot close it, if the run shows that."""
    settings, diagnosis = plan.settings, result.diagnosis
    assert diagnosis is not None
    for line in diagnosis.lines:
        snapshot, quoted = snapshots[line], plan.setups[line].role.quoted
        if snapshot.gain == math.inf:
            return f"Line {line + 1} was never woken: let the schedule wake every line."
        if quoted and snapshot.quote_age == math.inf and not plan.direct:
            return f"Line {line + 1} never used a quote: lower the loss or the delay."
        if diagnosis.kind == "stuck" and plan.setups[line].role.talk.too_old(
            snapshot.quote_age or 0
        ):
            return f"Line {line + 1} keeps its spectrum for want of a fresh quote: raise --max-age."
    if diagnosis.kind != "creeping" and settings.measurement_noise_db:
        return "Noisy measurements put a floor under the gap: raise --tol, or lower the noise."
    if diagnosis.kind == "stuck" and _is_coded(plan):
        return "Coarse prices put a floor under the gap: raise --tol, or use a finer --codec."
    bands = [band for line in diagnosis.lines for band in plan.setups[line].role.bands]
    if diagnosis.kind == "stuck" and any(method.scale for method, _ in bands):
        return "SCALE cannot bring back a tone whose power has fallen to zero: use --method iasb1."
    if diagnosis.kind == "stuck":
        stalest = min(diagnosis.lines, key=lambda line: snapshots[line].informed, default=0)
        if snapshots[stalest].informed < result.rounds / 2:
            return (
                f"Line {stalest + 1} last moved on old or incomplete prices: let every line wake, "
                "and let its reports and quotes get through."
            )
    return ""


def _calming(result: Result, plan: Plan, attempt: Attempt) -> str:
    settings, record = plan.settings, plan.settings.record()
    ways: list[tuple[str, Changes]] = [
        ("independent clocks", {"schedule": "poisson"}),
        ("damping", {"step": "damping(0.5) + guarded"}),
        ("prices", {"method": "iasb1"}),
        ("finer prices", {"codec": "float64"}),
        ("strong damping", {"step": "damping(0.15) + guarded"}),
    ]
    if all(
        needs.price or setup.role.passive for setup in plan.setups for _, needs in setup.role.bands
    ):
        del ways[2]
    ways = [way for way in ways if not way[1].items() <= record.items()]
    helping, rounds = [], settings.max_rounds
    for name, changes in ways:
        if (tried := attempt(changes)) is None:
            listed = " or ".join(f"{name} ({_flags(changes)})" for name, changes in ways[:2])
            return f"Try {listed}. Neither was tried on this run."
        rounds = tried.settings["max_rounds"]  # a trial's may be fewer
        if tried.status == "converged":
            helping.append(f"{name}: with {_flags(changes)} it converges in {tried.rounds} rounds")
        elif tried.gap < _CALMER * result.gap and not (tried.diagnosis and tried.diagnosis.period):
            helping.append(f"{name}: with {_flags(changes)} the gap falls to {tried.gap:.0e}")
        if len(helping) == 2:
            break
    if helping:
        return f"Try {'. Or try '.join(helping)}."
    names = ", ".join(name for name, _ in ways)
    return f"These were tried, and do not calm it in {rounds} rounds: {names}."
