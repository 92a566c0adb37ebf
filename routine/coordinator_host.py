"""The coordinator as an engine holds it: behind its wire format, with a state that can be saved."""

import copy
import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..coordinator.auctioneer import AuctionState
from ..coordinator.board import Coordinator
from ..coordinator.dispatch import Dispatcher, DispatchState
from ..messaging.codecs import Codec
from ..messaging.messages import Needs, Report
from ..messaging.quoting import QuotingRule
from ..messaging.wire import pack_quote, pack_request, unpack_report
from ..plugins.pickling import pickled
from ..plugins.plugin_state import Memory, Tracked
from ..random_streams import stream
from ..scenarios.problem import Problem
from .codec_streams import Ends, SavedStreams
from .network import QUOTES, REPORTS, MadeQuote, Route, Sent

# A line that has found no news in so many reports stands by its last, which then counts as fresh.
# Or a trigger without a heartbeat would keep a run from ever converging.
_SILENT_REPORTS = 50


class CoordinatorSetup(NamedTuple):
    needs: list[list[Needs]]  # by line and band
    codecs: dict[Route, list[Codec]]
    quoting: QuotingRule | None  # None answers each report
    at_start: list[bool]  # whether each line is in the binder
    at_end: list[bool]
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
    measured: list[float] | None = None
    streams: SavedStreams | None = None


class CoordinatorHost:
    def __init__(
        self, problem: Problem, setup: CoordinatorSetup, saved: SavedCoordinator | None = None
    ) -> None:
        self._coordinator = Coordinator(problem, setup.needs)
        self._ends = Ends(setup.codecs, setup.seed, saved and saved.streams)
        self._tones = problem.tones
        self._reports = [end for (_, way), end in self._ends.items() if way == REPORTS]
        self._quoted = [any(band.anything for band in line) for line in setup.needs]
        self._at_end = setup.at_end
        # When each line's report on the board was measured. A leaver's silence never grows old.
        self._measured = [-math.inf if stays else math.inf for stays in setup.at_end]
        self._setup, self._dispatcher = setup, None
        if setup.quoting is not None and any(self._quoted):  # or no line even reports
            rule, rng = copy.deepcopy(setup.quoting), stream(setup.seed, "quoting", 0)
            self._dispatcher = Dispatcher(self._coordinator, rule, setup.at_start, rng)
            self._rule = Tracked(
                rule, setup.quoting, saved.dispatcher.rule if saved and saved.dispatcher else None
            )
        if saved is not None:
            self._restore(copy.deepcopy(saved))

    def post(self, data: bytes, time: float) -> None:
        self._post(*self.opened([(time, data)])[0])

    def _post(self, measured: float, report: Report) -> bool:
        line, news = report.line, self._coordinator.post(report)
        held = self._coordinator.board[line]
        if news or report.version - held.version >= _SILENT_REPORTS:
            gone = not (self._at_end[line] or np.any(held.sensitivity))
            self._measured[line] = math.inf if gone else measured
        return news

    def answer(self, reports: Sequence[Sent], time: float) -> tuple[float, list[MadeQuote]]:
        """Post reports that arrive together, and only then quote. Also gives the time."""
        return time, self.quotes_for(self.opened(reports), time)

    def opened(self, reports: Sequence[Sent]) -> list[tuple[float, Report]]:
        return [
            (float(sent), unpack_report(data, self._reports, self._tones)) for sent, data in reports
        ]

    def alarm(self) -> float:
        """The round at which it must be called although no report has come."""
        return math.inf if self._dispatcher is None else max(self._dispatcher.state.alarm, 0.0)

    def quotes_for(self, opened: Sequence[tuple[float, Report]], time: float) -> list[MadeQuote]:
        """With any requests. A rule that was to be woken by now is called first, at that time."""
        made: list[MadeQuote] = []
        while self._dispatcher and (woken := self._dispatcher.due_alarm(time)) is not None:
            made += self._messages(*self._dispatcher.call([], [], woken), woken)
        news = [report.line for measured, report in opened if self._post(measured, report)]
        asking = [report.line for _, report in opened]
        if self._dispatcher is None or not opened:
            return made + self._messages(asking, [], time)
        return made + self._messages(*self._dispatcher.call(asking, news, time), time)

    def _messages(self, quoted: list[int], asked: list[int], time: float) -> list[MadeQuote]:
        basis = min(self._measured)
        made = [(line, time, self._quote(line), basis) for line in quoted if self._quoted[line]]
        for line in asked:
            made.append((line, time, pack_request(self._coordinator.request(line)), basis))
        return made

    def _quote(self, line: int) -> bytes:
        if self._dispatcher is not None:
            self._dispatcher.quoted(line)
        return pack_quote(self._coordinator.quote(line), self._ends[line, QUOTES])

    def state(self) -> SavedCoordinator:
        coordinator, dispatcher = self._coordinator, self._dispatcher
        saved = SavedCoordinator(
            list(coordinator.board),
            list(coordinator.quoted),
            coordinator.auctioneer.saved(),
            measured=list(self._measured),
            streams=self._ends.saved(),
        )
        if dispatcher is None:
            return saved
        rng, rule = dispatcher.rng.bit_generator.state, self._rule.memory()
        state = copy.deepcopy(dispatcher.state)
        return saved._replace(dispatcher=SavedDispatcher(state, json.dumps(rng), rule))

    def setup(self) -> bytes:
        """With the plug-ins' globals and closures as they are now."""
        return pickled(self._setup)

    def _restore(self, saved: SavedCoordinator) -> None:
        for report in saved.board:
            self._post(-math.inf, report)
        self._measured = saved.measured or self._measured
        self._coordinator.quoted = saved.quoted
        if saved.auction is not None:
            self._coordinator.auctioneer.state = saved.auction
        if saved.dispatcher is not None and self._dispatcher is not None:
            self._dispatcher.state = saved.dispatcher.state
            self._dispatcher.rng.bit_generator.state = json.loads(saved.dispatcher.rng)
