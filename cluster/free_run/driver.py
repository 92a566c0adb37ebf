"""The driver of a free run. It watches, saves and repairs, and never tells a line to update."""

import contextlib
import itertools
import time
from collections import deque
from typing import Any

import ray

from ...routine.coordinator_host import SavedCoordinator
from ...routine.neighbour_host import after_a_failure, host_for
from ...simulation.job import Job
from ...simulation.parties import snapshots_at
from ...storage.run_state import LoopState
from ..actors import PATIENCE_SECONDS
from ..pool import ActorLost, Pool
from .free_lines import FreeLines, Pace
from .hubs import FreeBinder, FreeCoordinator
from .transport import connect

_LOOKS_A_SECOND = 4  # at some actor's state, which costs as much as several updates
_POLL_SECONDS = 0.05


class FreeLoop:
    def __init__(self, job: Job, pool: Pool) -> None:
        settings = job.plan.settings
        self._job, self._pool, self._groups = job, pool, job.plan.groups
        reports = job.plan.setups[0].role.message_rules.reports
        unasked = reports and job.plan.coordinator.quoting is not None
        self._pace = Pace(
            settings.seed, settings.inner, settings.max_rounds, job.journal.kept, unasked
        )
        self._states = (
            list(job.state.loop.lines) if job.state else host_for(job.plan.setups).state()
        )
        self._work: dict[str, deque[Any]] = {}
        self._heard: dict[str, float] = {}
        self._solving = False

    def run(self) -> None:
        job, observer = self._job, self._job.observer
        job.journal.rewind(0)
        job.origin = job.state and job.state._replace(journal_bytes=0)
        if observer.rounds < 0:
            job.start_clock()  # or the actors' start would count as solving
            job.end_round(observer.snapshots, observer.counts)
        while True:
            try:
                if observer.status is None and not job.monitor.stopping:
                    self._begin()
                    self._watch()
                    self._stop()
                break
            except ActorLost:
                self._recover()
        if observer.status is None:
            job.checkpoint(self._state, now=True)
        job.end(observer.rounds, observer.snapshots, observer.counts)

    def _begin(self) -> None:
        """Build every party afresh from the origin, and set the lines going."""
        job, pool, plan = self._job, self._pool, self._job.plan
        origin, counts = job.origin, job.observer.counts
        rounds = range(job.observer.rounds, plan.settings.max_rounds)
        binder = plan.problem, rounds, snapshots_at(plan, origin), counts
        hosting = [pool.host("binder", FreeBinder, *binder)]
        if not plan.direct:
            board = plan.problem, plan.coordinator, origin and origin.loop.coordinator
            hosting.append(pool.host("coordinator", FreeCoordinator, *board))
        for name, lines in self._groups.items():
            span = slice(lines.start, lines.stop)
            links = {key: chain for key, chain in plan.links.items() if key[0] in lines}
            states = origin and origin.loop.lines[span]
            hosting.append(
                pool.host(name, FreeLines, plan.setups[span], links, self._pace, counts, states)
            )
        pool.get(hosting)
        connect(plan, pool)
        if not self._solving:
            self._solving = True
            job.start_clock()
        # Two stretches are queued, so that an actor never waits for the driver between them.
        self._work = {name: deque([self._queue_work(name)]) for name in self._groups}
        for name, queue in self._work.items():
            queue.append(self._queue_work(name))
        self._heard = dict.fromkeys(self._groups, time.monotonic())

    def _queue_work(self, name: str) -> Any:
        return self._pool.actors[name].call.remote(
            "work", min(1 + len(self._groups) / _LOOKS_A_SECOND, 20)
        )

    def _watch(self) -> None:
        job, binder = self._job, self._pool.actors["binder"]
        while not job.monitor.stopping:
            time.sleep(_POLL_SECONDS)
            for stamp, snapshots, counts in self._pool.get(binder.call.remote("take_rounds")):
                job.journal.stamp = stamp
                job.end_round(snapshots, counts)
                if job.observer.status is not None or job.monitor.stopping:
                    job.read_clock()
                    return
            oldest = {queue[0]: name for name, queue in self._work.items() if queue}
            done, _ = (
                ray.wait(list(oldest), num_returns=len(oldest), timeout=0) if oldest else ([], [])
            )
            for name in map(oldest.__getitem__, done):
                if not self._collect(name):
                    self._work[name].append(self._queue_work(name))
            busy = [self._heard[name] for name, queue in self._work.items() if queue]
            if busy and time.monotonic() - min(busy) > PATIENCE_SECONDS:
                raise ActorLost
            job.checkpoint(self._state)
        job.read_clock()

    def _collect(self, name: str) -> bool:
        """Take in an actor's oldest stretch, and say whether the binder has stopped it."""
        states, rows, stopped, dropped = self._pool.get(self._work[name].popleft())
        self._job.dropped += dropped
        lines = self._groups[name]
        self._states[lines.start : lines.stop] = states
        self._job.journal.extend(rows)
        self._heard[name] = time.monotonic()
        return bool(stopped)

    def _stop(self) -> None:
        self._pool.get(self._pool.actors["binder"].call.remote("stop"))
        for name, queue in self._work.items():
            while queue:
                self._collect(name)

    def _recover(self) -> None:
        """Replace what was lost, and go on from what the others know.

        A lost line takes its spectrum from the binder's last round and the rest from its last
        stretch. The binder and the board are rebuilt from the lines. Messages in flight are lost,
        and the journal begins again.
        """
        job, pool = self._job, self._pool
        with contextlib.suppress(ActorLost):
            pool.get(pool.actors["binder"].call.remote("stop"))
        pings = {name: actor.ping.remote() for name, actor in pool.actors.items()}
        ray.wait(list(pings.values()), num_returns=len(pings), timeout=PATIENCE_SECONDS / 2)
        lost = []
        for name, ping in pings.items():
            try:
                ray.get(ping, timeout=0.01)
                if name in self._groups and self._work:
                    lines = self._groups[name]
                    states = pool.get(pool.actors[name].call.remote("state"))
                    self._states[lines.start : lines.stop] = states
            except (ray.exceptions.RayError, ActorLost):
                lost.append(name)
        for answer in itertools.chain(*self._work.values()):
            with contextlib.suppress(ray.exceptions.RayError):
                ray.get(answer, timeout=0.01)  # or Ray prints its error later, as an unread one
        self._work = {}
        job.journal.rewind(0)
        job.journal.stamp = 0
        job.origin = job.state_with(self._state())
        job.checkpoint(self._state, now=True)
        if job.observer.status is None and not job.monitor.stopping:
            pool.replace(lost, "Recovering. The trace begins again there.")
        else:
            pool.record_loss(lost, "The result stands, but the trace up to here is lost.")

    def _state(self) -> LoopState:
        """The lines' last known states, with the spectra of the observer's last round."""
        observer = self._job.observer
        lines = [
            after_a_failure(saved, snapshot, observer.rounds)
            for saved, snapshot in zip(self._states, observer.snapshots, strict=True)
        ]
        board = [news._replace(answer=None) for saved in lines if (news := saved.line.news)]
        if self._job.plan.direct:
            board = []
        quoted = [saved.line.heard for saved in lines]
        return LoopState(lines, SavedCoordinator(board, quoted), observer.counts, None)
