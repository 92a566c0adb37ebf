"""What runs in a line's actor in a free run. It waits for no clock and for no other line."""

import math
import time as wall
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from msgpack import packb, unpackb

from ...agents.line_state import Snapshot
from ...agents.multiplier import Multiplier
from ...messaging.messages import Tones
from ...routine.journal import Journal
from ...routine.line_host import LineSetup, SavedLine
from ...routine.neighbour_host import host_for
from ...routine.network import MadeQuote, Network, Parcel, Route, Sent, Stages
from ...routine.tally import Count, Tally
from ...routine.update import Clock, Routine
from .peers import PeerNetwork, Peers

# Sends bytes to the binder's or the coordinator's actor, and waits for the answer.
Call = Callable[[bytes], Any]


class Pace(NamedTuple):
    seed: int
    inner: int
    max_rounds: int
    keep_journal: bool
    unasked: bool  # quotes may be waiting although no report was sent


class WorkDone(NamedTuple):
    """What a line's actor hands back between two stretches of work."""

    saved: list[SavedLine]
    rows: bytes
    stopped: bool
    dropped: int  # prices that the sockets lost in it


class _Stopped(Exception):
    """The binder takes no more spectra."""


def flattened(snapshot: Snapshot) -> list[Any]:
    """In terms that msgpack takes."""
    return [
        snapshot.power.astype("<f8", copy=False).tobytes(),
        snapshot.gain,
        snapshot.dual,
        snapshot.present,
        snapshot.quote_age,
        snapshot.informed,
        None if snapshot.told is None else snapshot.told.astype("<i4").tobytes(),
        snapshot.multiplier,
        None if snapshot.last_orders is None else snapshot.last_orders.tobytes(),
        snapshot.factor,
    ]


def unflattened(fields: list[Any], tones: int) -> Snapshot:
    """Raises if the fields are no snapshot's."""
    power, gain, dual, present, age, informed, told, multiplier, orders, factor = fields
    return Snapshot(
        np.frombuffer(power, "<f8").reshape(tones),
        float(gain),
        float(dual),
        bool(present),
        None if age is None else float(age),
        None if multiplier is None else Multiplier(*multiplier),
        None if orders is None else np.frombuffer(orders, np.uint8).reshape(tones),
        informed=float(informed),
        told=None if told is None else np.frombuffer(told, "<i4"),
        factor=float(factor),
    )


class _Hubs:
    """Stands in for the binder and the coordinator, and keeps the clock and the stamp by them.

    An update makes two calls, since the one that transmits also measures for the next turn.
    """

    binder: Call
    coordinator: Call

    def __init__(self, lines: list[int], clock: Clock, tally: Tally, journal: Journal) -> None:
        self._clock, self._tally, self._journal = clock, tally, journal
        self._measured: tuple[int, float, bytes] | None = None
        self._lines, self.next_line = lines, 0

    def _call_binder(self, sent: list[Any] | None, line: int) -> tuple[int, float, bytes]:
        self._measured = unpackb(self.binder(packb((sent, line, self._journal.stamp))))
        if self._measured is None:
            raise _Stopped
        return self._measured

    def measure(self, line: int) -> Tones:
        stamp, self._clock.now, interference = self._measured or self._call_binder(None, line)
        self._journal.stamp = stamp + 2  # the binder keeps the stamp between for the end of a round
        return np.frombuffer(interference, "<f8")

    def transmit(self, line: int, snapshot: Snapshot) -> None:
        sent = [line, flattened(snapshot), self._tally.of(line)]
        self._journal.stamp = self._call_binder(sent, self.next_line)[0]

    def answer(self, reports: Sequence[Sent], time: float) -> tuple[float, list[MadeQuote]]:
        asked = packb((reports, time, self._journal.stamp, self._lines))
        self._journal.stamp, time, quotes = unpackb(self.coordinator(asked))
        return time, quotes

    def alarm(self) -> float:
        """Under a quoting rule every update calls the coordinator, which then sees what is due."""
        return math.inf

    def post(self, data: bytes, time: float) -> None:
        raise TypeError("a free run has no ideal of fresh reports")


class _FreeNetwork(Network):
    def __init__(self, always_calls: bool, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._always_calls = always_calls

    def reports_due(self, now: float) -> Iterator[tuple[float, list[Parcel]]]:
        """Nothing runs between an actor's updates. So what is due arrives now, in one call."""
        due = [parcel for _, parcels in super().reports_due(now) for parcel in parcels]
        if due or self._always_calls:
            yield now, due


class FreeLines:
    """The loop of one actor, for each of its lines in turn."""

    def __init__(
        self,
        setups: Sequence[LineSetup],
        links: Mapping[Route, Stages],
        pace: Pace,
        counts: Sequence[Count],
        saved: Sequence[SavedLine] | None,
    ) -> None:
        lines = [setup.role.line for setup in setups]
        clock, tally = Clock(), Tally(counts)
        self._host, self._journal = host_for(setups, saved), Journal(keep=pace.keep_journal)
        self._hubs = hubs = _Hubs(lines, clock, tally, self._journal)
        known = links, pace.seed, pace.max_rounds, self._journal.note, tally.lost
        self._network = network = (
            PeerNetwork(lines, clock, self._journal, *known)
            if setups[0].neighbourhood
            else _FreeNetwork(pace.unasked, *known)
        )
        hosts, journal = dict.fromkeys(lines, self._host), self._journal
        self._routine = Routine(hosts, hubs, hubs, network, clock, tally, journal, pace.unasked)
        self._turns = [(line, left == 0) for line in lines for left in reversed(range(pace.inner))]
        self._turn = 0
        self._stopped = False

    def use(self, binder: Call, other: Call | Peers) -> None:
        """The other is the coordinator, or the lines' actors."""
        self._hubs.binder = binder
        if not isinstance(other, Peers):
            self._hubs.coordinator = other
        elif isinstance(self._network, PeerNetwork):
            self._network.peers = other

    def work(self, seconds: float) -> WorkDone:
        until = wall.monotonic() + seconds
        while not self._stopped and wall.monotonic() < until:
            line, ends_update = self._turns[self._turn]
            self._turn = (self._turn + 1) % len(self._turns)
            self._hubs.next_line = self._turns[self._turn][0]
            try:
                self._routine.update([line], ends_update)
            except _Stopped:
                self._stopped = True
        network = self._network
        dropped = network.peers.take_dropped() if isinstance(network, PeerNetwork) else 0
        return WorkDone(self._host.state(), self._journal.take(), self._stopped, dropped)

    def state(self) -> list[SavedLine]:
        return self._host.state()
