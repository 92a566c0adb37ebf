"""A free run with no coordinator: the lines' actors send each other their prices."""

import contextlib
import heapq
import time as wall
from collections.abc import Iterator, Mapping
from typing import Any

import zmq
from msgpack import packb, unpackb

from ..parts.journal import Journal
from ..parts.network import Network, Parcel
from ..parts.update import Clock
from .sockets import Door, Keys, Malformed, connected, opening_a_frame

_QUEUED = 200  # frames for an actor that does not take them. Any more are lost, as it may be


class Peers:
    """One actor's sockets: one that all others send to, and one to each of them."""

    def __init__(self, keys: Keys, host: str, ports: range | None) -> None:
        self._keys, self._door = keys, Door(zmq.PULL, keys, host, ports)
        self.endpoint = self._door.endpoint
        self._endpoints: Mapping[int, str] = {}
        self._sockets: dict[str, zmq.Socket[bytes]] = {}

    def meet(self, endpoints: Mapping[int, str], seconds: float) -> bool:
        """`endpoints` has each line's. Says whether all connections came about."""
        self._endpoints, deadline = endpoints, wall.monotonic() + seconds
        for endpoint in {*endpoints.values()} - {self.endpoint}:
            options = {"immediate": 1, "sndhwm": _QUEUED}  # writable only once it is connected
            self._sockets[endpoint] = connected(zmq.PUSH, self._keys, endpoint, **options)
        return all(
            each.poll(round(1000 * max(deadline - wall.monotonic(), 0.01)), zmq.POLLOUT)
            for each in self._sockets.values()
        )

    def send(self, line: int, frame: bytes) -> None:
        with contextlib.suppress(zmq.Again):
            self._sockets[self._endpoints[line]].send(frame, zmq.NOBLOCK)

    def arrived(self) -> Iterator[bytes]:
        with contextlib.suppress(zmq.Again):
            while True:
                yield self._door.socket.recv(zmq.NOBLOCK)

    def close(self) -> None:
        for each in (*self._sockets.values(), self._door.socket):
            each.close()
        self._door.close()


class PeerNetwork(Network):
    """A price passes its links in its sender's actor, and crosses at the first update after."""

    peers: Peers

    def __init__(self, lines: list[int], clock: Clock, journal: Journal, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._clock, self._journal = clock, journal
        self._others = [line for line in self._quotes if line not in lines]
        self._own = {line: self._quotes.setdefault(line, []) for line in lines}

    def reports_due(self, now: float) -> Iterator[tuple[float, list[Parcel]]]:
        """There are no reports. This is the moment to exchange prices with the other actors."""
        for line in self._others:
            for parcel in self.quotes_due(line, now) if self._quotes[line] else ():
                self.peers.send(line, packb((self._journal.stamp, line, parcel)))
        for frame in self.peers.arrived():
            with contextlib.suppress(Malformed):
                self._take(frame)
        return iter(())

    def _take(self, frame: bytes) -> None:
        with opening_a_frame():
            stamp, line, (due, order, sender, number, sent, data, *_) = unpackb(frame)
            parcel = Parcel(
                float(due), int(order), int(sender), int(number), float(sent), bytes(data)
            )
            queue, stamp = self._own[line], int(stamp)
        self._journal.stamp = max(self._journal.stamp, stamp) + 1
        self._clock.now = max(self._clock.now, parcel.due)
        heapq.heappush(queue, parcel)
