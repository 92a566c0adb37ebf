"""The stability of a resting point, in figures and in words."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...agents.state import Snapshot
from ...engines.display import display
from ...engines.monitor import Monitor, watching
from ...engines.parts.streams import stream
from ...engines.result import Result, RunFailed
from ...engines.run import one_thread, solve, start_of
from ...engines.setup.plan import Plan, make_plan
from ...engines.setup.settings import settings_from
from ...engines.simulation.diagnosis import band_of, most_of, place
from ...engines.simulation.gap import Assessment, Assessor
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import InputError
from ...scenarios.problem import Problem, expect_problem
from .coverage import check_covered
from .growth import growth_of
from .linear import Linearised

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MARGIN = 0.005  # a growth so near 1 is within the error of the estimate, and of the resting point
_SADDLE = 0.01  # a smaller curvature may come of tones that have not quite come to rest
_ROUNDS_TO_REST = 5000
_FINE_GAP = 1e-15  # near rounding. At 1e-12, a slow tone can still be 1% from its rest
_FINE_ROUNDS, _FINE_WORK = 100, 2e7  # further toward it: rounds, or lines times tones and rounds
_SAME_POINT = 0.003  # of the rate. A run that gains more has slid off a saddle, which is the point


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

    def __repr__(self) -> str:
        return f"<Stability: {self.verdict}, growth {self.growth:.3f}, bound {self.bound:.3f}>"

    def __str__(self) -> str:
        growth = {
            "stable": "dies out, so a run that comes near the point can rest there",
            "marginal": "hardly changes. That is too near 1 to tell whether a run rests there",
            "unstable": "grows, so a run cannot rest there",
        }[verdict_of(self.growth)]
        bound = (
            "Below 1, it proves that the point attracts nearby spectra under every schedule that "
            "keeps waking every line, and every bounded delay. It says nothing of distant starts."
            if self.bound < 1
            else "Above 1, it proves nothing either way."
        )
        sentences = [
            f"Growth {self.growth:.3f} a round. With these settings a small disturbance {growth}.",
            f"Bound {self.bound:.3f}. {bound}",
            "The point is a saddle: some small change of several lines raises the weighted rate. "
            "Try another --start, or run with --auction."
            if self.saddle
            else "No direction was found in which the point is a saddle.",
        ]
        if self.lines:
            motion = "unstable" if self.verdict in ("unstable", "saddle") else "slowest"
            sentences.append(
                f"The {motion} motion lies with {place(self.problem, self.lines, self.tones)}."
            )
        return "\n".join(sentences)

    def plot(self) -> dict[str, "Figure"]:
        """The growth against the delay, by name."""
        return cast(dict[str, "Figure"], display.load().plot_stability(self))


def verdict_of(growth: float) -> str:
    return "marginal" if abs(growth - 1) <= MARGIN else "stable" if growth < 1 else "unstable"


def stability(
    problem: Problem,
    *,
    start: Result | Floats | str | os.PathLike[str] | None = None,
    delays: Iterable[float] | None = None,
    **settings: Any,
) -> Stability:
    """Whether a run with these settings can rest at the point that the default run reaches.

    Args:
        start: resting spectra, a result or a run's folder. Spectra that are not at rest, and a
            start's name, are first brought to rest by a run with no delay.
        delays: rounds of `delay`, for each of which the growth is also found.
        settings: those of `run`.
    """
    expect_problem(problem)
    source = start.power if isinstance(start, Result) else start
    options = settings | {"start": source}
    with watching() as monitor, one_thread():
        return _analysed(problem, options, list(() if delays is None else delays), monitor)


def _analysed(
    problem: Problem, options: Mapping[str, Any], delays: list[float], monitor: Monitor
) -> Stability:
    checked = settings_from(options)
    given = start_of(problem, checked.start, Path())
    check_covered(plan := make_plan(problem, checked, given))
    try:
        delays = [float(delay) for delay in delays]
    except (TypeError, ValueError):
        raise InputError("delays: expected numbers of rounds, such as 0,1,3") from None
    others = {
        delay: make_plan(problem, settings_from({**options, "delay": delay}), given)
        for delay in delays
    }
    monitor.show("Finding the resting point")
    look = _at_rest(plan, given)
    linear = Linearised(problem, look.power, np.array(look.replies), look.duals)
    power, rate = look.power, float(problem.weight @ look.rates_bps)
    del look
    monitor.show("Bounding")
    bound = linear.bound()
    # Under a bound below 1 even updates with fresh prices return, so the point is no saddle.
    curvature, direction = (-1.0, power) if bound < 1 else linear.curvature(stream(0, "start", 2))
    growth, saddle = growth_of(plan, linear, monitor), curvature > _SADDLE
    motion = np.square(direction / linear.unit) if saddle else growth.motion
    return Stability(
        growth.factor,
        bound,
        "saddle" if saddle else verdict_of(growth.factor),
        saddle,
        most_of(motion.sum(axis=1) / (motion.sum() or 1.0)),
        band_of(problem, motion.sum(axis=0)),
        power,
        rate,
        problem,
        {
            delay: (growth if delay == checked.delay else growth_of(each, linear, monitor)).factor
            for delay, each in others.items()
        },
    )


def _at_rest(plan: Plan, given: Floats | None) -> Assessment:
    problem, settings = plan.problem, plan.settings
    assessor, tol = Assessor(problem, [setup.role for setup in plan.setups]), settings.tol or 1e-5

    def assessed(power: Floats) -> Assessment:
        return assessor.assess([Snapshot(row, 0.0, 0.0, True, None) for row in power], power)

    def run(tol: float, rounds: int) -> Result:
        plain = {"method": "iasb1", "seed": settings.seed, "start": settings.start}
        return solve(problem, given, tol=tol, max_rounds=rounds, **plain)

    rounds, taken = max(settings.max_rounds, _ROUNDS_TO_REST), 0
    if given is None or (look := assessed(given)).gap > tol:
        first = run(tol, rounds)
        look, taken = assessed(first.power), int(first.rounds)
        del first
    if look.gap > tol:
        raise RunFailed(
            f"no resting point: even with no delay the gap is {look.gap:.1e} after {rounds} "
            "rounds. Raise --tol or --max-rounds, or give resting spectra as --start"
        )
    if look.gap <= _FINE_GAP:
        return look
    # At a run's tolerance single tones are still on their way, and would pass for unstable.
    rounds = int(max(_FINE_WORK / problem.noise.size, _FINE_ROUNDS))
    finer = assessed(run(_FINE_GAP, taken + min(rounds, _ROUNDS_TO_REST)).power)
    before, after = (problem.weight @ each.rates_bps for each in (look, finer))
    return finer if finer.gap < look.gap and abs(after - before) <= _SAME_POINT * before else look
