"""The coordinator: it keeps each line's newest report and answers with quotes."""

from collections.abc import Sequence

import numpy as np

from ..messaging.messages import Harm, Needs, Quote, Report, Request, Tones, can_bid
from ..scenarios.mixer import mixer
from ..scenarios.problem import Problem
from .auctioneer import Auctioneer
from .victims import Victims

_SUNK, _LIFT = 0.01, 0.25  # under that share of the own weights, the level rises by up to this one


class Coordinator:
    """It never chooses a power, and holds nothing that the next reports would not rebuild."""

    def __init__(self, problem: Problem, needs: Sequence[Sequence[Needs]]) -> None:
        self._needs, self._own_weights = needs, problem.weight.tolist()
        self._priced = [any(band.price for band in line) for line in needs]
        self._prices = mixer(problem.coupling.transposed)
        self._victims = (
            Victims(problem) if any(band.victims for line in needs for band in line) else None
        )
        self.board = [Report(line, 0) for line in range(problem.lines)]
        self.quoted, self.tones = [0] * problem.lines, problem.tones
        self.auctioneer = Auctioneer(problem, [can_bid(line) for line in needs], self.board)

    def post(self, report: Report) -> bool:
        """Put a report on the board, unless it only asks or a newer one is there. Says if so."""
        if report.answer is not None:
            self.auctioneer.post(report.line, report.version, report.answer)
            report = report._replace(answer=None)
        if report.sensitivity is None or report.version <= self.board[report.line].version:
            return False
        if report.factor != self.board[report.line].factor:
            self.auctioneer.forget_repeats()
        self.board[report.line] = report
        self._prices.put(report.line, report.sensitivity)
        if self._victims is not None:
            self._victims.post(report)
        return True

    def price(self, line: int) -> Tones:
        return self._prices.at(line)

    def level(self) -> float | None:
        """Max-min's: Σ w·R over Σ w·w₀. Lines that move towards it keep that last sum steady.

        On old levels all weights can sink together, until their lower limits hide their ratios.
        The level is then lifted, so that they all rise again.
        """
        rates = weights = at_first = 0.0
        for report, own in zip(self.board, self._own_weights, strict=True):
            if report.rate is not None and report.weight is not None:
                rates += report.weight * report.rate
                weights += report.weight * own * report.factor
                at_first += (own * report.factor) ** 2
        if not weights:
            return None
        return rates / weights * (1 + _LIFT * max(1 - weights / (_SUNK * at_first), 0.0))

    def request(self, line: int) -> Request:
        self.quoted[line] += 1
        return Request(line, self.quoted[line])

    def quote(self, line: int) -> Quote:
        needs = self._needs[line]
        price = self._prices.at(line) if self._priced[line] else np.empty(0)
        harms: tuple[Harm, ...] = ()
        for band in needs:
            band_price = price[band.tones] if band.price else None
            if self._victims is not None and band.victims:
                harms += (self._victims.harm(line, band, band_price),)
            else:
                harms += (Harm(band_price),)
        self.quoted[line] += 1
        heard = self.board[line].version
        call = self.auctioneer.call(line) if self.auctioneer.state.answers else None
        level = self.level() if needs[0].level else None
        return Quote(line, self.quoted[line], heard, harms, call, level=level)
