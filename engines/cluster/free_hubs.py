"""The binder and the coordinator of a free run, which stamp each call for the replay."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgpack import packb, unpackb

from ...agents.state import Snapshot
from ...scenarios.problem import Problem
from ..parts.binder import Binder
from ..parts.coordinator_host import CoordinatorHost
from ..parts.tally import Count
from ..parts.update import MadeQuote
from .free_lines import unflattened

# Ray takes many seconds to notice a lost node, and the other lines would use up the run's rounds
# meanwhile. So while a line has been silent for this long by both measures, they are slowed.
_SILENT_ROUNDS, _SILENT_SECONDS, _PAUSE_SECONDS = 50, 0.5, 0.1


class Round(NamedTuple):
    stamp: int
    snapshots: list[Snapshot]
    counts: list[Count]


class FreeBinder:
    """Also the run's clock: a round is N updates, and it keeps a snapshot of each."""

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
        self._rounds: list[Round] = []
        self._heard = [(self._updates, time.monotonic())] * problem.lines

    def serve(self, data: bytes) -> Any:
        """Take one line's spectrum and measure for the next. None tells the caller to stop."""
        if self._updates >= self._last_update:
            return packb(None)
        sent, line, stamp = unpackb(data)
        stamp = max(self._stamp, stamp) + 1
        self._stamp = stamp + 2
        lines, now = len(self._counts), time.monotonic()
        self._heard[line] = self._updates, now
        updates, then = min(self._heard)
        if self._updates - updates > _SILENT_ROUNDS * lines and now - then > _SILENT_SECONDS:
            time.sleep(_PAUSE_SECONDS)
        if sent is not None:
            sender, snapshot, count = sent[0], unflattened(sent[1]), Count(*sent[2])
            self._binder.transmit(sender, snapshot)
            ends_update = count.updates > self._counts[sender].updates
            self._counts[sender] = count
            self._updates += ends_update
            if ends_update and self._updates % lines == 0:
                self._rounds.append(Round(stamp + 1, self._binder.state(), list(self._counts)))
        interference = self._binder.measure(line).astype("<f8", copy=False).tobytes()
        return packb((stamp, self._updates / lines, interference))

    def take_rounds(self) -> list[Round]:
        rounds, self._rounds = self._rounds, []
        return rounds

    def stop(self) -> None:
        self._last_update = 0


class FreeCoordinator(CoordinatorHost):
    """Its time is the latest that any caller has brought, so no quote is older than its news."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._stamp, self._time = 0, 0.0
        self._outbox: defaultdict[int, list[MadeQuote]] = defaultdict(list)

    def serve(self, data: bytes) -> Any:
        """It cannot call a line. So a quote waits here for the next call of that line's actor."""
        reports, time, stamp, lines = unpackb(data)
        self._stamp, self._time = max(self._stamp, stamp) + 1, max(self._time, time)
        for quote in self.answer(reports, self._time)[1]:
            self._outbox[quote[0]].append(quote)
        quotes = [quote for line in lines for quote in self._outbox.pop(line, ())]
        return packb((self._stamp, self._time, quotes))
