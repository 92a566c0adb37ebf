"""What a user can do about the way that a run ended."""

import math
from collections.abc import Sequence

from ...agents.parts.target import rate_alone
from ...agents.state import Snapshot
from ...scenarios.units import unit_for
from ..setup.plan import Plan
from .gap import Assessment

_WORTH_BIDDING = 0.005  # of the objective


def advice_for(
    status: str,
    plan: Plan,
    snapshots: Sequence[Snapshot],
    look: Assessment,
    short_lines: Sequence[int],
    auction_gain: float,
) -> str:
    short = ", ".join(_shortfall(plan, line, look) for line in short_lines)
    if status == "converged":
        words = ""
    elif status == "targets_unmet":
        words = f"Targets not met: {short}. Lower them."
        if any(snapshots[line].search.given_up for line in short_lines):  # type: ignore[union-attr]
            words += " A line that gives up its target takes its own weight back."
        elif plan.settings.whole_bits:
            words += " They were met before the lines settled on whole bits."
    else:
        words = _remedy(status, plan, snapshots, look) + f" Below target: {short}." * bool(short)
    if auction_gain > _WORTH_BIDDING and not plan.settings.auction and look.gap < _WORTH_BIDDING:
        words += f" Bids for whole tones would add about {auction_gain:.1%}: run with --auction."
    return words.strip()


def _shortfall(plan: Plan, line: int, look: Assessment) -> str:
    problem, role = plan.problem, plan.setups[line].role
    unit, target = unit_for(problem.target_bps[line]), problem.target_bps[line]
    name = f" ({problem.names[line]})" if problem.names[line] else ""
    words = (
        f"line {line + 1}{name} reached {unit.digits(look.rates_bps[line])} of {unit.text(target)}"
    )
    if role.market and role.target:
        alone = rate_alone(role, role.market.soundings[-1].quiet) / role.target.nats
        words += f", and could carry at most {unit.digits(alone * target)} alone" * (alone < 1)
    return words


def _remedy(status: str, plan: Plan, snapshots: Sequence[Snapshot], look: Assessment) -> str:
    settings = plan.settings
    if status == "interrupted":
        return "`dsmsim resume DIR` goes on with a run that had --out DIR."
    if status == "schedule_ended":
        return "The schedule ran out before the gap closed: let it yield more wakes."
    if not settings.tol:
        return "--tol 0 never stops early. Give a tolerance to stop at convergence."
    if plan.setups[0].role.talk.reports and any(each.quote_age == math.inf for each in snapshots):
        return "Some line never used a quote: lower the loss or delay, or wake every line."
    if settings.max_age is not None and any(
        (each.quote_age or 0) > settings.max_age for each in snapshots
    ):
        return "Some line keeps its spectrum for want of a fresh quote: raise --max-age."
    if look.gap <= settings.tol:
        return "The gap is closed, but targets or bids are not yet settled: raise --max-rounds."
    if settings.record()["codec"] != "float64" or settings.measurement_noise_db:
        return "Coarse or noisy vectors put a floor under the gap: raise --tol, or --max-rounds."
    return "Raise --max-rounds. If the rate swings, try --step 'damping(0.5) + guarded'."
