"""The binder and the coordinator of a free run, which stamp each call for the replay."""

from collections.abc import Sequence
from typing import NamedTuple

from ..agents.line import Stance
from ..messaging.messages import Tones
from ..scenarios.problem import Problem
from .hubs import Binder, CoordinatorStation
from .tally import Count


class Round(NamedTuple):
    stamp: int
    stances: list[Stance]
    counts: list[Count]


class FreeBinder:
    """Also the run's clock: a round is N updates, and it keeps a snapshot of each."""

    def __init__(
        self, problem: Problem, rounds: range, stances: Sequence[Stance], counts: Sequence[Count]
    ) -> None:
        self._binder = Binder(problem, [stance.power for stance in stances])
        self._stances, self._counts = list(stances), list(counts)
        self._updates, self._last_update = rounds.start * problem.lines, rounds.stop * problem.lines
        self._stamp = 0
        self._rounds: list[Round] = []

    def exchange(
        self, sent: tuple[int, Stance, Count, bool] | None, line: int, stamp: int
    ) -> tuple[int, float, Tones] | None:
        """Take one line's spectrum and measure for the next. None tells the caller to stop."""
        if self._updates >= self._last_update:
            return None
        stamp = max(self._stamp, stamp) + 1
        self._stamp = stamp + 2
        lines = len(self._stances)
        if sent is not None:
            sender, self._stances[sender], self._counts[sender], ends_update = sent
            self._binder.transmit(sender, self._stances[sender].power)
            self._updates += ends_update
            if ends_update and self._updates % lines == 0:
                self._rounds.append(Round(stamp + 1, list(self._stances), list(self._counts)))
        return stamp, self._updates / lines, self._binder.measure(line)

    def take_rounds(self) -> list[Round]:
        rounds, self._rounds = self._rounds, []
        return rounds

    def stop(self) -> None:
        self._last_update = 0


class FreeCoordinator(CoordinatorStation):
    _stamp = 0

    def answer_stamped(self, reports: Sequence[bytes], stamp: int) -> tuple[int, list[bytes]]:
        self._stamp = max(self._stamp, stamp) + 1
        return self._stamp, self.answer(reports)
