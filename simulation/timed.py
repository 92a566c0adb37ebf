"""A timed schedule: one seeded queue of events, the same on both engines."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..messaging.ticks import on_tick
from ..messaging.view import Activity
from ..routine import journal as log
from ..routine.network import QUOTES, REPORTS, Network, Route, route_of
from ..routine.tally import Tally
from ..routine.update import Clock
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..storage.run_state import LoopState, RunState
from .job import Job
from .parties import Parties, Place, here, snapshots_at, snapshots_of

Wakes = Iterator[tuple[float, list[int]]]


class TimedLoop:
    def __init__(self, job: Job, place: Place = here) -> None:
        parties = Parties(job.plan, job.state, place)
        plan, settings, saved = job.plan, job.plan.settings, job.state and job.state.loop
        self._job, self._parties, self._clock = job, parties, Clock()
        self._inner, self._sequential = settings.inner, settings.sequential
        self._snapshots = snapshots_at(plan, job.state)
        self._activity = Activity(plan.problem.lines, self._line_gaps)
        self._foreseen: dict[int, Floats] = {}  # by the number of updates so far
        self._tally = Tally(saved.counts if saved else job.observer.counts)
        known = plan.links, settings.seed, settings.max_rounds, job.journal.note, self._tally.lost
        self._network = Network(*known, saved.network if saved else None, self._activity)
        self._routine = parties.routine(self._network, self._clock, self._tally, job.journal)

    def run(self) -> None:
        job, observer = self._job, self._job.observer
        wakes = job.plan.wakes(self._activity)
        if job.state is not None:
            wakes = self._caught_up(wakes, job.state)
        job.journal.stamp = observer.rounds + 1
        job.start_clock()
        for time, lines in wakes:
            while observer.status is None and time >= observer.rounds + 1:
                self._routine.deliver(math.nextafter(observer.rounds + 1, -math.inf))
                job.end_round(self._snapshots, self._tally.counts())
                job.journal.stamp += 1
            if observer.status is not None or job.monitor.stopping:
                break
            job.checkpoint(self._state)
            self._wake(time, lines)
        if observer.status is None and job.monitor.stopping:
            job.checkpoint(self._state, now=True)
        job.end(max(self._activity.time, observer.rounds), self._snapshots, self._tally.counts())
        job.read_clock()

    def _wake(self, time: float, lines: list[int]) -> None:
        self._clock.now = time
        if self._job.journal.kept:
            self._job.journal.note(log.Woke(time, lines[0]))
        snapshots = self._routine.wake(lines, self._inner, self._sequential)
        for line, snapshot in zip(lines, snapshots, strict=True):
            self._snapshots[line] = snapshot
            self._activity.record(time, line, snapshot.gain, snapshot.quote_age)

    def _line_gaps(self) -> Floats:
        """For a plug-in that asks. The journal keeps the answer, for a resumed run's plug-ins."""
        now, updates = self._activity.time, self._activity.total
        if updates not in self._foreseen:
            self._foreseen = {updates: self._job.observer.line_gaps(self._snapshots)}
            for line, share in enumerate(self._foreseen[updates]):
                self._job.journal.note(log.Foreseen(now, line, updates, share))
        return self._foreseen[updates]

    def _state(self) -> LoopState:
        parties = self._parties
        lines, coordinator = parties.saved_lines(), parties.coordinator.state()
        return LoopState(lines, coordinator, self._tally.counts(), self._network.state())

    def _caught_up(self, wakes: Wakes, state: RunState) -> Wakes:
        """A generator cannot be saved, so schedules and links go through the journal once more."""
        origin, rows = state.origin, self._job.journal.rewind(state.journal_bytes)
        rows = rows[origin.journal_bytes // log.ROW.itemsize :] if origin else rows
        for entry in log.entries(rows):
            if isinstance(entry, log.Foreseen):
                shares = self._foreseen.setdefault(entry.updates, np.zeros(len(self._snapshots)))
                shares[entry.line] = entry.share
        sizes: dict[tuple[Route, int], int] = {}
        if origin and (network := origin.loop.network):
            wakes = self._after(origin, wakes)
            sizes = {key: len(parcel.data) for key, parcel in network.in_flight().items()}
        for entry in log.entries(rows):
            match entry:
                case log.Woke(time, line):
                    woken, lines = next(wakes, (math.nan, [0]))
                    _check("schedule", woken == time and lines[0] == line, time)
                case log.Transmitted(time, line, gain, ends_update=True):
                    self._activity.record(time, line, gain, log.known_age(entry))
                case log.Measured(time, line, number, size, copies) | log.QuoteSent(
                    time, line, number, size, copies
                ) if number:
                    route: Route = line, QUOTES if isinstance(entry, log.QuoteSent) else REPORTS
                    self._send_again(route, time, number, size, copies, sizes)
                case log.PriceSent(time, line, receiver, number, size, copies):
                    self._send_again((line, receiver), time, number, size, copies, sizes)
                case log.Relayed(sent, line, delay, number, stage, direction, copies):
                    route = route_of(line, direction)
                    _check("link", stage < len(self._job.plan.links[route]), sent)
                    fate = self._network.fate(route, sent, sizes[route, number], stage, delay)
                    _check("link", log.same_copies(len(fate), copies), sent)
        return wakes

    def _after(self, origin: RunState, wakes: Wakes) -> Wakes:
        """Schedules that begin afresh pass over the time before the origin."""
        lines, rounds = snapshots_of(origin.loop.lines), origin.observer.rounds
        last = max(on_tick(saved.line.time) for saved in origin.loop.lines)
        for time, woken in wakes:
            if time > last and time >= rounds:
                return itertools.chain([(time, woken)], wakes)
            for line in woken:
                self._activity.record(time, line, lines[line].gain, lines[line].quote_age)
        return wakes

    def _send_again(
        self,
        route: Route,
        time: float,
        number: int,
        size: int,
        copies: int,
        sizes: dict[tuple[Route, int], int],
    ) -> None:
        """`sizes` keeps what the later stages of its links will need."""
        if len(self._job.plan.links[route]) > 1:
            sizes[route, number] = size
        fate = self._network.fate(route, time, size)
        _check("link", log.same_copies(len(fate), copies), time)


def _check(kind: str, same: bool, time: float) -> None:
    if not same:
        raise InputError(
            f"the {kind} does not repeat what it did in round {time:g}. Up to the checkpoint it "
            "must be unchanged, and draw only on the rng that it is given"
        )
