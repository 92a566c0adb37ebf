"""A timed schedule: one seeded queue of events, the same on both engines."""

import math
from collections.abc import Iterator

from ...messaging.view import Activity
from ...scenarios.errors import InputError
from ..parts.journal import Op, in_order
from ..parts.line_host import State
from ..parts.network import Network
from ..parts.tally import Tally
from .job import Job
from .parties import Crew


class TimedLoop:
    def __init__(self, job: Job, crew: Crew) -> None:
        plan, settings = job.plan, job.plan.settings
        self._job, self._crew, self._journal = job, crew, job.journal
        self._inner, self._sequential = settings.inner, settings.sequential
        self._activity = Activity(plan.problem.lines)
        self._tally = Tally(job.state["counts"] if job.state else job.observer.counts)
        self._network = Network(
            plan.links,
            settings.seed,
            settings.max_rounds,
            crew.coordinator.answer,
            self._tally,
            job.journal,
        )

    def run(self) -> None:
        job, crew, observer = self._job, self._crew, self._job.observer
        wakes = job.plan.wakes(self._activity)
        if job.state is not None:
            self._catch_up(wakes, job.state)
        job.start_clock()
        for time, lines in wakes:
            while observer.status is None and time >= observer.rounds + 1:
                self._network.deliver_reports(math.nextafter(observer.rounds + 1, -math.inf))
                job.end_round(crew.stances, self._tally.counts())
            if observer.status is not None or job.monitor.stopping:
                break
            job.checkpoint(self._state)
            self._wake(time, lines)
        now = max(self._activity.time, observer.rounds)
        if observer.status is None:
            if job.monitor.stopping:
                job.checkpoint(self._state, now=True)
            status = "interrupted" if job.monitor.stopping else "schedule_ended"
            observer.cut_short(status, now, crew.stances, self._tally.counts())
        job.journal.note(Op.END, now)
        job.read_clock()

    def _wake(self, time: float, lines: list[int]) -> None:
        crew, network, journal = self._crew, self._network, self._journal
        journal.note(Op.WAKE, time, lines[0])
        for left in reversed(range(self._inner)):
            if self._sequential:
                journal.note(Op.REFRESH, time, lines[0])
                crew.refresh(lines[0], time, self._tally)
            for line in lines:
                network.send_report(line, time, crew.measure(line, time))
            network.deliver_reports(time)
            for line in lines:
                quotes, age = network.collect_quotes(line, time)
                stance = crew.update(line, quotes)
                crew.transmit(line, stance)
                journal.note(Op.UPDATE, time, line, 0.0, age)
                journal.note(Op.TRANSMIT, time, line, stance.gain, age, not left)
                if not left:
                    self._tally.updated(line, age)
                    self._activity.record(time, line, stance.gain, age)

    def _state(self) -> State:
        counts = [list(count) for count in self._tally.counts()]
        return self._crew.state() | {"network": self._network.state(), "counts": counts}

    def _catch_up(self, wakes: Iterator[tuple[float, list[int]]], state: State) -> None:
        """A generator cannot be saved, so schedules and links go through the journal once more."""
        self._network.restore(state["network"])
        for row in in_order(self._journal.rewind(state["journal_bytes"])):
            same = True
            if row.op == Op.WAKE:
                time, lines = next(wakes, (math.nan, [0]))
                same = (time, lines[0]) == (row.time, row.line)
            elif row.op == Op.TRANSMIT and row.copies:
                self._activity.record(row.time, row.line, row.first, row.second)
            elif row.op in (Op.MEASURE, Op.ANSWER) and row.first:
                direction = "reports" if row.op == Op.MEASURE else "quotes"
                fate = self._network.fate(row.line, direction, row.time, int(row.second))
                same = min(len(fate), 255) == row.copies
            if not same:
                raise InputError(
                    f"the {'schedule' if row.op == Op.WAKE else 'link'} does not repeat what it "
                    "did "
                    f"in round {row.time:g}. It must be unchanged, and draw only on the rng it is "
                    "given"
                )
