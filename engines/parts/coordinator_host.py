"""The coordinator as an engine holds it: behind its wire format, with a state that can be saved."""

import copy
import json
from collections.abc import Sequence
from typing import NamedTuple

from ...coordinator.auctioneer import AuctionState
from ...coordinator.board import Coordinator
from ...coordinator.dispatch import Dispatcher, DispatchState
from ...messaging.codecs import Codec
from ...messaging.messages import Needs, Report
from ...messaging.quoting import QuotingRule
from ...messaging.wire import pack_quote, unpack_report
from ...scenarios.problem import Problem
from ..plugins.memory import Memory, memory_of, recall
from .streams import stream


class CoordinatorSetup(NamedTuple):
    needs: list[list[Needs]]  # by line and band
    codecs: list[Codec]
    quoting: QuotingRule | None  # None answers each report
    at_start: list[bool]  # whether each line is in the binder
    seed: int


class SavedDispatcher(NamedTuple):
    state: DispatchState
    rng: str
    rule: Memory


class SavedCoordinator(NamedTuple):
    board: list[Report]
    quoted: list[int]  # the version of each line's last quote
    auction: AuctionState | None = None
    dispatcher: SavedDispatcher | None = None


class CoordinatorHost:
    def __init__(
        self, problem: Problem, setup: CoordinatorSetup, saved: SavedCoordinator | None = None
    ) -> None:
        self._coordinator = Coordinator(problem, setup.needs)
        self._codecs, self._tones = [copy.deepcopy(each) for each in setup.codecs], problem.tones
        self._quoted = [any(band.anything for band in line) for line in setup.needs]
        self._original, self._dispatcher = setup.quoting, None
        if setup.quoting is not None:
            rule, rng = copy.deepcopy(setup.quoting), stream(setup.seed, "quoting", 0)
            self._dispatcher = Dispatcher(self._coordinator, rule, setup.at_start, rng)
        if saved is not None:
            self._restore(copy.deepcopy(saved))

    def post(self, data: bytes) -> None:
        self._coordinator.post(unpack_report(data, self._codecs, self._tones))

    def answer(
        self, reports: Sequence[bytes], time: float
    ) -> tuple[float, list[tuple[int, float, bytes]]]:
        """Post reports that arrive together, and only then quote.

        Gives the time at which they arrived, and each quote's line, time of making and content.
        """
        return time, self.quotes_for(self.opened(reports), time)

    def opened(self, reports: Sequence[bytes]) -> list[Report]:
        return [unpack_report(data, self._codecs, self._tones) for data in reports]

    def quotes_for(self, opened: Sequence[Report], time: float) -> list[tuple[int, float, bytes]]:
        news = sum(map(self._coordinator.post, opened))
        if self._dispatcher is None or not opened:
            lines = [report.line for report in opened]
        else:
            lines = self._dispatcher.lines_to_quote(opened, news, time)
        return [(line, time, self._quote(line)) for line in lines if self._quoted[line]]

    def _quote(self, line: int) -> bytes:
        if self._dispatcher is not None:
            self._dispatcher.quoted(line)
        return pack_quote(self._coordinator.quote(line), self._codecs[line])

    def state(self) -> SavedCoordinator:
        coordinator, dispatcher = self._coordinator, self._dispatcher
        saved = SavedCoordinator(
            list(coordinator.board), list(coordinator.quoted), coordinator.auctioneer.saved()
        )
        if dispatcher is None:
            return saved
        rng, rule = dispatcher.rng.bit_generator.state, memory_of(dispatcher.rule, self._original)
        state = copy.deepcopy(dispatcher.state)
        return saved._replace(dispatcher=SavedDispatcher(state, json.dumps(rng), rule))

    def _restore(self, saved: SavedCoordinator) -> None:
        for report in saved.board:
            self._coordinator.post(report)
        self._coordinator.quoted = saved.quoted
        if saved.auction is not None:
            self._coordinator.auctioneer.state = saved.auction
        if saved.dispatcher is not None and self._dispatcher is not None:
            self._dispatcher.state = saved.dispatcher.state
            self._dispatcher.rng.bit_generator.state = json.loads(saved.dispatcher.rng)
            recall(self._dispatcher.rule, saved.dispatcher.rule)
