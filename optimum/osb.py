"""Optimal spectrum balancing: an exhaustive search on each tone, inside a search for the duals."""

import itertools
from typing import Any

import numpy as np

from ..monitor import Monitor
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..scenarios.problem import Problem
from .balance import balance
from .goal import Goal, Way

MAX_LINES = 3
_STEP_DB = {1: 0.25, 2: 1.0, 3: 2.5}  # of the grid, which reaches 80 dB under the mask
_ZOOMS = 7  # each halves the step around the best point
_SEARCHES = 60


def check_size(problem: Problem) -> None:
    if problem.lines > MAX_LINES:
        raise InputError(
            "OSB tries every combination of the lines' powers on each tone. Their number grows "
            f"exponentially, so it takes at most {MAX_LINES} lines, not {problem.lines}. "
            "The multi-start takes any number"
        )


def osb(problem: Problem, seed: int = 0, monitor: Monitor | None = None, **objective: Any) -> Way:
    """Lines with a target are held at it, and the others get the rest. It needs no seed."""
    check_size(problem)
    goal, search = Goal(problem, **objective), _Exhaustive(problem, monitor or Monitor())
    mix = balance(goal, search, [problem.flat()], _SEARCHES)
    power = mix.rounded()
    if not problem.target_bps.any():
        return goal.best_of("osb", power, goal.descend(power, mix.weights * goal.dual.unit).power)
    found = goal.best_of("osb", power)
    if found.meets_targets:
        return found
    # Duals reach only the convex hull of the rates. With few tones, targets may lie in its dents.
    for power in (goal.run().power, problem.flat()):
        if (other := goal.best_of("osb", power)).meets_targets:
            return other
    return found


class _Exhaustive:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self._problem, self._monitor, self._searches = problem, monitor, itertools.count(1)
        self._crosstalk = problem.crosstalk.transpose(2, 0, 1)
        self._step_db = _STEP_DB[problem.lines]
        free = np.minimum(problem.mask, problem.budget[:, None])
        self._top = np.where(problem.unmanaged[:, None], problem.flat(), free).T[:, :, None]
        self._grid = self._combinations(
            [1.0], [0.0, *10 ** (-np.arange(0, 80.1, self._step_db) / 10)]
        )
        self._moves = self._combinations([0], [0, -1, 1])

    def _combinations(self, unmanaged: list[float], managed: list[float]) -> Floats:
        choices = [unmanaged if fixed else managed for fixed in self._problem.unmanaged]
        return np.array(list(itertools.product(*choices))).T

    def __call__(self, weight: Floats, duals: Floats, _: Floats) -> Floats:
        problem = self._problem
        self._monitor.show("OSB", detail=f"search {next(self._searches)}")

        def best_of(power: Floats, tones: slice) -> Floats:
            """From powers [tone, line, candidate] to [tone, line]."""
            snr = power / (self._crosstalk[tones] @ power + problem.noise.T[tones, :, None])
            worth = weight @ np.log2(1 + np.minimum(snr, problem.max_snr[:, None])) - duals @ power
            best: Floats = power[np.arange(len(power)), :, worth.argmax(axis=1)]
            return best

        width = max(2**13 // self._grid.shape[1], 1)
        blocks = [slice(first, first + width) for first in range(0, problem.tones, width)]
        best = np.concatenate([best_of(self._top[tones] * self._grid, tones) for tones in blocks])
        for zoom in range(1, _ZOOMS + 1):
            nearby = best[:, :, None] * 10 ** (self._moves * self._step_db / 2**zoom / 10)
            best = best_of(np.minimum(nearby, self._top), slice(None))
        return best.T
