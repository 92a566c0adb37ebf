"""The growth of a perturbation, from its size in each round of a run."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..agents.line_state import Snapshot
from ..observer.recorder import least_informed
from ..planning.plan import Plan
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError

_FEWEST_ROUNDS, _MOST_ROUNDS = 200, 1200
_UPDATES = 6000  # a small binder has as many rounds as make so many updates
_FEWEST_RENEWALS = 12  # of all prices, however slow the network is
# Of the quotes. A weakly unstable mode can stay hidden under the decaying ones for 50 round trips.
_ROUNDS_AN_AGE = 120
_SHORTEST_RENEWAL = 3  # rounds: a measurement, a report and a quote
_LONGEST_RENEWAL, _DELAYS_A_RENEWAL = 1000, 4  # rounds, and more for each round of `delay`
_MOST_LENGTHS = 3  # a growth that is too near 1 to tell is followed for up to so many times as long
_STRETCHES = 5  # each gives one point of the fit
_WIDEST_ERROR = 0.05  # of a fit that covers 1, and still tells that the growth is near 1
_MEMORY = 0.9  # of the motion from round to round, so that an oscillation shows in all its phases


class Growth(NamedTuple):
    factor: float  # in a round
    error: float
    verdict: str
    motion: Floats  # [line, tone]: where the perturbation lay in the last rounds
    left_by_auction: bool = False


def longest_renewal(plan: Plan) -> float:
    return _LONGEST_RENEWAL + _DELAYS_A_RENEWAL * plan.settings.delay


def unreached(plan: Plan, line: int) -> InputError:
    return InputError(
        f"line {line + 1} did not move on fresh prices in {longest_renewal(plan):g} rounds, so the "
        "point's stability cannot be told. Let every line wake and its messages get through, and "
        "keep --max-age above the delay"
    )


class Trail:
    """Follows a perturbation, and counts how often prices are renewed meanwhile."""

    def __init__(self, plan: Plan, verdict: Callable[[], str] | None = None) -> None:
        """`verdict` says what has been seen so far, if that is not the fitted growth's to say."""
        self._verdict = verdict or (lambda: self.growth().verdict)
        self._plan, self._roles = plan, [setup.role for setup in plan.setups]
        self._since = 0.0
        self._usual = min(max(_UPDATES // len(self._roles), _FEWEST_ROUNDS), _MOST_ROUNDS)
        self._first_answer = 0  # the rounds that were first enough
        self._ages = 0.0  # the sum, over the rounds, of the median age of the lines' quotes
        self.sizes: list[float] = []
        self.renewals, self._motion = 0, np.zeros_like(plan.problem.noise)

    def add(
        self, time: float, size: float, squares: Floats | None, snapshots: Sequence[Snapshot]
    ) -> None:
        if not self.sizes:
            self._since = time
        self.sizes.append(size)
        ages = [age for each in snapshots if (age := each.quote_age or 0.0) < math.inf]
        self._ages += statistics.median(ages or [0.0])
        if squares is not None:
            self._motion *= _MEMORY
            self._motion += squares / (squares.sum() or 1.0)
        informed, line = least_informed(self._roles, snapshots)
        if informed >= self._since:
            self.renewals, self._since = self.renewals + 1, time
        elif time - self._since > longest_renewal(self._plan):
            raise unreached(self._plan, line)

    @property
    def renewal(self) -> int:
        """Its mean length, in whole rounds."""
        return math.ceil(len(self.sizes) / max(self.renewals, 1))

    @property
    def has_most_renewals(self) -> bool:
        """Counted in renewals, so that a rule which fades gets the same chance at every delay."""
        return self.renewals * _SHORTEST_RENEWAL >= self._usual

    def is_long_enough(self) -> bool:
        """The first half lets the fastest motion take over, and the second half is measured."""
        age = self._ages / max(len(self.sizes), 1)
        enough = max(self._usual, _ROUNDS_AN_AGE * age, 2 * self._plan.last_event)
        if len(self.sizes) <= enough or self.renewals < _FEWEST_RENEWALS:
            return False
        self._first_answer = self._first_answer or len(self.sizes)
        lengths, rest = divmod(len(self.sizes), self._first_answer)
        return not rest and (lengths >= _MOST_LENGTHS or self._verdict() != "marginal")

    def growth(self, rounds: range | None = None) -> Growth:
        """Fitted to the later half of those rounds, or to all of them if they are few.

        A perturbation may be wholly in flight for a while, so each stretch counts by its largest.
        """
        from scipy.special import stdtrit  # slow to load

        sizes, rounds = np.array(self.sizes), rounds or range(len(self.sizes))
        span = np.array(rounds[-max(math.ceil(len(rounds) / 2), _STRETCHES) :])
        stretches = np.array_split(span, min(_STRETCHES, len(span)))
        peaks = [stretch[sizes[stretch].argmax()] for stretch in stretches]
        if not sizes[peaks[-1]]:  # it has vanished to the last bit
            return Growth(0.0, 0.0, "stable", self._motion)
        peaks = [peak for peak in peaks if sizes[peak]]
        if len(peaks) < 2:
            return Growth(math.nan, math.nan, "marginal", self._motion)
        (slope, _), unscaled = np.polyfit(peaks, logs := np.log(sizes[peaks]), 1, cov="unscaled")
        factor, error = math.exp(slope), math.inf
        if spare := len(peaks) - 2:  # Student's interval of 95%
            misfit = np.var(logs - slope * np.array(peaks), ddof=2)
            error = factor * float(stdtrit(spare, 0.975)) * math.sqrt(misfit * unscaled[0, 0])
        verdict = "marginal" if abs(factor - 1) <= error else "stable" if factor < 1 else "unstable"
        if not error < max(abs(factor - 1), _WIDEST_ERROR):  # the fit says nothing
            factor = error = math.nan
        return Growth(factor, error, verdict, self._motion)
