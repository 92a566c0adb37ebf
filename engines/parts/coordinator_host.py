"""The coordinator as an engine holds it: behind its wire format, with a state that can be saved."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

from ...coordinator.auctioneer import AuctionState
from ...coordinator.board import Coordinator
from ...messaging.codecs import Codec
from ...messaging.messages import Needs, Report
from ...messaging.wire import pack_quote, unpack_report
from ...scenarios.problem import Problem


class CoordinatorSetup(NamedTuple):
    needs: list[list[Needs]]  # by line and band
    codecs: list[Codec]


class SavedCoordinator(NamedTuple):
    board: list[Report]
    quoted: list[int]  # the version of each line's last quote
    auction: AuctionState | None = None


class CoordinatorHost:
    def __init__(
        self, problem: Problem, setup: CoordinatorSetup, saved: SavedCoordinator | None = None
    ) -> None:
        self._coordinator = Coordinator(problem, setup.needs)
        self._codecs, self._tones = [copy.deepcopy(each) for each in setup.codecs], problem.tones
        self._quoted = [any(band.anything for band in line) for line in setup.needs]
        if saved is not None:
            for report in saved.board:
                self._coordinator.post(report)
            self._coordinator.quoted = list(saved.quoted)
            if saved.auction is not None:
                self._coordinator.auctioneer.state = copy.deepcopy(saved.auction)

    def post(self, data: bytes) -> None:
        self._coordinator.post(unpack_report(data, self._codecs, self._tones))

    def answer(
        self, reports: Sequence[bytes], time: float
    ) -> tuple[float, list[tuple[int, float, bytes]]]:
        """Post reports that arrive together, and only then quote.

        Gives the time at which they arrived, and each quote's line, time of making and content.
        """
        opened = [unpack_report(data, self._codecs, self._tones) for data in reports]
        for report in opened:
            self._coordinator.post(report)
        return time, [
            (line, time, pack_quote(self._coordinator.quote(line), self._codecs[line]))
            for report in opened
            if self._quoted[line := report.line]
        ]

    def state(self) -> SavedCoordinator:
        coordinator = self._coordinator
        return SavedCoordinator(
            list(coordinator.board), list(coordinator.quoted), coordinator.auctioneer.saved()
        )
