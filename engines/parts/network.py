"""Messages in flight between some lines and the coordinator."""

import copy
import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...messaging.links import DIRECTIONS, Envelope, Link, through
from ...messaging.view import Activity, NoView, View
from .journal import Relayed
from .streams import stream

REPORTS, QUOTES = DIRECTIONS
Route = tuple[int, str]  # a line and a direction
Stages = Sequence[Sequence[Link]]
Sent = tuple[float, bytes]  # a report, after the time at which it was measured and sent
MadeQuote = tuple[int, float, bytes, float]  # its line, when it was made, its content, its basis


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
    basis: float = -math.inf  # of a quote: the time of the oldest measurement behind it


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
        activity: Activity | None = None,
    ) -> None:
        """What would arrive after the round `horizon` is not kept. Links may read `activity`."""
        self._links = {route: copy.deepcopy(stages) for route, stages in links.items() if stages}
        self._streams = {(line, way): stream(seed, way, line) for line, way in self._links}
        self._views = {
            route: View(activity, np.arange(len(activity.updates)), rng) if activity else NoView()
            for route, rng in self._streams.items()
        }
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
        envelope = Envelope(sent, size, *route, self._streams[route], self._views[route])
        return through(self._links[route][stage], envelope, delay)

    def send(
        self, route: Route, time: float, data: bytes, basis: float = -math.inf
    ) -> tuple[int, int]:
        """Gives the message's number, and how many copies of it go on."""
        number = self._numbers[route] = self._numbers[route] + 1
        line, direction = route
        if route in self._links or time > self._horizon:
            return number, self._pass(route, Parcel(time, 0, line, number, time, data, 0, 0, basis))
        self._parcels += 1  # the usual case: nothing befalls it
        queue = self._reports if direction == REPORTS else self._quotes[line]
        heapq.heappush(queue, Parcel(time, self._parcels, line, number, time, data, -1, 0.0, basis))
        return number, 1

    def _pass(self, route: Route, parcel: Parcel) -> int:
        """Through its stage."""
        _, _, line, number, sent, data, stage, so_far, basis = parcel
        queue = self._reports if route[1] == REPORTS else self._quotes[line]
        delays = self.fate(route, sent, len(data), stage, float(so_far))
        onward = stage + 1 if stage + 1 < len(self._links.get(route, ())) else -1
        for delay in delays:
            if (due := sent + delay) <= self._horizon:
                self._parcels += 1
                copy = Parcel(due, self._parcels, line, number, sent, data, onward, delay, basis)
                heapq.heappush(queue, copy)
        return len(delays)

    def _arrivals(self, queue: list[Parcel], direction: str, now: float) -> list[Parcel]:
        arrived = []
        while queue and queue[0].due <= now:
            parcel = heapq.heappop(queue)
            if parcel.stage < 0:
                arrived.append(parcel)
                continue
            _, _, line, number, sent, _, stage, delay, _ = parcel
            copies = self._pass((line, direction), parcel)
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
