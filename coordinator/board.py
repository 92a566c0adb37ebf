"""The coordinator: it keeps each line's newest report and answers with quotes."""

from collections.abc import Sequence

import numpy as np

from ..messaging.messages import Harm, Needs, Quote, Report, Tones, can_bid
from ..scenarios.mixer import Mixer, mixer
from ..scenarios.problem import Problem
from .auctioneer import Auctioneer
from .victims import Victims


class Coordinator:
    """It never chooses a power, and holds nothing that the next reports would not rebuild."""

    def __init__(self, problem: Problem, needs: Sequence[Sequence[Needs]]) -> None:
        self._needs = needs
        self._priced = [any(band.price for band in line) for line in needs]
        self._prices = mixer(problem.coupling.transposed)
        self._problem = problem
        self._stiffness: Mixer | None = None  # made when a line first reports any
        self._victims = (
            Victims(problem) if any(band.victims for line in needs for band in line) else None
        )
        self.board = [Report(line, 0) for line in range(problem.lines)]
        self.told_holding = False  # for the observer's board, which gets no standings
        self.quoted = [0] * problem.lines
        self.auctioneer = Auctioneer(problem, [can_bid(line) for line in needs], self.board)

    def post(self, report: Report) -> bool:
        """Put a report on the board, unless it only asks or a newer one is there. Says if so."""
        if report.standing is not None:
            self.auctioneer.post(report.line, report.version, report.standing)
            report = report._replace(standing=None)
        if report.sensitivity is None or report.version <= self.board[report.line].version:
            return False
        self.board[report.line] = report
        self._prices.put(report.line, report.sensitivity)
        if report.stiffness is not None or self._stiffness is not None:
            self._stiffness = self._stiffness or mixer(self._problem.coupling.transposed.squared)
            none = np.zeros_like(report.sensitivity)
            self._stiffness.put(report.line, none if report.stiffness is None else report.stiffness)
        if self._victims is not None:
            self._victims.post(report)
        return True

    def price(self, line: int) -> Tones:
        return self._prices.at(line)

    @property
    def holding(self) -> bool:
        """Whether some line pursues a target in sales.

        Those move just the tones that it needs. A method's terms would move all that are alike at
        once, so they are left out meanwhile.
        """
        standings = self.auctioneer.state.standings.values()
        return self.told_holding or any(standing.spare is not None for _, standing in standings)

    def quote(self, line: int) -> Quote:
        needs = self._needs[line]
        price = self._prices.at(line) if self._priced[line] else np.empty(0)
        stiffness = self._stiffness.at(line) if self._stiffness and can_bid(needs) else None
        stiffness = stiffness if stiffness is not None and stiffness.any() else None
        harms: tuple[Harm, ...] = ()
        for band in needs:
            band_price = price[band.tones] if band.price else None
            if self._victims is not None and band.victims:
                plain = None if stiffness is None else stiffness[band.tones] > 0
                if self.holding and can_bid(needs):
                    plain = np.ones(band.tones.stop - band.tones.start, bool)
                harms += (self._victims.harm(line, band, band_price, plain),)
            else:
                harms += (Harm(band_price),)
        self.quoted[line] += 1
        heard = self.board[line].version
        call = self.auctioneer.call(line) if self.auctioneer.state.standings else None
        return Quote(line, self.quoted[line], heard, harms, stiffness, call)
