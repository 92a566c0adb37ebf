"""Messages in flight between some lines and the coordinator."""

import copy
import heapq
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...messaging.links import DIRECTIONS, Envelope, Link, through
from .journal import Relayed
from .streams import stream

REPORTS, QUOTES = DIRECTIONS
Route = tuple[int, str]  # a line and a direction
Stages = Sequence[Sequence[Link]]


class Parcel(NamedTuple):
    """One copy of a message. Parcels sort by when they are due, and then by order of sending."""

    due: float  # at the next stage of its links, or after the last at its receiver
    order: int
    line: int
    number: int  # the message's, counted on its route
    sent: float
    data: bytes
    stage: int = -1  # the one that it enters when it is due; -1 once it has passed them all
    delay: float = 0.0  # so far


class NetworkState(NamedTuple):
    """All but the links, which catch up by seeing their messages again through `fate`."""

    reports: list[Parcel]
    quotes: dict[int, list[Parcel]]
    numbers: dict[Route, int]
    parcels: int


class Network:
    def __init__(
        self,
        links: Mapping[Route, Stages],
        seed: int,
        horizon: float,
        relayed: Callable[[Relayed], None],
        state: NetworkState | None = None,
    ) -> None:
        """What would arrive after the round `horizon` is not kept."""
        self._links = {route: copy.deepcopy(stages) for route, stages in links.items() if stages}
        self._streams = {(line, way): stream(seed, way, line) for line, way in self._links}
        self._horizon, self._relayed = horizon, relayed
        empty = NetworkState([], {line: [] for line, _ in links}, dict.fromkeys(links, 0), 0)
        self._reports, self._quotes, self._numbers, self._parcels = copy.deepcopy(state or empty)

    def state(self) -> NetworkState:
        return NetworkState(self._reports, self._quotes, self._numbers, self._parcels)

    def fate(
        self, route: Route, sent: float, size: int, stage: int = 0, delay: float = 0.0
    ) -> Sequence[float]:
        """Each copy's whole delay once it has passed the stage."""
        if route not in self._links:
            return (0.0,)
        envelope = Envelope(sent, size, *route, self._streams[route])
        return through(self._links[route][stage], envelope, delay)

    def send(self, route: Route, time: float, data: bytes) -> tuple[int, int]:
        """Gives the message's number, and how many copies of it go on."""
        number = self._numbers[route] = self._numbers[route] + 1
        if route in self._links or time > self._horizon:
            return number, self._pass(route, number, time, data, 0, 0.0)
        line, direction = route  # the usual case: nothing befalls it
        self._parcels += 1
        queue = self._reports if direction == REPORTS else self._quotes[line]
        heapq.heappush(queue, Parcel(time, self._parcels, line, number, time, data))
        return number, 1

    def _pass(
        self, route: Route, number: int, sent: float, data: bytes, stage: int, so_far: float
    ) -> int:
        line, direction = route
        queue = self._reports if direction == REPORTS else self._quotes[line]
        delays = self.fate(route, sent, len(data), stage, so_far)
        onward = stage + 1 if stage + 1 < len(self._links.get(route, ())) else -1
        for delay in delays:
            if sent + delay <= self._horizon:
                self._parcels += 1
                parcel = Parcel(
                    sent + delay, self._parcels, line, number, sent, data, onward, delay
                )
                heapq.heappush(queue, parcel)
        return len(delays)

    def _arrivals(self, queue: list[Parcel], direction: str, now: float) -> list[Parcel]:
        arrived = []
        while queue and queue[0].due <= now:
            parcel = heapq.heappop(queue)
            if parcel.stage < 0:
                arrived.append(parcel)
                continue
            _, _, line, number, sent, data, stage, delay = parcel
            copies = self._pass((line, direction), number, sent, data, stage, delay)
            way = DIRECTIONS.index(direction)
            self._relayed(Relayed(sent, line, delay, number, stage, way, copies))
        return arrived

    def reports_due(self, now: float) -> Iterator[tuple[float, list[Parcel]]]:
        """The reports that have reached the coordinator, grouped by the time at which they did."""
        while self._reports and (time := self._reports[0].due) <= now:
            if arrived := self._arrivals(self._reports, REPORTS, time):
                yield time, arrived

    def quotes_due(self, line: int, now: float) -> list[Parcel]:
        return self._arrivals(self._quotes[line], QUOTES, now)
