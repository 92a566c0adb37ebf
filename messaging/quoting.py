"""When the coordinator quotes, and whom it asks for news.

A rule is called at round 0, whenever reports arrive, and when it has asked to be woken.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .messages import Tones
from .parameters import Natural, NotNegative, Positive
from .ticks import on_tick

# Of its wait, that counts for a line that has left. It may be back, with its report of that lost.
_ABSENT = 0.1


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
    news_age: Tones  # rounds since its last news arrived; infinite before the first
    request_age: Tones  # rounds since it was last asked for news; the same
    price: Callable[[int], Tones]  # that a line would be quoted now
    sensitivity: Callable[[int], Tones]  # in a line's last news; zero before the first
    request: Callable[[Iterable[int]], None]  # asks those lines for news
    wake_in: Callable[[float], None]  # calls the rule in so many rounds, unless it is due sooner


QuotingRule = Callable[[Board], Iterable[int]]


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
        if not board.asking:
            return ()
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


@dataclass
class Poll:
    """Asks `rate` lines a round for news, and quotes each line that reports.

    It asks the line that has waited longest. `by="change"` weighs each wait by how fast that line's
    news has moved the prices, plus the mean of all lines, so that none waits for ever.
    """

    rate: Positive = 1.0
    by: Literal["oldest", "change"] = "oldest"
    _pace: Tones | None = field(default=None, init=False)
    _heard: Tones | None = field(default=None, init=False)  # each line's last news, in rounds
    _prices: Tones | None = field(default=None, init=False)

    def __call__(self, board: Board) -> Iterable[int]:
        weights = self._paces(board) if self.by == "change" else 1.0
        if not board.asking:
            waits = np.minimum(board.news_age, board.request_age) * weights
            board.request([int((waits * np.where(board.present, 1, _ABSENT)).argmax())])
            board.wake_in(1 / self.rate)
        return board.asking

    def _paces(self, board: Board) -> Tones:
        if self._pace is None or self._heard is None:
            self._pace, self._heard = np.zeros(board.lines), np.full(board.lines, -np.inf)
        if (new := (board.news_age == 0) & (self._heard < board.time)).any():
            before = self._prices
            self._prices = np.array(list(map(board.price, range(board.lines))))
            moved = 0.0 if before is None else mean_change(self._prices, before)
            self._pace[new] += (moved / (board.time - self._heard[new]) - self._pace[new]) / 2
            self._heard[new] = board.time
        return self._pace + (float(self._pace.mean()) or 1.0)


QUOTING_RULES: dict[str, Callable[..., QuotingRule]] = {
    "on_request": OnRequest,
    "every": Periodically,
    "buffered": Buffered,
    "barrier": Barrier,
    "change": OnPriceChange,
    "poll": Poll,
}
