"""Stability by perturbing a real run. It serves for any settings.

The lines are set beside the point, and their distance from it is followed: that of the furthest
tone, in units of its power plus interference. The verdict says what that distance was seen to do.
The growth is fitted to it afterwards, and has no say in the verdict.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..agents.line_state import Snapshot
from ..monitor import Monitor
from ..observer.recorder import State
from ..planning.plan import Plan
from ..random_streams import stream
from ..scenarios.crosstalk import Floats
from .growth import Growth, Trail
from .stationary import FINE_GAP, StationaryPoint
from .warm_run import run_from

_LARGE, _SMALL = 1e-2, 1e-3  # perturbations
_LARGEST = 0.1  # of a tone's power. A larger change is no small one for a rule that works in dB
_BLUR = 1e-5  # a line stays put while its gain is under the rounding, which blurs such distances
_CLEARLY, _NOTICEABLY = 10, 2  # factors by which a distance changes
_FEW_STEPS = 4
_OF_THE_FALL = 0.8  # in the logarithm, is fitted. The rest is bent by where the distance levels off


def perturbed(plan: Plan, power: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Each tone goes down by up to `share` of the distance's unit, so that weak ones take part."""
    deciding = np.array([[not setup.role.passive] for setup in plan.setups])
    most = np.minimum(share * (power + plan.problem.interference(power)), _LARGEST * power)
    lowered: Floats = power - most * deciding * rng.random(power.shape)
    return lowered


def growth_by_perturbation(plan: Plan, point: StationaryPoint, monitor: Monitor) -> Growth:
    """An auction round is no small motion. So it has no growth, but it can end a stable verdict."""
    growth = _followed(plan, point, monitor, auction=False)
    if growth.verdict == "stable" and plan.bidding:
        held = _followed(plan, point, monitor, auction=True).verdict == "stable"
        return growth if held else growth._replace(verdict="marginal", left_by_auction=True)
    return growth


def _followed(plan: Plan, point: StationaryPoint, monitor: Monitor, auction: bool) -> Growth:
    """A large one lifts slow motions above the blur, but only a small one shows instability."""
    step = point.coarseness if plan.plugins.coded else 0.0
    for least in (_LARGE, _SMALL):
        share = max(least, step)  # a smaller one may not get through the codec
        start = perturbed(plan, point.power, share, stream(plan.settings.seed, "start", 1))
        follower = _Follower(plan, point, monitor, step, patient=least == _SMALL)
        run_from(plan, start, follower.enough, auction)
        distances, fall = follower.trail.sizes, follower.clear_fall
        if (verdict := verdict_from(distances, fall, step)) == "stable":
            break
    growth = follower.trail.growth(_fitted_rounds(distances, fall))._replace(verdict=verdict)
    if verdict_from(distances, fall) != verdict:  # all that there is to fit is the codec's doing
        return growth._replace(factor=math.nan, error=math.nan)
    return growth


def verdict_from(distances: Sequence[float], fall: float = _CLEARLY, step: float = 0.0) -> str:
    """By the largest distance in each quarter of the run, against the first distance.

    A motion of a few times a codec's `step` is no departure.
    """
    first = distances[0]
    last, third, second, _ = _peaks_backward(distances)
    near = last <= first / fall and last <= max(_NOTICEABLY * min(second, third), _BLUR)
    returning = last < first / _NOTICEABLY and last < third < second < first
    if near or returning or last <= _FEW_STEPS * step:
        return "stable"
    left = last > _CLEARLY * max(first, step) and last > third / _NOTICEABLY
    return "unstable" if left else "marginal"


def _peaks_backward(distances: Sequence[float]) -> list[float]:
    """The largest in each quarter, from the last. So that one is never empty."""
    return [quarter.max(initial=0.0) for quarter in np.array_split(distances[::-1], 4)]


def _fitted_rounds(distances: Sequence[float], fall: float) -> range:
    """Until the distance levels off: at the size of a lasting oscillation, or where it rests."""
    first, last = distances[0], _peaks_backward(distances)[0]
    if last > _CLEARLY * first:
        level = min(last / _NOTICEABLY, _CLEARLY**2 * first)
        return range(1 + int(np.argmax(np.greater_equal(distances, level))))
    if last <= first / fall:
        still_to_come = np.maximum.accumulate(distances[::-1])[::-1]
        level = max(last, _BLUR) ** _OF_THE_FALL * first ** (1 - _OF_THE_FALL)
        return range(int(np.argmax(distances)), 1 + int(np.argmax(still_to_come <= level)))
    return range(len(distances))


class _Follower:
    def __init__(
        self, plan: Plan, point: StationaryPoint, monitor: Monitor, step: float, patient: bool
    ) -> None:
        """A patient one follows lines that have left for longer, since a rule may yet fade."""
        self._point, self._unit = point.power, point.power + point.look.interference
        self._monitor, self._patient = monitor, patient
        self._step, self.trail = step, Trail(plan, self._verdict)
        self.clear_fall = _CLEARLY  # the factor by which the distance must have fallen in the end

    def _verdict(self) -> str:
        return verdict_from(self.trail.sizes, step=self._step)

    def enough(self, state: State, snapshots: Sequence[Snapshot]) -> bool:
        """Lines with no gap left can come no nearer: on a slow tone, rounding stops them short."""
        if (done := self._follow(state, snapshots)) and state.line_gaps.sum() <= FINE_GAP:
            self.clear_fall = _NOTICEABLY
        return done

    def _follow(self, state: State, snapshots: Sequence[Snapshot]) -> bool:
        trail, squares = self.trail, np.square((state.power - self._point) / self._unit)
        distance = math.sqrt(squares.max())
        trail.add(state.round, distance, squares if distance > _BLUR else None, snapshots)
        self._monitor.show("Following a perturbation", detail=f"round {len(trail.sizes)}")
        if not self._patient:
            return trail.is_long_enough() or distance > _CLEARLY * trail.sizes[0]
        if not trail.is_long_enough():
            return False
        last, third, *_ = _peaks_backward(trail.sizes)
        returning = last < third / _NOTICEABLY
        return self._verdict() == "stable" or (trail.has_most_renewals and not returning)
