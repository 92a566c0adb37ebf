"""What a run seeks. Each objective gives its value, and the pull on the weight of each line."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from ..agents.pulls import Level, Pull, Target, Utility
from ..plugins.guards import GuardedUtility
from ..scenarios.baselines import FIXED_MARGIN, baseline_spectra, fixed_margin, sought_rate_bps
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..scenarios.problem import Problem
from ..scenarios.units import WEIGHTED_RATE

Lines = NDArray[np.bool_]

_RANGE = 1e5  # of a weight: enough to silence all others, for a target near the line's rate alone
_WIDE_RANGE = 1e12  # where a weight must follow a steep utility, or sink to the noise
_NEARLY = 1 - 1e-4  # of a target: a baseline that has this much has met it
_SLOWEST = 1e-7  # of the most that any line can carry: where a user's utility is first read
_READINGS = 4000  # of a user's utility, which are then 0.4% apart


class Objective:
    """Unless a subclass says otherwise, it concerns the lines with a weight and no target."""

    name: str  # of its value, as a sentence has it
    unit = "bit/s"
    sign = 1  # -1 where less is better
    plain = False  # whether it is the weighted rate
    keep_surplus = False
    target_range = 1 / _RANGE, _RANGE  # of the weight of a line with a target, over its own

    def value(self, problem: Problem, rates_bps: Floats, power: Floats, present: Lines) -> float:
        counted = concerned(problem) & present
        return self._of(rates_bps[counted], problem.weight[counted]) if counted.any() else math.nan

    def _of(self, rates_bps: Floats, weights: Floats) -> float:
        raise NotImplementedError

    def score(self, problem: Problem, values: Floats, present: Lines) -> Floats:
        """What a share is taken of. It is not negative, and twice as much is twice as good."""
        return np.maximum(values, 0.0)

    def baselines(self, problem: Problem, present: Lines) -> dict[str, tuple[float, int]]:
        """The value of each, and how many targets it misses. The weighted rate needs none."""
        if self.plain:
            return {}
        found = {}
        for name, power in self._baseline_spectra(problem, present).items():
            rates_bps = problem.rates_bps(power)
            short = present & (rates_bps < _NEARLY * problem.target_bps)
            found[name] = self.value(problem, rates_bps, power, present), int(short.sum())
        return found

    def _baseline_spectra(self, problem: Problem, present: Lines) -> dict[str, Floats]:
        return baseline_spectra(problem, present)

    def check(self, problem: Problem, staying: Lines) -> None:
        """`staying` are the lines that are in the binder after its last change."""
        if not (concerned(problem) & staying).any():
            raise InputError(
                "it concerns the lines that have a weight and no target, and none of those "
                "stays in the binder"
            )
        for line in np.flatnonzero(concerned(problem) & (_most_bps(problem) == 0)):
            raise InputError(
                f"line {line + 1} can carry nothing, so no share can be fair to it. Give it a "
                "weight of 0 to leave it out"
            )

    def power_cost(self, problem: Problem) -> float:
        """π, in weighted nats a symbol for a mW."""
        return 0.0

    def weights(self, problem: Problem) -> Floats:
        """Each line's own."""
        return problem.weight

    def pulls(self, problem: Problem, selfish: Lines) -> list[Pull | None]:
        """A selfish line with a target is the field's fixed-margin IWF, and keeps no surplus."""
        under, over = self.target_range
        yields = (selfish | self._takes_surplus(problem)) & (not self.keep_surplus)
        other = self._pull(problem)
        targets = (problem.target_bps / problem.symbol_rate * math.log(2)).tolist()
        pulls = [other(own) if own else None for own in self.weights(problem).tolist()]
        for line in np.flatnonzero(targets).tolist():
            own = float(problem.weight[line])
            lowest = own * under if yields[line] else own
            pulls[line] = Target(own, lowest, own * over, targets[line], line)
        return pulls

    def _takes_surplus(self, problem: Problem) -> bool:
        """Whether it has a use for what a line with a target leaves."""
        return bool(concerned(problem).any())

    def _pull(self, problem: Problem) -> Callable[[float], Pull | None]:
        """From the own weight of a line that has no target."""
        return lambda weight: None

    def size(self, problem: Problem, weights: Floats, nats: Floats, power: Floats) -> float:
        """What a gain is a share of, in weighted nats a symbol.

        A weight that has grown to meet a target must not hide what the other lines have to gain.
        """
        held = np.where(problem.target_bps, np.minimum(weights, problem.weight), weights)
        return float(held @ nats)


def concerned(problem: Problem) -> Lines:
    lines: Lines = (problem.weight > 0) & (problem.target_bps == 0)
    return lines


def nats_per_bps(problem: Problem) -> float:
    """Lines count in nats a symbol."""
    return math.log(2) / problem.symbol_rate


def _most_bps(problem: Problem) -> Floats:
    """More than each line can carry: alone, and with its whole budget on every tone."""
    power = np.minimum(problem.mask, problem.budget[:, None])
    most: Floats = problem.symbol_rate * np.log1p(power / problem.noise).sum(axis=1) / math.log(2)
    return most


def _not_negative(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ValueError(f"{name} must be a number of 0 or more, got {value!r}")
    return float(value)


class WeightedRate(Objective):
    def __init__(self, power_cost: float = 0.0) -> None:
        self.cost_bps = 1e6 * _not_negative("power_cost", power_cost)  # for a mW
        self.plain = not power_cost
        self.name = WEIGHTED_RATE if self.plain else f"{WEIGHTED_RATE} less the cost of power"

    def value(self, problem: Problem, rates_bps: Floats, power: Floats, present: Lines) -> float:
        rate = sought_rate_bps(problem, rates_bps, self.keep_surplus)
        return float(rate - (self.cost_bps and self.cost_bps * power.sum()))

    def check(self, problem: Problem, staying: Lines) -> None:
        """Any binder will do."""

    def power_cost(self, problem: Problem) -> float:
        return self.cost_bps * nats_per_bps(problem)


class _Concave(Objective):
    """The weighted sum of a utility. The mean rate of flat spectra sets the weights' scale."""

    target_range = 1 / _WIDE_RANGE / _RANGE, _WIDE_RANGE * _RANGE

    def log_slopes(self, problem: Problem) -> tuple[Floats, Floats]:
        """A table of log U' by the logarithm of the rate in bit/s, but for a constant."""
        raise NotImplementedError

    def _pull(self, problem: Problem) -> Callable[[float], Pull | None]:
        log_bps, log_slopes = self.log_slopes(problem)
        typical = problem.rates_bps(problem.flat())[concerned(problem)].mean()
        widest = math.log(_WIDE_RANGE)
        pulls = log_slopes - np.interp(math.log(typical), log_bps, log_slopes)
        # Cut where it leaves the weight's range, with a point added there so that it stays true.
        ends = np.interp([-widest, widest], -pulls, log_bps)
        cut = np.unique([*ends, *log_bps[np.abs(pulls) <= widest]])
        table = cut + math.log(nats_per_bps(problem)), np.interp(cut, log_bps, pulls)
        return lambda own: Utility(own, own / _WIDE_RANGE, own * _WIDE_RANGE, *table)


class Fair(_Concave):
    def __init__(self, alpha: float = 1.0) -> None:
        self.alpha = _not_negative("alpha", alpha)
        names = {0.0: "mean rate", 1.0: "geometric mean rate", 2.0: "harmonic mean rate"}
        self.name = names.get(self.alpha, f"mean rate of order {1 - alpha:g}")

    def _of(self, rates_bps: Floats, weights: Floats) -> float:
        order, shares = 1 - self.alpha, weights / weights.sum()
        if not (rates_bps.all() if order <= 0 else rates_bps.any()):
            return 0.0
        with np.errstate(divide="ignore"):
            logs = np.log(rates_bps)
        return math.exp(logsumexp(order * logs, b=shares) / order if order else shares @ logs)

    def log_slopes(self, problem: Problem) -> tuple[Floats, Floats]:
        log_bps = math.log(_most_bps(problem).max()) + np.array([-100.0, 0.0])
        return log_bps, -self.alpha * log_bps


@dataclass
class OwnUtility(_Concave):
    """A user's function is read into a table. So no line runs it."""

    utility: GuardedUtility
    _read: tuple[Problem, Floats, Floats] | None = None
    name = "sum of the utilities"
    unit = ""

    def _of(self, rates_bps: Floats, weights: Floats) -> float:
        return float(weights @ [self.utility(rate) for rate in (rates_bps / 1e6).tolist()])

    def score(self, problem: Problem, values: Floats, present: Lines) -> Floats:
        """The rate that would be as good if all lines had it. A utility's zero is arbitrary."""
        rates_bps, utilities = self.readings(problem)
        mean = values / problem.weight[concerned(problem) & present].sum()
        scores: Floats = np.interp(mean, utilities, rates_bps, left=0.0, right=np.inf)
        return scores

    def readings(self, problem: Problem) -> tuple[Floats, Floats]:
        """Rates in bit/s up to more than any line can carry, and their utilities."""
        if self._read is None or self._read[0] is not problem:
            most = _most_bps(problem)[concerned(problem)].max()
            rates_bps = np.geomspace(_SLOWEST * most, most, _READINGS)
            utilities = np.array([self.utility(rate) for rate in (rates_bps / 1e6).tolist()])
            self._read = problem, rates_bps, utilities
        return self._read[1:]

    def log_slopes(self, problem: Problem) -> tuple[Floats, Floats]:
        rates_bps, utilities = self.readings(problem)
        middles = np.log(rates_bps[:-1] * rates_bps[1:]) / 2
        return middles, np.log(self.utility.slopes(rates_bps / 1e6, utilities))


class MaxMin(Objective):
    name = "common rate"

    def _of(self, rates_bps: Floats, weights: Floats) -> float:
        return float((rates_bps / weights).min() * weights.mean())

    def _pull(self, problem: Problem) -> Callable[[float], Pull | None]:
        return lambda own: Level(own, own / _RANGE, own * _RANGE)


class LeastPower(Objective):
    name, unit, sign = "total power", "mW", -1
    target_range = 1 / _WIDE_RANGE, _RANGE

    def value(self, problem: Problem, rates_bps: Floats, power: Floats, present: Lines) -> float:
        return float(power.sum())

    def score(self, problem: Problem, values: Floats, present: Lines) -> Floats:
        return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)

    def _baseline_spectra(self, problem: Problem, present: Lines) -> dict[str, Floats]:
        return baseline_spectra(problem, present) | {FIXED_MARGIN: fixed_margin(problem, present)}

    def check(self, problem: Problem, staying: Lines) -> None:
        for line in np.flatnonzero(concerned(problem) & ~problem.unmanaged):
            raise InputError(
                f"line {line + 1} has no target, so its least power is none. Give it a target, "
                "or give one to all lines by --target-mbps"
            )
        if not problem.target_bps.any():
            raise InputError("no line has a target")

    def power_cost(self, problem: Problem) -> float:
        """Any will do, since the weights scale with it. With this one they start near flat."""
        budgets = problem.budget[problem.target_bps > 0]
        return problem.tones / (float(budgets.mean()) or 1.0)

    def weights(self, problem: Problem) -> Floats:
        """The rate of an unmanaged line is no part of this objective."""
        return problem.weight * ~problem.unmanaged

    def _takes_surplus(self, problem: Problem) -> bool:
        return True

    def size(self, problem: Problem, weights: Floats, nats: Floats, power: Floats) -> float:
        return self.power_cost(problem) * float(power[~problem.unmanaged].sum())


OBJECTIVES: dict[str, Callable[..., Objective]] = {
    "rate": WeightedRate,
    "fair": Fair,
    "max-min": MaxMin,
    "least-power": LeastPower,
}
