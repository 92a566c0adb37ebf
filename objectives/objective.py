"""What every objective has: its words, its value, its pull on each line's weight, and its bound.

The bound comes by duality. No spectra have a sum of rates, at some weights, above what branch and
bound proves for those weights. Once the targets have had their part of that sum, the rest bounds
the objective. There, rates are in bits a symbol, and weights in `Dual.unit`.
"""

import abc
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..agents.pulls import Pull, Target
from ..scenarios.baselines import baseline_spectra
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..scenarios.problem import Problem
from ..scenarios.units import NATS_A_BIT, WEIGHTED_RATE

LineMask = NDArray[np.bool_]

WEIGHT_RANGE = 1e5  # enough to silence all others, for a target near the line's rate alone
WIDE_RANGE = 1e12  # where a weight must follow a steep utility, or sink to the noise
_NEARLY = 1 - 1e-4  # of a target: a baseline that has this much has met it


class Dual(NamedTuple):
    """A problem in the units of the bound."""

    problem: Problem
    lines: LineMask  # that the objective concerns
    targets: Floats
    unit: float  # the largest weight that the user gave
    linear: Floats  # the weights of the rates that the objective simply adds up
    cost: float  # of a mW

    def rest(self, weights: Floats, most: float) -> float:
        """Of the most that the rates at these weights less the cost of power can be."""
        return most - float((weights - self.linear) @ self.targets)


class Columns(NamedTuple):
    """An objective's own variables in the linear programme, which the rates must cover."""

    uses: Floats  # [line, variable]: the rate that a unit of each takes
    gains: Floats
    most: Floats


class Objective(abc.ABC):
    """Unless a subclass says otherwise, it concerns the lines with a weight and no target."""

    name: str  # of its value, as a sentence has it
    unit = "bit/s"
    sign = 1  # -1 where less is better
    adds_rates = False  # at the lines' own weights, whatever else it counts
    keep_surplus = False
    target_range = 1 / WEIGHT_RANGE, WEIGHT_RANGE  # of a target's weight, over the line's own

    @property
    def plain(self) -> bool:
        """Whether it is the weighted rate and nothing else."""
        return self.name == WEIGHTED_RATE

    def name_for(self, problem: Problem) -> str:
        """With anything that it leaves out on this binder."""
        return self.name

    # Its value

    def value(self, problem: Problem, rates_bps: Floats, power: Floats, present: LineMask) -> float:
        counted = concerned(problem) & present
        return self._of(rates_bps[counted], problem.weight[counted]) if counted.any() else math.nan

    def _of(self, rates_bps: Floats, weights: Floats) -> float:
        raise NotImplementedError

    def score(self, problem: Problem, values: Floats, present: LineMask) -> Floats:
        """What a share is taken of. It is not negative, and twice as much is twice as good."""
        return np.maximum(values, 0.0)

    def baselines(self, problem: Problem, present: LineMask) -> dict[str, tuple[float, int]]:
        """The value of each, and how many targets it misses. The weighted rate needs none."""
        if self.plain:
            return {}
        found = {}
        for name, power in self._baseline_spectra(problem, present).items():
            rates_bps = problem.rates_bps(power)
            short = present & (rates_bps < _NEARLY * problem.target_bps)
            found[name] = self.value(problem, rates_bps, power, present), int(short.sum())
        return found

    def _baseline_spectra(self, problem: Problem, present: LineMask) -> dict[str, Floats]:
        return baseline_spectra(problem, present)

    def check(self, problem: Problem, staying: LineMask) -> None:
        """`staying` are the lines that are in the binder after its last change."""
        if not (concerned(problem) & staying).any():
            raise InputError(
                "it concerns the lines that have a weight and no target, and none of those "
                "stays in the binder"
            )
        if (dead := concerned(problem) & (most_bps(problem) == 0)).any():
            raise InputError(
                f"line {dead.argmax() + 1} can carry nothing, so no share can be fair to it. Give "
                "it a weight of 0 to leave it out"
            )

    def size(self, problem: Problem, weights: Floats, nats: Floats, power: Floats) -> float:
        """What a gain is a share of, in weighted nats a symbol.

        A weight that has grown to meet a target must not hide what the other lines have to gain.
        """
        held = np.where(problem.target_bps, np.minimum(weights, problem.weight), weights)
        return float(held @ nats)

    # Its pull

    def power_cost(self, problem: Problem) -> float:
        """π, in weighted nats a symbol for a mW."""
        return 0.0

    def weights(self, problem: Problem) -> Floats:
        """Each line's own."""
        return problem.weight

    def pulls(self, problem: Problem, selfish: LineMask) -> list[Pull | None]:
        """A selfish line with a target is the field's fixed-margin IWF, and keeps no surplus."""
        under, over = self.target_range
        yields = (selfish | self._takes_surplus(problem)) & (not self.keep_surplus)
        other = self._pull(problem)
        targets = (problem.target_bps * problem.nats_per_bps).tolist()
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

    # Its bound

    def dual(self, problem: Problem) -> Dual:
        linear = self._linear_weights(problem)
        unit = float(linear.max() or problem.weight.max())
        targets, cost = problem.target_bps / problem.symbol_rate, self.power_cost(problem)
        return Dual(
            problem, concerned(problem), targets, unit, linear / unit, cost / NATS_A_BIT / unit
        )

    def _linear_weights(self, problem: Problem) -> Floats:
        return np.zeros(problem.lines)

    def columns(self, dual: Dual, rates: Floats) -> Columns:
        """`rates` are near the optimum's."""
        return Columns(np.zeros((dual.problem.lines, 0)), np.zeros(0), np.zeros(0))

    @abc.abstractmethod
    def bound(self, dual: Dual, weights: Floats, rest: float) -> float:
        """On its value. No weight may be under its linear one."""

    def rest_scale(self, dual: Dual, weights: Floats, rates: Floats, power: Floats) -> float:
        """The change of the rest that changes the objective by all of its score."""
        return float((weights * dual.lines) @ rates)


def concerned(problem: Problem) -> LineMask:
    lines: LineMask = (problem.weight > 0) & (problem.target_bps == 0)
    return lines


def most_bps(problem: Problem) -> Floats:
    """More than each line can carry: alone, and with its whole budget on every tone."""
    power = np.minimum(problem.mask, problem.budget[:, None])
    most: Floats = np.log1p(power / problem.noise).sum(axis=1) / problem.nats_per_bps
    return most
