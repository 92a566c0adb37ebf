"""The update routine driven by a journal, which stands in for the clock and the network."""

import itertools
import math
import time as wall
from collections import Counter, defaultdict, deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..monitor import Monitor
from ..parts import journal as log
from ..parts.ages import MeasurementAges
from ..parts.network import QUOTES, REPORTS, MadeQuote, NetworkState, Parcel, Route
from ..parts.tally import Count, Tally
from ..parts.update import Clock, Routine
from ..result import VERDICTS, Result
from ..setup.plan import Plan
from ..storage.state import RunState
from .history import Watch
from .observer import Observer
from .outcome import result_of
from .parties import Parties, snapshots_at


class _RecordedNetwork:
    """Keeps each message for as long as the journal has arrivals of it to come."""

    def __init__(self, rows: NDArray[np.void], in_flight: NetworkState | None) -> None:
        self._arrivals = Counter(
            (
                (entry.line, REPORTS if isinstance(entry, log.ReportArrived) else QUOTES),
                entry.number,
            )
            for entry in log.entries(rows)
            if isinstance(entry, log.ReportArrived | log.QuoteArrived)
        )
        self._messages: dict[tuple[Route, int], Parcel] = {}
        self._arrived: defaultdict[Route | None, list[Parcel]] = defaultdict(list)
        self.next_number = 0
        if in_flight is not None:
            quotes = itertools.chain(*in_flight.quotes.values())
            for way, parcels in ((REPORTS, in_flight.reports), (QUOTES, quotes)):
                self._messages |= {((each.line, way), each.number): each for each in parcels}

    def send(self, route: Route, time: float, data: bytes, basis: float) -> tuple[int, int]:
        key = route, self.next_number
        if self._arrivals[key]:
            self._messages[key] = Parcel(
                time, 0, route[0], self.next_number, time, data, basis=basis
            )
        return self.next_number, self._arrivals[key]

    def arrive(self, route: Route, number: int, time: float) -> None:
        key = route, number
        self._arrivals[key] -= 1
        parcel = self._messages[key] if self._arrivals[key] else self._messages.pop(key)
        self._arrived[route if route[1] == QUOTES else None].append(parcel._replace(due=time))

    def reports_due(self, now: float) -> Iterator[tuple[float, list[Parcel]]]:
        if parcels := self._arrived.pop(None, []):
            yield parcels[-1].due, parcels

    def quotes_due(self, line: int, now: float) -> list[Parcel]:
        return self._arrived.pop((line, QUOTES), [])


class ReplayedLoop:
    """Raises a LookupError where the journal does not fit the plan."""

    def __init__(
        self,
        plan: Plan,
        rows: NDArray[np.void],
        origin: RunState | None,
        free: bool,
        watch: Watch | None,
        own_bounds: bool,
    ) -> None:
        self._plan, self._free = plan, free
        self._rows = rows[origin.journal_bytes // log.ROW.itemsize :] if origin else rows
        self._snapshots = snapshots_at(plan, origin)
        self._chosen = list(self._snapshots)
        self._observer = Observer(
            plan, self._snapshots, origin and origin.observer, watch, own_bounds
        )
        self._observer.candidate = None  # the journal ends at the one that was confirmed
        self._booked = list(origin.loop.counts if origin else self._observer.counts)
        self._tally, self._clock = Tally(self._booked), Clock()
        self._network = _RecordedNetwork(self._rows, origin.loop.network if origin else None)
        self._unsent: defaultdict[int, deque[MadeQuote]] = defaultdict(deque)
        self._ages = MeasurementAges(plan.problem.lines)
        parties = Parties(plan, origin)
        self._routine = Routine(
            parties.hosts,
            parties.binder,
            parties.coordinator,
            self._network,
            self._clock,
            self._tally,
            log.Journal(),
        )

    def run(self, original: Result, monitor: Monitor) -> Result:
        """The original says in which rounds to compute the gap, and whether Ctrl-C ended it."""
        observer, began = self._observer, wall.perf_counter()
        for entry in log.entries(self._rows):
            if isinstance(entry, log.RoundEnded):
                observer.record_round(self._snapshots, self._counts())
                if not np.isnan(original.history.gap[observer.rounds :][:1]).all():
                    (observer.record_gap if entry.only_recorded else observer.look)()
                monitor.show("Replaying", observer.rounds, original.rounds)
            elif isinstance(entry, log.RunEnded):
                out_of_rounds = observer.rounds >= self._plan.settings.max_rounds
                status = "max_rounds" if out_of_rounds else "schedule_ended"
                status = original.status if original.status == "interrupted" else status
                observer.cut_short(status, entry.time, self._snapshots, self._counts())
                if original.status in VERDICTS:
                    observer.take_as_confirmed()
                return result_of(observer, wall.perf_counter() - began, monitor)
            else:
                self._step(entry)
        raise LookupError("the journal has no end")

    def _counts(self) -> list[Count]:
        """A free run's observer learns of a line's messages when that line next transmits."""
        return self._booked if self._free else self._tally.counts()

    def _step(self, entry: log.Entry) -> None:
        routine, network = self._routine, self._network
        if not isinstance(entry, log.ReportArrived):  # those in a row are answered together
            for time, parcels in network.reports_due(math.inf):
                for quote in routine.answer(time, parcels):
                    self._unsent[quote[0]].append(quote)
        self._clock.now = entry[0]
        match entry:
            case log.Refreshed(line=line):
                routine.refresh(line)
            case log.Measured(line=line, number=number):
                network.next_number = number
                routine.measure_and_report(line)
                self._ages.measured(line)
            case log.ReportArrived(time, line, number):
                network.arrive((line, REPORTS), number, time)
            case log.QuoteSent(line=line, number=number):
                network.next_number = number
                routine.send_quote(*self._unsent[line].popleft())
            case log.QuoteArrived(time, line, number):
                network.arrive((line, QUOTES), number, time)
            case log.Chose(line=line):
                self._chosen[line] = routine.collect_and_choose(line)
            case log.Transmitted(line=line, ends_update=ends_update):
                age = self._ages.transmitted(line, ends_update) * self._free
                chosen = self._chosen[line]._replace(measurement_age=age)
                self._snapshots[line] = routine.transmit(line, chosen, ends_update)
                self._booked[line] = self._tally.of(line)
