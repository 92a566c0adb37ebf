"""What each line has done and sent so far."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Count(NamedTuple):
    updates: int = 0
    messages: int = 0  # sent, in both directions, whether or not they arrive
    bytes: int = 0
    quote_age: float = math.inf  # rounds, at its last update


class Tally:
    def __init__(self, counts: Sequence[Sequence[float]]) -> None:
        self._lines = [list(count) for count in counts]

    def sent(self, line: int, size: int) -> None:
        count = self._lines[line]
        count[1] += 1
        count[2] += size

    def updated(self, line: int, quote_age: float) -> None:
        count = self._lines[line]
        count[0] += 1
        count[3] = quote_age

    def of(self, line: int) -> Count:
        updates, messages, size, quote_age = self._lines[line]
        return Count(int(updates), int(messages), int(size), quote_age)

    def counts(self) -> list[Count]:
        return [self.of(line) for line in range(len(self._lines))]
