"""A free run with no coordinator: the lines' actors send each other their prices."""

import contextlib
import heapq
import time as wall
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import zmq
from msgpack import packb, unpackb

from ...routine.journal import Journal
from ...routine.network import Network, Parcel
from ...routine.update import Clock
from ..sockets import Door, Keys, Malformed, connected, opening_a_frame

# What waits for an actor that does not take its prices, at each end of a connection: frames in
# ZeroMQ, and bytes in TCP, which Linux doubles. Any more are dropped, and counted.
_QUEUED, _BUFFERED = 100, 2**17


class Peers:
    """One actor's sockets: one that all others send to, and one to each of them."""

    def __init__(self, keys: Keys, host: str, ports: range | None) -> None:
        self._keys = keys
        self._door = Door(zmq.PULL, keys, host, ports, rcvhwm=_QUEUED, rcvbuf=_BUFFERED)
        self.endpoint = self._door.endpoint
        self._endpoints: Mapping[int, str] = {}
        self._sockets: dict[str, zmq.Socket[bytes]] = {}
        self._sent, self._heard = Counter[str](), Counter[str]()  # prices, by the other's endpoint
        self._dropped = 0

    def meet(self, endpoints: Mapping[int, str], seconds: float) -> bool:
        """`endpoints` has each line's. Says whether all connections came about."""
        self._endpoints, deadline = endpoints, wall.monotonic() + seconds
        for endpoint in {*endpoints.values()} - {self.endpoint}:
            # With `immediate`, it is writable only once it is connected.
            options = {"immediate": 1, "sndhwm": _QUEUED, "sndbuf": _BUFFERED}
            self._sockets[endpoint] = connected(zmq.PUSH, self._keys, endpoint, **options)
        return all(
            each.poll(round(1000 * max(deadline - wall.monotonic(), 0.01)), zmq.POLLOUT)
            for each in self._sockets.values()
        )

    def send(self, stamp: int, prices: Sequence[tuple[int, Parcel]]) -> None:
        """Each actor gets its prices in one frame, which also says how many went before them."""
        batches = defaultdict(list)
        for line, parcel in prices:
            batches[self._endpoints[line]].append((line, parcel))
        for endpoint, batch in batches.items():
            frame = packb((self.endpoint, self._sent[endpoint], stamp, batch))
            try:
                self._sockets[endpoint].send(frame, zmq.NOBLOCK)
                self._sent[endpoint] += len(batch)
            except zmq.Again:
                self._dropped += len(batch)

    def arrived(self) -> Iterator[tuple[int, int, Parcel]]:
        """Each price's stamp, receiver and parcel. Those that a broken connection lost count."""
        while self._door.socket.get(zmq.EVENTS) == zmq.POLLIN:
            with contextlib.suppress(Malformed):
                with opening_a_frame():
                    sender, before, stamp, batch = unpackb(self._door.socket.recv())
                    prices = [(int(stamp), int(line), _parcel(*each)) for line, each in batch]
                    self._dropped += max(before - self._heard[sender], 0)
                    self._heard[sender] = before + len(prices)
                yield from prices

    def take_dropped(self) -> int:
        dropped, self._dropped = self._dropped, 0
        return dropped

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
        waiting = [line for line in self._others if self._quotes[line]]
        due = [(line, parcel) for line in waiting for parcel in self.quotes_due(line, now)]
        self.peers.send(self._journal.stamp, due)
        for stamp, line, parcel in self.peers.arrived():
            if line in self._own:
                self._journal.stamp = max(self._journal.stamp, stamp) + 1
                self._clock.now = max(self._clock.now, parcel.due)
                heapq.heappush(self._own[line], parcel)
        return iter(())


def _parcel(
    due: Any, order: Any, sender: Any, number: Any, sent: Any, data: Any, *_: Any
) -> Parcel:
    return Parcel(float(due), int(order), int(sender), int(number), float(sent), bytes(data))
