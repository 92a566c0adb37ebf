"""The per-tone multi-start: at fixed duals, each tone keeps the best of several starts."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..agents.methods.solvers.water_filling import WaterFilling
from ..agents.rate import sensitivity
from ..engines.run import one_thread
from ..monitor import Monitor
from ..scenarios.crosstalk import Floats, mixed_by
from ..scenarios.problem import Problem
from ..scenarios.units import NATS_A_BIT
from .balance import balance, worth
from .goal import Goal, Way

_SMALL = 20_000  # lines times tones, up to which many passes are cheap
_ITERATIONS = 50
_RANDOM_STARTS = 6
_GROUPS = 8


def multistart(
    problem: Problem, seed: int = 0, monitor: Monitor | None = None, **objective: Any
) -> Way:
    """The best that is found. Under the weighted rate, targets play no part."""
    goal, monitor = Goal(problem, **objective), monitor or Monitor()
    if goal.objective.plain:
        goal = Goal(problem := problem.replace(target_bps=0))
    rng = np.random.default_rng(seed)
    small = problem.noise.size <= _SMALL
    passes = itertools.count(1)

    def search(weight: Floats, duals: Floats, current: Floats) -> Floats:
        monitor.show("Multi-start", detail=f"pass {next(passes)}")
        best, most = current.copy(), worth(problem, current, weight, duals)
        for start in _starts(problem, current, rng):
            descended = _descend_at(problem, start, weight, duals * NATS_A_BIT)
            found = worth(problem, descended, weight, duals)
            best[:, found > most] = descended[:, found > most]
            most = np.maximum(most, found)
        return best

    monitor.show("Multi-start", detail="first descent")
    run = goal.run(seed=seed)
    first = max(
        run, goal.descend(run.power, run.weights), key=lambda each: goal.score(each.objective_value)
    )
    # The weights and costs that `balance` would give, but for a common factor.
    costs = (first.duals + goal.objective.power_cost(problem)) / NATS_A_BIT
    with one_thread():
        known = [first.power, search(first.weights, costs, first.power)]
        mix = balance(goal, search, known, 30 if small else 3)
    monitor.show("Multi-start", detail="last descent")
    last = goal.descend(power := mix.rounded(), mix.weights * goal.dual.unit)
    return goal.best_of("multi-start", first.power, power, last.power)


def _starts(problem: Problem, current: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """All lines high or low, each group of lines high alone or off alone, and random levels."""
    flat = problem.flat()
    yield current
    yield flat
    yield 1e-3 * flat
    for group in np.array_split(rng.permutation(problem.lines), min(problem.lines, _GROUPS)):
        chosen = np.isin(np.arange(problem.lines), group)[:, None]
        yield flat * chosen
        yield current * ~chosen
    for _ in range(_RANDOM_STARTS):
        levels = 10 ** rng.uniform(-5, 0, (problem.lines, 1))
        yield flat * levels * (rng.random((problem.lines, 1)) < 0.7)


def _descend_at(problem: Problem, power: Floats, weights: Floats, duals: Floats) -> Floats:
    """The lines' own report and reply at fixed duals, for all at once and with guarded steps."""
    flat, weight, fixed = problem.flat(), weights[:, None], problem.unmanaged[:, None]
    own_noise, capped = 1 / problem.max_snr[:, None], problem.max_bits.any()
    for _ in range(_ITERATIONS):
        power = np.where(fixed, flat, power)
        interference = problem.interference(power)
        heard = interference + own_noise * power
        cost = mixed_by(problem.coupling.transposed, sensitivity(weight, power, heard))
        cost += duals[:, None]
        offset = interference / (1 + own_noise)
        span = offset * problem.max_snr[:, None] if capped else None
        ceiling = np.minimum(problem.mask, 4 * np.maximum(power, 1e-6 * flat))
        power = WaterFilling(weight, offset, cost, ceiling, span, signed=False).respond(0.0)
    return np.where(fixed, flat, power)
