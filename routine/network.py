"""Messages in flight between some lines and the coordinator, or between lines."""

import copy
import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..messaging.links import DIRECTIONS, Envelope, Link, is_shared, through
from ..messaging.ticks import on_tick
from ..messaging.view import Activity, NoView, View
from ..random_streams import stream
from .journal import Relayed

REPORTS, QUOTES = DIRECTIONS
Route = tuple[int, str | int]  # a line, and a direction or the line that it tells
Outgoing = bytes | dict[int, bytes] | None  # a report, or prices by receiver
Stages = Sequence[Sequence[Link]]
Sent = tuple[float, bytes]  # a report, after the time at which it was measured and sent
MadeQuote = tuple[int, float, bytes, float]  # its line, when it was made, its content, its basis


def way_of(route: Route) -> int:
    """The second half of a route as a number, for the journal and for seeds."""
    return len(DIRECTIONS) + route[1] if isinstance(route[1], int) else DIRECTIONS.index(route[1])


def route_of(line: int, way: int) -> Route:
    return line, DIRECTIONS[way] if way < len(DIRECTIONS) else way - len(DIRECTIONS)


def _envelope(route: Route, seed: int, activity: Activity | None) -> Envelope:
    """All that a route's messages have in common."""
    line, way = route
    rng = stream(seed, "pair", line, way) if isinstance(way, int) else stream(seed, way, line)
    view = View(activity, np.arange(len(activity.updates)), rng) if activity else NoView()
    if isinstance(way, int):
        return Envelope(0.0, 0, line, "prices", rng, view, line, way)
    sender, receiver = (line, None) if way == REPORTS else (None, line)
    return Envelope(0.0, 0, line, way, rng, view, sender, receiver)


class Parcel(NamedTuple):
    """One copy of a message. Parcels sort by when they are due, and then by order of sending."""

    due: float  # at the next stage of its links, or after the last at its receiver
    order: int
    line: int  # of a price, the sender
    number: int  # the message's, counted on its route
    sent: float
    data: bytes
    stage: int = -1  # the one that it enters when it is due; -1 once it has passed them all
    delay: float = 0.0  # so far
    basis: float = -math.inf  # of a quote: the time of the oldest measurement behind it
    way: int = 0  # of its route, while it waits among the reports for a shared link


class NetworkState(NamedTuple):
    """All but the links, which catch up by seeing their messages again through `fate`."""

    reports: list[Parcel]
    quotes: dict[int, list[Parcel]]
    numbers: dict[Route, int]
    parcels: int
    # Of each message that has passed some stages of its links and not all, the copies on the way.
    undecided: dict[tuple[Route, int], int] | None = None

    def in_flight(self) -> dict[tuple[Route, int], Parcel]:
        """A copy of each message, by its route and its number."""
        found = {(route_of(each.line, each.way), each.number): each for each in self.reports}
        for line, parcels in self.quotes.items():
            for each in parcels:
                found[(each.line, QUOTES if each.line == line else line), each.number] = each
        return found


class Network:
    def __init__(
        self,
        links: Mapping[Route, Stages],
        seed: int,
        horizon: float,
        relayed: Callable[[Relayed], None],
        lost: Callable[[int, int], None],
        state: NetworkState | None = None,
        activity: Activity | None = None,
    ) -> None:
        """What would arrive after the round `horizon` is not kept. Links may read `activity`.

        `lost` is told the line and the size of each message of which no copy is left.
        """
        every = {
            route: [link for stage in stages for link in stage] for route, stages in links.items()
        }
        shared = {id(link): link for own in every.values() for link in own if is_shared(link)}
        shared = copy.deepcopy(shared)
        self._links = {
            route: copy.deepcopy(own, dict(shared)) for route, own in links.items() if own
        }
        # A shared link must see all its messages in order of time. One queue keeps that order.
        self._in_common = {route for route, own in every.items() if any(map(is_shared, own))}
        self._envelopes = {route: _envelope(route, seed, activity) for route in self._links}
        self.alarm = math.inf  # when the coordinator is to be called although nothing arrives
        self._horizon, self._relayed, self._lost = horizon, relayed, lost
        lines = {each for route in links for each in route if isinstance(each, int)}
        empty = NetworkState([], {line: [] for line in sorted(lines)}, dict.fromkeys(links, 0), 0)
        state = copy.deepcopy(state or empty)
        self._reports, self._quotes, self._numbers, self._parcels, _ = state
        self._undecided = state.undecided or {}
        self._queues = {
            (line, way): self._reports
            if way == REPORTS
            else self._quotes[way if isinstance(way, int) else line]
            for line, way in links
        }

    def state(self) -> NetworkState:
        return NetworkState(
            self._reports, self._quotes, self._numbers, self._parcels, self._undecided
        )

    def fate(
        self, route: Route, sent: float, size: int, stage: int = 0, delay: float = 0.0
    ) -> Sequence[float]:
        """Each copy's whole delay once it has passed the stage."""
        if route not in self._links:
            return (0.0,)
        envelope = self._envelopes[route]._replace(time=sent, size=size)
        return through(self._links[route][stage], envelope, delay)

    def send(
        self, route: Route, time: float, data: bytes, basis: float = -math.inf
    ) -> tuple[int, int]:
        """Gives the message's number, and how many copies of it go on."""
        number = self._numbers[route] = self._numbers[route] + 1
        line = route[0]
        if route in self._links or time > self._horizon:
            return number, self._pass(route, Parcel(time, 0, line, number, time, data, 0, 0, basis))
        self._parcels += 1  # the usual case: nothing befalls it
        parcel = Parcel(time, self._parcels, line, number, time, data, -1, 0.0, basis)
        heapq.heappush(self._queues[route], parcel)
        return number, 1

    def _pass(self, route: Route, parcel: Parcel) -> int:
        """Through its stage."""
        _, _, line, number, sent, data, stage, so_far, basis, _ = parcel
        delays = self.fate(route, sent, len(data), stage, float(so_far))
        onward = stage + 1 if stage + 1 < len(self._links.get(route, ())) else -1
        if onward >= 0 or stage or not delays:
            self._count_copies(route, parcel, len(delays), last=onward < 0)
        queue, way = self._queues[route], 0
        if onward >= 0 and route in self._in_common:
            queue, way = self._reports, way_of(route)
        for delay in delays:
            if (due := on_tick(sent + delay)) <= self._horizon:
                self._parcels += 1
                copy = Parcel(
                    due, self._parcels, line, number, sent, data, onward, delay, basis, way
                )
                heapq.heappush(queue, copy)
        return len(delays)

    def _count_copies(self, route: Route, parcel: Parcel, copies: int, last: bool) -> None:
        """So many have come out of the parcel's stage."""
        key = route, parcel.number
        before = self._undecided.pop(key, None) if parcel.stage else 1
        if before is None or (last and copies):  # one of its copies has got through
            return
        if left := before - 1 + copies:
            self._undecided[key] = left
        else:
            self._lost(parcel.line, len(parcel.data))

    def _arrivals(self, queue: list[Parcel], receiver: int | None, now: float) -> list[Parcel]:
        """A receiver of None is the coordinator."""
        arrived = []
        while queue and queue[0].due <= now:
            parcel = heapq.heappop(queue)
            if parcel.stage < 0:
                arrived.append(parcel)
                continue
            _, _, line, number, sent, _, stage, delay, _, way = parcel
            route = route_of(line, way)
            if receiver is not None:
                route = line, QUOTES if receiver == line else receiver
            copies = self._pass(route, parcel)
            self._relayed(Relayed(sent, line, delay, number, stage, way_of(route), copies))
        return arrived

    def reports_due(self, now: float) -> Iterator[tuple[float, list[Parcel]]]:
        """The reports that have reached the coordinator, grouped by the time at which they did."""
        reports = self._reports
        while (time := min(reports[0].due, self.alarm) if reports else self.alarm) <= now:
            if (arrived := self._arrivals(reports, None, time)) or time == self.alarm:
                yield time, arrived

    def quotes_due(self, line: int, now: float) -> list[Parcel]:
        return self._arrivals(self._quotes[line], line, now) if line in self._quotes else []
