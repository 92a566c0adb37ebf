"""The growth of a disturbance, measured by nudging a real run. It serves for any settings.

It follows the longest step of any tone in each round. That needs no exact resting point, holds for
a rule whose resting points have a gap, and lets no weak motion hide in a sum.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...agents.state import Snapshot
from ...engines.monitor import Monitor
from ...engines.parts.streams import stream
from ...engines.setup.plan import Plan
from ...engines.simulation.history import State
from ...scenarios.crosstalk import Floats
from .growth import Growth, Trail
from .held_run import run_from
from .rest import Rest

_HARD, _SOFT, _HARDEST = 1e-2, 1e-3, 0.1  # of a tone's power
_ABOVE_JITTER = 30  # a point that a coarse codec keeps trembling needs a harder nudge
# Steps are in units of power plus interference. A line stays put while its gain is under the
# rounding, and then catches up. That blurs steps under the first size, and hides the second.
_BLUR, _GONE = 1e-5, 3e-7
_RISEN, _MOST_RISE = 5, 100  # of the steps: the least that counts, and the most that is fitted
_FEWEST_FITTED = 10  # rounds


def nudged(plan: Plan, power: Floats, share: float, rng: np.random.Generator) -> Floats:
    deciding = np.array([[not setup.role.passive] for setup in plan.setups])
    free = deciding & (power < plan.problem.mask * (1 - _GONE))
    lowered: Floats = power * (1 - share * free * rng.random(power.shape))
    return lowered


def growth_by_nudge(plan: Plan, rest: Rest, monitor: Monitor) -> Growth:
    """A hard nudge lifts the slow motions above the blur, but only a soft one shows instability."""
    for least in (_HARD, _SOFT):
        share = min(max(least, _ABOVE_JITTER * rest.jitter), _HARDEST)
        start = nudged(plan, rest.power, share, stream(plan.settings.seed, "start", 1))
        follower = _Follower(plan, rest, start, monitor, patient=least == _SOFT)
        run_from(plan, start, follower.enough)
        if not any(follower.trail.sizes) and (start != rest.power).any():
            return follower.trail.growth()._replace(factor=1.0)  # they stay wherever they are put
        if (growth := follower.growth()).verdict == "stable":
            break
    return growth


class _Follower:
    def __init__(
        self, plan: Plan, rest: Rest, start: Floats, monitor: Monitor, patient: bool
    ) -> None:
        """A patient one follows a disturbance that grows for longer, since it may yet die."""
        self._patient = patient
        self._rest, self._unit = rest.power, rest.power + rest.look.interference
        self._blur, self._gone = max(_BLUR, 2 * rest.jitter), max(_GONE, 2 * rest.jitter)
        self._monitor, self.trail, self._before = monitor, Trail(plan), start
        self._levels: list[float] = []  # the longest step in about the last two turns
        self._distances = [self._distance()]  # from the point

    def _distance(self) -> float:
        return float(np.abs((self._before - self._rest) / self._unit).max())

    def enough(self, state: State, snapshots: Sequence[Snapshot]) -> bool:
        trail, levels = self.trail, self._levels
        squares, self._before = np.square((state.power - self._before) / self._unit), state.power
        trail.add(state.round, float(np.sqrt(squares.max())), squares, snapshots)
        self._distances.append(self._distance())
        self._monitor.show("Following a nudge", detail=f"round {len(trail.sizes)}")
        levels.append(max(trail.sizes[-max(2 * trail.turn, _FEWEST_FITTED) :]))
        if trail.turns < 2:
            levels[:] = [levels[-1]] * len(levels)
            return False
        if levels[-1] < self._gone:
            return True
        if not self._patient:
            return trail.is_long_enough() or self._has_left()
        return trail.is_long_enough() and (trail.has_most_turns or self.growth().factor < 1)

    def _rises(self) -> Floats:
        return np.divide(self._levels, np.maximum(np.minimum.accumulate(self._levels), self._blur))

    def _has_left(self) -> bool:
        """Whether the steps have risen, and the lines are neither back nor well on their way."""
        away, quarter = self._distances, math.ceil(len(self._distances) / 4)
        returning = 2 * max(away[-quarter:]) < max(away[-2 * quarter : -quarter])
        return away[-1] > away[0] and not returning and self._rises().max() > _RISEN

    def growth(self) -> Growth:
        levels = np.array(self._levels)
        if self._has_left():
            return self._rise(levels[: self._rises().argmax() + 1])
        return self._fall(levels)

    def _rise(self, levels: Floats) -> Growth:
        """A swing that has reached its full size has no slope, and is left out."""
        lowest = int(levels.argmin())
        high = min(levels[-1] / 2, _MOST_RISE * max(levels[lowest], self._blur))
        full = lowest + int(np.argmax(levels[lowest:] >= high))
        return self.trail.growth(max(min(lowest, full - _FEWEST_FITTED), 1), full + 1).on_side(+1)

    def _fall(self, levels: Floats) -> Growth:
        """Steps that have died, or sunk into the blur, are left out."""
        found, late = self.trail.growth(), np.median(levels[-len(levels) // 4 :])
        if levels[-1] >= self._gone and (late >= self._blur or found.verdict != "marginal"):
            return found
        last = int(np.argmax(levels < max(2 * late, self._gone, levels[-1] * 1.001)))
        found = self.trail.growth(last // 2, last + 1)
        return (found if found.factor < 1 else self.trail.growth(1, last + 1)).on_side(-1)
