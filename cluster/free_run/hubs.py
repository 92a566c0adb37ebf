"""The binder and the coordinator of a free run, which stamp each call for the replay."""

import time
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgpack import Packer, unpackb

from ...agents.line_state import Snapshot
from ...messaging.ticks import on_tick
from ...routine.ages import MeasurementAges
from ...routine.binder import Binder
from ...routine.coordinator_host import CoordinatorHost
from ...routine.network import MadeQuote
from ...routine.tally import Count
from ...scenarios.problem import Problem
from ..sockets import opening_a_frame
from .free_lines import unflattened

# Ray takes many seconds to notice a lost node, and the other lines would use up the run's rounds
# meanwhile. So while a line has been silent for this long by both measures, they are slowed.
_SILENT_ROUNDS, _SILENT_SECONDS, _PAUSE_SECONDS = 50, 0.5, 0.1
_STAMPS = range(2**32)  # that a journal's row can hold


class Round(NamedTuple):
    stamp: int
    snapshots: list[Snapshot]
    counts: list[Count]


class FreeBinder:
    """Also the run's clock: a round is N updates, and it keeps a snapshot of each.

    `serve` may run in a thread of its own, beside the driver's calls of the other methods.
    """

    def __init__(
        self,
        problem: Problem,
        rounds: range,
        snapshots: Sequence[Snapshot],
        counts: Sequence[Count],
    ) -> None:
        self._binder = Binder(problem, snapshots)
        self._counts = list(counts)
        self._updates, self._last_update = rounds.start * problem.lines, rounds.stop * problem.lines
        self._stamp = 0
        self._rounds: deque[Round] = deque()
        self._ages, self._pack = MeasurementAges(problem.lines), Packer().pack
        self._lines, self._tones = range(problem.lines), problem.tones
        self._heard = [(self._updates, time.monotonic())] * problem.lines

    def serve(self, data: bytes) -> Any:
        """Take one line's spectrum and measure for the next. None tells the caller to stop."""
        if self._updates >= self._last_update:
            return self._pack(None)
        with opening_a_frame():
            sent, line, stamp = unpackb(data)
            line, stamp = _among(self._lines, line), max(self._stamp, _among(_STAMPS, stamp)) + 1
            if sent is not None:
                sender, snapshot = _among(self._lines, sent[0]), unflattened(sent[1], self._tones)
                count = Count._make(map(int, sent[2]))
        self._stamp = stamp + 2
        lines, now = len(self._counts), time.monotonic()
        self._heard[line] = self._updates, now
        updates, then = min(self._heard)
        if self._updates - updates > _SILENT_ROUNDS * lines and now - then > _SILENT_SECONDS:
            time.sleep(_PAUSE_SECONDS)
        if sent is not None:
            ends_update = count.updates > self._counts[sender].updates
            age = self._ages.transmitted(sender, ends_update)
            self._binder.transmit(sender, snapshot._replace(measurement_age=age))
            self._counts[sender] = count
            self._updates += ends_update
            if ends_update and self._updates % lines == 0:
                self._rounds.append(Round(stamp + 1, self._binder.state(), list(self._counts)))
        self._ages.measured(line)
        interference = self._binder.measure(line).astype("<f8", copy=False)
        return self._pack((stamp, on_tick(self._updates / lines), interference.data))

    def take_rounds(self) -> list[Round]:
        return [self._rounds.popleft() for _ in range(len(self._rounds))]

    def stop(self) -> None:
        self._last_update = 0


class FreeCoordinator(CoordinatorHost):
    """Its time is the latest that any caller has brought, so no quote is older than its news."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._stamp, self._time = 0, 0.0
        self._outbox: defaultdict[int, list[MadeQuote]] = defaultdict(list)
        self._lines, self._pack = range(len(self._quoted)), Packer().pack

    def serve(self, data: bytes) -> Any:
        """It cannot call a line. So a quote waits here for the next call of that line's actor."""
        with opening_a_frame():
            reports, time, stamp, lines = unpackb(data)
            time, stamp = float(time), _among(_STAMPS, stamp)
            lines = [_among(self._lines, line) for line in lines]
            opened = self.opened(reports)
        self._stamp, self._time = max(self._stamp, stamp) + 1, max(self._time, time)
        for quote in self.quotes_for(opened, self._time):
            self._outbox[quote[0]].append(quote)
        quotes = [quote for line in lines for quote in self._outbox.pop(line, ())]
        return self._pack((self._stamp, self._time, quotes))


def _among(numbers: range, number: object) -> int:
    if type(number) is not int or number not in numbers:
        raise ValueError(f"{number!r} is not in {numbers}")
    return number
