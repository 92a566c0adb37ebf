"""What runs in a line's actor in a free run. It waits for no clock and for no other line."""

import time as clock
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from msgpack import packb, unpackb

from ...agents.line import Stance
from ...agents.target import Pursuit
from ...messaging.links import Link
from ..parts.journal import Journal, Op
from ..parts.line_host import Kit, LineStation, State
from ..parts.network import Network
from ..parts.tally import Count, Tally

# Sends bytes to the binder's or the coordinator's actor, and waits for the answer.
Call = Callable[[bytes], bytes]


class Pace(NamedTuple):
    seed: int
    inner: int
    max_rounds: int
    keep_journal: bool


class Stretch(NamedTuple):
    """What a line's actor hands back between two stretches of work."""

    states: list[State]
    rows: bytes
    stopped: bool


def flattened(line: int, stance: Stance, count: Count, ends_update: bool) -> list[Any]:
    """A finished update, in terms that msgpack takes."""
    power, share = (
        None if each is None else each.astype("<f8", copy=False).tobytes()
        for each in (stance.power, stance.shares)
    )
    pursuit = stance.pursuit and vars(stance.pursuit)
    return [
        line,
        power,
        stance.gain,
        stance.dual,
        stance.present,
        pursuit,
        share,
        count,
        ends_update,
    ]


def unflattened(fields: list[Any]) -> tuple[int, Stance, Count, bool]:
    line, power, gain, dual, present, pursuit, share, count, ends_update = fields
    pursuit, share = (
        pursuit and Pursuit(**pursuit),
        share and np.frombuffer(share, "<f8").reshape(2, -1),
    )
    stance = Stance(np.frombuffer(power, "<f8"), gain, dual, present, pursuit, share)
    return line, stance, Count(*count), ends_update


class FreeLines:
    """The loop of one actor: two round trips an update, for each of its lines in turn."""

    def __init__(
        self,
        kits: Sequence[Kit],
        links: Mapping[tuple[int, str], Sequence[Link]],
        pace: Pace,
        hubs: tuple[Call, Call],
        counts: Sequence[Count],
        states: Sequence[State] | None,
    ) -> None:
        self._station = LineStation(kits, states)
        self._binder, self._coordinator = hubs
        self._journal = Journal(keep=pace.keep_journal)
        self._tally = Tally(counts)
        self._network = Network(
            links, pace.seed, pace.max_rounds, self._answer, self._tally, self._journal
        )
        self._turns = [
            (kit.role.line, left == 0) for kit in kits for left in reversed(range(pace.inner))
        ]
        self._turn = 0
        self._unsent: tuple[int, Stance, Count, bool] | None = None
        self._age = 0.0

    def work(self, seconds: float) -> Stretch:
        until, going = clock.monotonic() + seconds, True
        while going and clock.monotonic() < until:
            going = self._update()
        return Stretch(self._station.state(), self._journal.take(), not going)

    def state(self) -> list[State]:
        return self._station.state()

    def _update(self) -> bool:
        journal, network = self._journal, self._network
        line, ends_update = self._turns[self._turn % len(self._turns)]
        reply = unpackb(
            self._binder(packb((self._unsent and flattened(*self._unsent), line, journal.stamp)))
        )
        if reply is None:
            return False
        stamp, time, interference = reply[0], reply[1], np.frombuffer(reply[2], "<f8")
        if self._unsent is not None:
            journal.stamp = stamp
            sender, stance, _, ended = self._unsent
            journal.note(Op.TRANSMIT, time, sender, stance.gain, self._age, ended)
        journal.stamp = stamp + 2  # the binder keeps the stamp between for the end of a round
        network.send_report(line, time, self._station.report(line, interference, time))
        network.deliver_reports(time, at_once=True)
        quotes, self._age = network.collect_quotes(line, time)
        stance = self._station.update(line, quotes)
        journal.note(Op.UPDATE, time, line, 0.0, self._age)
        if ends_update:
            self._tally.updated(line, self._age)
        self._unsent = line, stance, self._tally.of(line), ends_update
        self._turn += 1
        return True

    def _answer(self, reports: list[bytes]) -> list[bytes]:
        self._journal.stamp, quotes = unpackb(
            self._coordinator(packb((reports, self._journal.stamp)))
        )
        return list(quotes)
