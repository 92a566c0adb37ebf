"""Who wakes when. A schedule yields (time in rounds, line from 0), in order of time."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from .parameters import NotNegative, Positive
from .ticks import on_ticks
from .view import View

# Several lines in one wake all measure before any of them transmits.
Wake = tuple[float, int | Sequence[int]]
_Rate = Annotated[Positive, Le(100)]


Schedule = Callable[[View], Iterable[Wake]]


@dataclass(frozen=True)
class Poisson:
    """Independent clocks. `rate` is in updates a round, for all lines or as a list for each."""

    rate: _Rate | Sequence[_Rate] = 1.0

    def __call__(self, view: View) -> Iterator[Wake]:
        if isinstance(self.rate, Sequence) and len(self.rate) != view.lines:
            raise ValueError(f"rate lists {len(self.rate)} numbers for {view.lines} lines")
        rates = np.broadcast_to(self.rate, view.lines)
        time = 0.0
        while True:
            times = time + view.rng.exponential(1 / rates.sum(), 256).cumsum()
            lines = view.rng.choice(view.lines, 256, p=rates / rates.sum())
            yield from zip(times.tolist(), lines.tolist(), strict=True)
            time = times[-1]


class Synchronous:
    """Each round, all lines measure and report, and then all transmit."""

    def __call__(self, view: View) -> Iterator[Wake]:
        return ((time, range(view.lines)) for time in itertools.count())


class InTurn:
    """Lines 1 to N, again and again."""

    def __call__(self, view: View) -> Iterator[Wake]:
        return ((turn / view.lines, turn % view.lines) for turn in itertools.count())


class Shuffled:
    """Every line once a round, in a new order each round."""

    def __call__(self, view: View) -> Iterator[Wake]:
        for time in itertools.count():
            for place, line in enumerate(view.rng.permutation(view.lines).tolist()):
                yield time + place / view.lines, line


@dataclass(frozen=True)
class Periodic:
    """Clocks with random phases, each fast or slow by up to the share `drift`."""

    period: Annotated[float, Ge(0.01)] = 1.0
    drift: Annotated[NotNegative, Le(0.9)] = 0.01

    def __call__(self, view: View) -> Iterator[Wake]:
        periods = self.period * (1 + view.rng.uniform(-self.drift, self.drift, view.lines))
        phases = on_ticks(periods * view.rng.random(view.lines))

        def clock(line: int) -> Iterator[Wake]:
            return ((phases[line] + turn * periods[line], line) for turn in itertools.count())

        return iter(heapq.merge(*map(clock, range(view.lines))))


class Greedy:
    """Always the line with the largest expected gain."""

    def __call__(self, view: View) -> Iterator[Wake]:
        for turn in itertools.count():
            yield turn / view.lines, int(view.expected_gain.argmax())


@dataclass(frozen=True)
class Timetable:
    """Listed wakes. With `repeat`, they begin again at the first whole round after the last."""

    wakes: Sequence[tuple[float, int]]
    repeat: bool = True

    def __call__(self, view: View) -> Iterator[Wake]:
        period = math.floor(self.wakes[-1][0]) + 1
        for start in itertools.count(0, period) if self.repeat else [0]:
            yield from ((start + time, line) for time, line in self.wakes)


SCHEDULES: dict[str, Callable[..., Schedule]] = {
    "poisson": Poisson,
    "synchronous": Synchronous,
    "turns": InTurn,
    "shuffled": Shuffled,
    "periodic": Periodic,
    "greedy": Greedy,
}
