"""The coordinator's side of a quoting rule: what the rule is shown, and whom it has quoted."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..messaging.messages import Report, Tones
from ..messaging.quoting import Board, QuotingRule, mean_change
from ..messaging.ticks import on_ticks
from .board import Coordinator


@dataclasses.dataclass
class DispatchState:
    news_since_quote: NDArray[np.int64]
    reported_at: Tones
    quoted_at: Tones
    prices: dict[int, Tones]  # in each line's last quote


class Dispatcher:
    def __init__(
        self,
        coordinator: Coordinator,
        rule: QuotingRule,
        at_start: Sequence[bool],
        rng: np.random.Generator,
    ) -> None:
        """`at_start` says which lines are in the binder before any has reported."""
        self._coordinator, self._at_start, self.rule, self.rng = coordinator, at_start, rule, rng
        never = np.full(len(at_start), -np.inf)
        self.state = DispatchState(np.zeros(len(at_start), np.int64), never, never.copy(), {})

    def lines_to_quote(self, reports: Sequence[Report], news: int, time: float) -> list[int]:
        """Once `reports` are posted, of which so many brought news.

        A line that has left is not quoted, but for the one quote that answers its farewell.
        """
        state, board = self.state, self._coordinator.board
        asking = list(dict.fromkeys(report.line for report in reports))
        state.news_since_quote += news
        state.reported_at[asking] = time
        present = [
            not report.left if report.version else there
            for report, there in zip(board, self._at_start, strict=True)
        ]
        shown = Board(
            len(board),
            time,
            list(asking),
            np.array(present),
            state.news_since_quote.copy(),
            on_ticks(time - state.reported_at),
            on_ticks(time - state.quoted_at),
            self._price_change,
            self.rng,
        )
        named = list(dict.fromkeys(map(int, self.rule(shown))))
        state.news_since_quote[named], state.quoted_at[named] = 0, time
        return [line for line in named if present[line]] + [n for n in asking if not present[n]]

    def _price_change(self, line: int) -> float:
        if line not in self.state.prices:
            return 1.0
        return mean_change(self._coordinator.price(line), self.state.prices[line])

    def quoted(self, line: int) -> None:
        self.state.prices[line] = self._coordinator.price(line)
