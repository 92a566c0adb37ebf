"""The update routine driven by a journal, which stands in for the clock and the network."""

import math
import time as wall
from collections import Counter, defaultdict, deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..messaging.neighbours import Victim
from ..monitor import Monitor
from ..observer.observer import Observer
from ..observer.recorder import Watch
from ..planning.plan import Plan
from ..result.run_result import Result
from ..routine import journal as log
from ..routine.ages import MeasurementAges
from ..routine.network import QUOTES, REPORTS, MadeQuote, NetworkState, Parcel, Route
from ..routine.tally import Count, Tally
from ..routine.update import Clock
from ..storage.run_state import RunState
from .ending import result_of
from .parties import Parties, snapshots_at


def _arriving(entry: log.Entry) -> tuple[Route, int] | None:
    """The route and the number of the message, if the entry is an arrival."""
    match entry:
        case log.ReportArrived(_, line, number):
            return (line, REPORTS), number
        case log.QuoteArrived(_, line, number):
            return (line, QUOTES), number
        case log.PriceArrived(_, line, sender, number):
            return (sender, line), number
    return None


class _RecordedNetwork:
    """Keeps each message for as long as the journal has arrivals of it to come."""

    def __init__(self, rows: NDArray[np.void], in_flight: NetworkState | None) -> None:
        self._arrivals = Counter(filter(None, map(_arriving, log.entries(rows))))
        self._messages = in_flight.in_flight() if in_flight else {}
        self._arrived: defaultdict[int | None, list[Parcel]] = defaultdict(list)
        self.next_numbers: dict[Route, int] = {}
        self.alarm = math.inf  # the journal has each call

    def send(self, route: Route, time: float, data: bytes, basis: float) -> tuple[int, int]:
        key = _, number = route, self.next_numbers.pop(route)
        if self._arrivals[key]:
            self._messages[key] = Parcel(time, 0, route[0], number, time, data, basis=basis)
        return number, self._arrivals[key]

    def receivers(self, victim: Victim) -> list[int]:
        """Whom the line told then. So no plug-in has to choose again."""
        return [to for line, to in self.next_numbers if line == victim.line and isinstance(to, int)]

    def arrive(self, route: Route, number: int, time: float) -> None:
        key = route, number
        self._arrivals[key] -= 1
        parcel = self._messages[key] if self._arrivals[key] else self._messages.pop(key)
        line, way = route
        receiver = way if isinstance(way, int) else line if way == QUOTES else None
        self._arrived[receiver].append(parcel._replace(due=time))

    def reports_due(self, now: float) -> Iterator[tuple[float, list[Parcel]]]:
        if parcels := self._arrived.pop(None, []):
            yield parcels[-1].due, parcels

    def quotes_due(self, line: int, now: float) -> list[Parcel]:
        return self._arrived.pop(line, [])


class ReplayedLoop:
    """Raises a LookupError where the journal does not fit the plan."""

    def __init__(
        self,
        plan: Plan,
        rows: NDArray[np.void],
        origin: RunState | None,
        free: bool,
        watch: Watch | None,
    ) -> None:
        self._plan, self._free = plan, free
        self._rows = rows[origin.journal_bytes // log.ROW.itemsize :] if origin else rows
        self._snapshots = snapshots_at(plan, origin)
        self._chosen = list(self._snapshots)
        self._observer = Observer(plan, self._snapshots, origin and origin.observer, watch)
        self._booked = list(origin.loop.counts if origin else self._observer.counts)
        self._tally, self._clock = Tally(self._booked), Clock()
        self._network = _RecordedNetwork(self._rows, origin.loop.network if origin else None)
        self._unsent: defaultdict[int, deque[MadeQuote]] = defaultdict(deque)
        self._ages = MeasurementAges(plan.problem.lines)
        parties = Parties(plan.telling(lambda victim: self._network.receivers(victim)), origin)
        self._routine = parties.routine(self._network, self._clock, self._tally, log.Journal())

    def run(self, original: Result, monitor: Monitor) -> Result:
        """The original says in which rounds to compute the gap, and how the run was judged."""
        observer, began = self._observer, wall.perf_counter()
        for entry in log.entries(self._rows):
            if isinstance(entry, log.RoundEnded):
                observer.record_round(self._snapshots, self._counts())
                if not np.isnan(original.history.gap[observer.rounds :][:1]).all():
                    observer.look()
                monitor.show("Replaying", observer.rounds, original.rounds)
            elif isinstance(entry, log.RunEnded):
                observer.record_end(entry.time, self._snapshots, self._counts())
                observer.status = original.status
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
            calls = list(network.reports_due(math.inf))
            if isinstance(entry, log.Answered) and not calls:
                calls = [(entry.time, [])]
            for time, parcels in calls:
                for quote in routine.answer(time, parcels):
                    self._unsent[quote[0]].append(quote)
        self._clock.now = entry[0]
        if message := _arriving(entry):
            network.arrive(*message, entry[0])
        match entry:
            case log.Refreshed(line=line):
                routine.refresh(line)
            case log.Measured(line=line, number=number):
                network.next_numbers[line, REPORTS] = number
                routine.measure_and_report(line)
                self._ages.measured(line)
            case log.PriceSent(line=line, receiver=receiver, number=number):
                network.next_numbers[line, receiver] = number
            case log.QuoteSent(line=line, number=number):
                network.next_numbers[line, QUOTES] = number
                routine.send_quote(*self._unsent[line].popleft())
            case log.Chose(line=line):
                self._chosen[line] = routine.collect_and_choose(line)
            case log.Transmitted(line=line, ends_update=ends_update):
                age = self._ages.transmitted(line, ends_update) * self._free
                chosen = self._chosen[line]._replace(measurement_age=age)
                self._snapshots[line] = routine.transmit(line, chosen, ends_update)
                self._booked[line] = self._tally.of(line)
