"""Messages in flight between some lines and the coordinator."""

import copy
import heapq
import math
from collections.abc import Callable, Mapping, Sequence

from ...messaging.links import Envelope, Link, through
from .journal import Journal, Op
from .line_host import State
from .streams import stream
from .tally import Tally

DIRECTIONS = ("reports", "quotes")

# Arrival, order of sending, line, the message's number on that line, time of sending, content.
Parcel = tuple[float, int, int, int, float, bytes]


class Network:
    def __init__(
        self,
        links: Mapping[tuple[int, str], Sequence[Link]],
        seed: int,
        horizon: float,
        answer: Callable[[list[bytes]], list[bytes]],
        tally: Tally,
        journal: Journal,
    ) -> None:
        """What would arrive after the round `horizon` is not kept."""
        self._links = {key: copy.deepcopy(chain) for key, chain in links.items() if chain}
        self._streams = {(line, way): stream(seed, way, line) for line, way in self._links}
        self._horizon, self._answer, self._tally, self._journal = horizon, answer, tally, journal
        lines = {line for line, _ in links}
        self._reports: list[Parcel] = []
        self._quotes: dict[int, list[Parcel]] = {line: [] for line in lines}
        self._numbers = dict.fromkeys(links, 0)
        self._held = dict.fromkeys(lines, (0, -math.inf))  # the newest quote's number and time
        self._parcels = 0

    def fate(self, line: int, direction: str, time: float, size: int) -> Sequence[float]:
        key = line, direction
        if key not in self._links:
            return (0.0,)
        return through(self._links[key], Envelope(time, size, line, direction, self._streams[key]))

    def send_report(self, line: int, time: float, report: bytes | None) -> None:
        if report is None:
            self._journal.note(Op.MEASURE, time, line)
        else:
            self._send(Op.MEASURE, self._reports, line, "reports", time, report)

    def _send(
        self, op: Op, queue: list[Parcel], line: int, direction: str, time: float, data: bytes
    ) -> None:
        number = self._numbers[line, direction] = self._numbers[line, direction] + 1
        delays = self.fate(line, direction, time, len(data))
        self._tally.sent(line, len(data))
        self._journal.note(op, time, line, number, len(data), len(delays))
        for delay in delays:
            if time + delay <= self._horizon:
                self._parcels += 1
                heapq.heappush(queue, (time + delay, self._parcels, line, number, time, data))

    def deliver_reports(self, now: float, at_once: bool = False) -> None:
        """Have the coordinator answer what is due, in order of arrival or all in one call."""
        queue = self._reports
        while queue and queue[0][0] <= now:
            until = now if at_once else queue[0][0]
            batch = []
            while queue and queue[0][0] <= until:
                batch.append(heapq.heappop(queue))
            quotes = self._answer([parcel[5] for parcel in batch])
            for arrival, _, line, number, _, _ in batch:
                self._journal.note(Op.ARRIVE, arrival, line, number)
            for (arrival, _, line, *_), quote in zip(batch, quotes, strict=True):
                self._send(Op.ANSWER, self._quotes[line], line, "quotes", arrival, quote)

    def collect_quotes(self, line: int, now: float) -> tuple[list[bytes], float]:
        """The quotes that have reached the line, and the age of the newest that it then holds."""
        queue, quotes = self._quotes[line], []
        while queue and queue[0][0] <= now:
            arrival, _, _, number, made, data = heapq.heappop(queue)
            self._journal.note(Op.RECEIVE, arrival, line, number, arrival - made)
            self._held[line] = max(self._held[line], (number, made))
            quotes.append(data)
        return quotes, now - self._held[line][1]

    _STATE = ("reports", "quotes", "numbers", "held", "parcels")

    def state(self) -> State:
        """All but the links, which catch up by seeing their messages again through `fate`."""
        return {key: getattr(self, f"_{key}") for key in self._STATE}

    def restore(self, state: State) -> None:
        for key in self._STATE:
            setattr(self, f"_{key}", state[key])
