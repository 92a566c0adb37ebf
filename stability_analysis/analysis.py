"""The stability of a stationary point, in figures and in words."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines.run import one_thread, start_of
from ..monitor import Monitor, watching
from ..observer.diagnosis import band_of, most_of, place
from ..observer.gap import NO_GAP
from ..planning.plan import Plan, make_plan
from ..planning.settings import settings_from
from ..result.run_result import Result
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..scenarios.problem import Problem, expect_problem
from .coverage import check_answerable, check_size, is_linear
from .growth import Growth
from .linear import Linearised
from .linear_run import linear_growth
from .margin import DELAYS, delay_margin
from .perturbation import growth_by_perturbation
from .stationary import stationary_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What each verdict means, by the way in which it was found.
_FINDINGS = {
    "linear": {
        "stable": "a small perturbation decays, so a run that comes near can converge here",
        "marginal": "a small perturbation may grow or decay, since that error covers 1",
        "unstable": "a small perturbation grows, so a run cannot converge here",
    },
    "nudge": {
        "stable": "the perturbed spectra came back toward the point, as near as any codec allows",
        "marginal": "the perturbed spectra neither came back nor clearly left the point",
        "unstable": "the perturbed spectra left the point. A rule that changes much later "
        "in a run may still let it converge",
    },
}
# Toward the point of a large binder. Tones that still drift would seem to leave it when perturbed.
_ROUNDS_FOR_PERTURBATION = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """docs/stability.md explains each field."""

    growth: float
    bound: float
    verdict: str  # stable, marginal, unstable or saddle
    saddle: bool
    lines: tuple[int, ...]
    tones: tuple[int, ...]
    power: Floats
    weighted_rate_bps: float
    problem: Problem
    delays: dict[float, float] = field(default_factory=dict)  # the growth at each
    found_by: str = "linear"
    error: float = 0.0  # of the growth
    errors: dict[float, float] = field(default_factory=dict)  # of that at each delay
    delay_margin: float | None = None
    verdicts: dict[float, str] = field(default_factory=dict)  # at each delay, saddle or not
    left_by_auction: bool = False

    def __repr__(self) -> str:
        margin = "" if self.delay_margin is None else f", delay margin {self.delay_margin:.3g}"
        how = f"bound {self.bound:.3f}" if self.found_by == "linear" else "by a perturbation"
        growth = "" if math.isnan(self.growth) else f", growth {self.growth:.4f}"
        return f"<Stability: {self.verdict}{growth}, {how}{margin}>"

    def __str__(self) -> str:
        how = "the linear equations" if self.found_by == "linear" else "perturbing a real run"
        sentences = [f"Growth {self.growth:.4f} ± {self.error:.4f} a round, by {how}."]
        if math.isnan(self.growth):
            sentences = [f"No steady growth was found by {how}."]
        if self.left_by_auction:
            sentences[0] += (
                " A small perturbation decays, but the objective turns on the auction, and that "
                "moved the spectra off the point. A run may end here or at another point."
            )
        elif finding := _FINDINGS[self.found_by].get(self.verdict):
            sentences[0] += f" With these settings, {finding}."
        if self.bound < 1:
            sentences.append(
                f"Bound {self.bound:.3f}. Below 1, it proves that the point attracts nearby "
                "spectra under every schedule that keeps waking every line, and every bounded "
                "delay. It says nothing of distant starts."
            )
        elif self.found_by == "linear":
            sentences.append(f"Bound {self.bound:.3f}. Above 1, it proves nothing either way.")
        if self.saddle:
            sentences.append(
                "The point is a saddle: some small change of several lines raises the weighted "
                "rate. Another --start or --auction may find a better one."
            )
        if self.lines:
            motion = "unstable" if self.verdict in ("unstable", "saddle") else "slowest"
            sentences.append(
                f"The {motion} mode lies with {place(self.problem, self.lines, self.tones)}."
            )
        if self.delay_margin is not None:
            sentences.append(_margin_in_words(self.delay_margin))
        return "\n".join(sentences)

    def plot(self) -> dict[str, "Figure"]:
        """The growth against the delay, by name."""
        from .growth_figure import growth_figure  # Matplotlib is slow to load

        return growth_figure(self)


def _margin_in_words(margin: float) -> str:
    if math.isnan(margin):
        return "There is no delay margin: the point was not found stable even with no delay."
    if margin == math.inf:
        return f"Stable up to {DELAYS[-1]} rounds of delay, where the search ends."
    if not margin:
        return "The delay margin is 0: the point is stable only with no delay."
    return f"The delay margin is {margin:.3g} rounds: beyond that, stability is first lost."


def stability(
    problem: Problem,
    *,
    start: Result | Floats | str | os.PathLike[str] | None = None,
    delays: Iterable[float] | None = None,
    margin: bool = False,
    **settings: Any,
) -> Stability:
    """Whether a run with these settings can stay at the point that its methods lead to.

    Args:
        start: stationary spectra, a result or a run's folder. From other spectra, and from a
            start's name, a run with no delay first finds a stationary point.
        delays: rounds of `delay`, for each of which the growth is also found.
        margin: also find the longest `delay` up to which the point is stable.
        settings: those of `run`.
    """
    expect_problem(problem)
    try:
        listed = [float(delay) for delay in (() if delays is None else delays)]
    except (TypeError, ValueError):
        raise InputError("delays: expected numbers of rounds, such as 0,1,3") from None
    with watching() as monitor, one_thread():
        return _analysed(problem, settings | {"start": start}, listed, margin, monitor)


def _analysed(
    problem: Problem,
    options: Mapping[str, Any],
    delays: list[float],
    margin: bool,
    monitor: Monitor,
) -> Stability:
    checked = settings_from(options)
    start = start_of(problem, checked, Path())
    given = None if start is None else start.power

    def plan_at(delay: float) -> Plan:
        return make_plan(problem, settings_from({**options, "delay": delay}), given)

    check_size(problem, max([checked.delay, *delays, DELAYS[-1] * margin]))
    check_answerable(plan := plan_at(checked.delay))
    for delay in [*delays, DELAYS[0]] if margin else delays:
        plan_at(delay)  # a slip shows before any work
    monitor.show("Finding the stationary point")
    own = None
    if is_linear(plan):
        point = stationary_point(plan, given)
        own = linear_growth(plan, linear := Linearised(problem, point.look), monitor)
    if own is None:
        point = stationary_point(plan, given, _ROUNDS_FOR_PERTURBATION)
        linear = Linearised(problem, point.look)
    look = point.look
    found = {checked.delay: own or growth_by_perturbation(plan, point, monitor)}

    def growth_at(delay: float) -> Growth:
        if delay not in found:
            by_equations = own and linear_growth(plan_at(delay), linear, monitor)
            found[delay] = by_equations or growth_by_perturbation(plan_at(delay), point, monitor)
        return found[delay]

    def holds_at(delay: float) -> bool:
        growth = growth_at(delay)
        return growth.factor < 1 if own else growth.verdict == "stable"

    monitor.show("Bounding")
    bound, way_up = linear.bound() if own else math.nan, None
    # Under a bound below 1 even updates with fresh prices return, so the point is no saddle. One
    # with a gap, as under a coarse codec, has no curvature to judge.
    cooperative = all(each.role.priced or each.role.passive for each in plan.setups)
    if cooperative and (own or look.gap <= NO_GAP) and not bound < 1:
        way_up = linear.way_up()
    saddle = way_up is not None
    motion = found[checked.delay].motion if way_up is None else np.square(way_up / linear.unit)
    longest = None
    if margin:
        longest = math.nan if saddle else delay_margin(holds_at)
        delays = sorted({*delays, *found})
    growth = growth_at(checked.delay)
    return Stability(
        growth=growth.factor,
        bound=bound,
        verdict="saddle" if saddle else growth.verdict,
        saddle=saddle,
        lines=most_of(motion.sum(axis=1) / (motion.sum() or 1.0)),
        tones=band_of(problem, motion.sum(axis=0)),
        power=look.power,
        weighted_rate_bps=float(problem.weight @ look.rates_bps),
        problem=problem,
        delays={delay: growth_at(delay).factor for delay in delays},
        found_by="linear" if own else "nudge",
        error=growth.error,
        errors={delay: growth_at(delay).error for delay in delays},
        delay_margin=longest,
        left_by_auction=growth.left_by_auction,
        verdicts={delay: growth_at(delay).verdict for delay in delays},
    )
