"""What each line has done and sent so far."""

from collections.abc import Sequence
from typing import NamedTuple


class Count(NamedTuple):
    updates: int = 0
    messages: int = 0  # sent, in both directions, whether or not they arrive
    bytes: int = 0
    lost_messages: int = 0  # of those: the links let no copy through
    lost_bytes: int = 0


class Tally:
    def __init__(self, counts: Sequence[Count]) -> None:
        self._lines = [list(count) for count in counts]

    def sent(self, line: int, size: int) -> None:
        count = self._lines[line]
        count[1] += 1
        count[2] += size

    def lost(self, line: int, size: int) -> None:
        count = self._lines[line]
        count[3] += 1
        count[4] += size

    def updated(self, line: int) -> None:
        self._lines[line][0] += 1

    def of(self, line: int) -> Count:
        return Count(*self._lines[line])

    def counts(self) -> list[Count]:
        return [Count(*count) for count in self._lines]
