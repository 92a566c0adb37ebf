"""When the coordinator quotes, and to whom. A rule is asked whenever reports arrive."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .messages import Tones
from .parameters import Natural, NotNegative, Positive
from .ticks import on_tick


class Board(NamedTuple):
    """What a quoting rule knows. Each array has an entry for each line, and is a copy."""

    lines: int
    time: float  # rounds
    asking: list[int]  # the lines whose reports have just arrived, from 0
    present: NDArray[np.bool_]  # by the reports that have arrived
    news_since_quote: NDArray[np.int64]  # of all lines, posted since this one's last quote
    report_age: Tones  # rounds since its last report arrived; infinite before the first
    quote_age: Tones  # rounds since its last quote was made; the same
    price_change: Callable[[int], float]  # a line's, since its last quote: see `mean_change`
    rng: np.random.Generator


class QuotingRule(Protocol):
    def __call__(self, board: Board, /) -> Iterable[int]: ...


def mean_change(now: Tones, before: Tones) -> float:
    """The mean relative change, from 0 to 1, over the tones where either is above zero."""
    larger = np.maximum(now, before)
    used = larger > 0
    return float((np.abs(now - before)[used] / larger[used]).mean()) if used.any() else 0.0


class OnRequest:
    def __call__(self, board: Board) -> Iterable[int]:
        return board.asking


@dataclass
class Periodically:
    """All lines, at the first report in each span of `rounds`."""

    rounds: Positive = 1.0
    _span: int = field(default=-1, init=False)

    def __call__(self, board: Board) -> Iterable[int]:
        before, self._span = self._span, int(on_tick(board.time / self.rounds))
        return range(board.lines) if self._span > before else ()


@dataclass(frozen=True)
class Buffered:
    """All lines, once so many reports have brought news."""

    reports: Natural

    def __call__(self, board: Board) -> Iterable[int]:
        return np.flatnonzero(board.news_since_quote >= self.reports)


@dataclass
class Barrier:
    """All lines, once every line that is in the binder has reported again."""

    _heard: set[int] = field(default_factory=set, init=False)

    def __call__(self, board: Board) -> Iterable[int]:
        self._heard.update(board.asking)
        if not self._heard.issuperset(np.flatnonzero(board.present).tolist()):
            return ()
        self._heard = set()
        return range(board.lines)


@dataclass(frozen=True)
class OnPriceChange:
    """A line that asks, if its price has moved by `threshold` or `heartbeat` rounds have passed."""

    threshold: NotNegative = 0.01
    heartbeat: Positive = 10

    def __call__(self, board: Board) -> Iterable[int]:
        return [
            line
            for line in board.asking
            if board.quote_age[line] >= self.heartbeat or board.price_change(line) > self.threshold
        ]


QUOTING_RULES: dict[str, Callable[..., QuotingRule]] = {
    "on_request": OnRequest,
    "every": Periodically,
    "buffered": Buffered,
    "barrier": Barrier,
    "change": OnPriceChange,
}
