"""The growth of a disturbance, measured by nudging a real run. It serves for any settings.

It follows the longest step of any tone in each round. That needs no exact resting point, holds for
a rule whose resting points have a gap, and lets no weak motion hide in a sum.
"""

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

_NUDGE, _HARDEST = 1e-3, 0.1  # of a tone's power
_ABOVE_JITTER = 30  # a point that a coarse codec keeps trembling needs a harder nudge
# Steps are in units of power plus interference. A line stays put while its gain is under the
# rounding, and then catches up. That blurs steps under the first size, and hides the second.
_BLUR, _GONE = 1e-5, 3e-7
_RISEN, _SWOLLEN = 100, 5  # a clear rise, and one that shows a swing at its full size
_FEWEST_FITTED = 10  # rounds


def nudged(plan: Plan, power: Floats, share: float, rng: np.random.Generator) -> Floats:
    deciding = np.array([[not setup.role.passive] for setup in plan.setups])
    free = deciding & (power < plan.problem.mask * (1 - _GONE))
    lowered: Floats = power * (1 - share * free * rng.random(power.shape))
    return lowered


def growth_by_nudge(plan: Plan, rest: Rest, monitor: Monitor) -> Growth:
    share = min(max(_NUDGE, _ABOVE_JITTER * rest.jitter), _HARDEST)
    start = nudged(plan, rest.power, share, stream(plan.settings.seed, "start", 1))
    follower = _Follower(plan, rest, start, monitor)
    run_from(plan, start, follower.enough)
    if not any(follower.trail.sizes) and (start != rest.power).any():
        return follower.trail.growth()._replace(factor=1.0)  # they stay wherever they are put
    return follower.growth()


class _Follower:
    def __init__(self, plan: Plan, rest: Rest, start: Floats, monitor: Monitor) -> None:
        self._unit, self._before = rest.power + rest.look.interference, start
        self._blur, self._gone = max(_BLUR, 2 * rest.jitter), max(_GONE, 2 * rest.jitter)
        self._monitor, self.trail = monitor, Trail(plan)
        self._levels: list[float] = []  # the longest step in about the last two turns
        self._rise: Growth | None = None
        self._rest = rest.power
        self._nudge = self._away()

    def _away(self) -> float:
        return float(np.abs((self._before - self._rest) / self._unit).max())

    def enough(self, state: State, snapshots: Sequence[Snapshot]) -> bool:
        trail, levels = self.trail, self._levels
        squares, self._before = np.square((state.power - self._before) / self._unit), state.power
        trail.add(state.round, float(np.sqrt(squares.max())), squares, snapshots)
        self._monitor.show("Following a nudge", detail=f"round {len(trail.sizes)}")
        levels.append(max(trail.sizes[-max(2 * trail.turn, _FEWEST_FITTED) :]))
        if trail.turns < 2:
            levels[:] = [levels[-1]] * len(levels)
            return False
        if self._rise is None and self._has_risen():
            self._rise = self._fitted()
        ended = trail.has_usual_rounds if self._rise else trail.is_long_enough()
        return levels[-1] < self._gone or ended

    def _has_risen(self) -> bool:
        return self._levels[-1] > _RISEN * max(min(self._levels), self._blur)

    def growth(self) -> Growth:
        """A rise counts unless the lines come back from it, as under a rule that fades."""
        return self._rise if self._rise and self._away() > self._nudge else self._fitted()

    def _fitted(self) -> Growth:
        """A swing that has reached its full size, or died, has no slope, and is left out."""
        trail, levels = self.trail, np.array(self._levels)
        lowest = int(levels.argmin())
        late = levels[-1] if self._has_risen() else np.median(levels[-len(levels) // 4 :])
        if levels[-1] >= self._gone and late > _SWOLLEN * max(levels[lowest], self._blur):
            full = lowest + int(np.argmax(levels[lowest:] >= late / 2))
            return trail.growth(max(min(lowest, full - _FEWEST_FITTED), 1), full + 1)
        found = trail.growth()
        if levels[-1] < self._gone or (late < self._blur and found.verdict == "marginal"):
            last = int(np.argmax(levels < max(2 * late, self._gone, levels[-1] * 1.001)))
            found = trail.growth(last // 2, last + 1)
            return found if found.verdict == "stable" else trail.growth(1, last + 1)
        return found
