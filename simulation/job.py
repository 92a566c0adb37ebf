"""One run in progress: what the timed and the free loop have in common."""

import time
from collections.abc import Callable, Sequence

from ..agents.line_state import Snapshot
from ..monitor import Monitor
from ..observer.observer import Observer
from ..observer.recorder import Watch
from ..planning.plan import Plan
from ..routine.journal import Journal, RoundEnded, RunEnded
from ..routine.tally import Count
from ..scenarios.units import unit_for
from ..storage.run_state import LoopState, RunState
from .parties import snapshots_at
from .unsaved import unsaved_notice
from .warm import warm_state

_CHECKPOINT_SHARE = 0.05  # of the time, at most


class Job:
    def __init__(
        self,
        plan: Plan,
        monitor: Monitor,
        journal: Journal | None = None,
        save: Callable[[RunState], None] | None = None,
        state: RunState | None = None,
        watch: Watch | None = None,
    ) -> None:
        """`save` writes a checkpoint, and `state` is the one to go on from."""
        self.origin = state.origin if state else None
        if state is None and plan.settings.warm:
            state = self.origin = warm_state(plan)
        self.plan, self.monitor, self.state = plan, monitor, state
        self.journal = journal or Journal()
        self.observer = Observer(plan, snapshots_at(plan, state), state and state.observer, watch)
        self.counts_losses = state.counts_losses if state else True
        self.restarts = state.restarts if state else 0
        self.dropped = state.dropped if state else 0
        self.nodes = 1
        self.seconds = state.seconds if state else 0.0
        self._save = save
        self.start_clock()

    def start_clock(self) -> None:
        self._clock = time.perf_counter()
        self._next_checkpoint = self._clock + self.plan.settings.checkpoint_seconds

    def read_clock(self) -> None:
        now = time.perf_counter()
        self.seconds += now - self._clock
        self._clock = now

    def end_round(self, snapshots: Sequence[Snapshot], counts: Sequence[Count]) -> None:
        observer = self.observer
        self.read_clock()
        rounds = observer.rounds + 1
        observer.end_round(snapshots, counts)
        self.journal.note(RoundEnded(rounds))
        value = observer.recorder.values[-1]
        detail = f"round {rounds}, {unit_for(value, self.plan.objective.unit).text(value)}"
        if observer.gap < 1e9:
            detail += f", gap {observer.gap:.1e}"
        self.monitor.show("Solving", detail=detail)

    def end(self, time: float, snapshots: Sequence[Snapshot], counts: Sequence[Count]) -> None:
        """If the observer has not ended the run, then Ctrl-C or the end of its schedule has."""
        observer = self.observer
        if observer.status is None:
            observer.record_end(time, snapshots, counts)
            if self.monitor.stopping:
                observer.status = "interrupted"
            else:
                observer.run_out("schedule_ended")
        self.journal.note(RunEnded(time))

    def state_with(self, loop: LoopState) -> RunState:
        self.read_clock()
        # A free run's journal begins again wherever it resumes, so its origin need not be kept.
        origin = None if loop.network is None else self.origin
        return RunState(
            loop=loop,
            observer=self.observer.state(),
            restarts=self.restarts,
            seconds=self.seconds,
            journal_bytes=self.journal.flush(),
            origin=origin,
            dropped=self.dropped,
            counts_losses=self.counts_losses,
        )

    def checkpoint(self, loop: Callable[[], LoopState], now: bool = False) -> None:
        """Save the state if it is time to."""
        if self._save is None or not (now or time.perf_counter() >= self._next_checkpoint):
            return
        began = time.perf_counter()
        self._save(state := self.state_with(loop()))
        if notice := unsaved_notice(self.plan, state.loop.lines, state.loop.coordinator):
            self.monitor.notice(notice)
        spent = time.perf_counter() - began
        wait = max(self.plan.settings.checkpoint_seconds, spent / _CHECKPOINT_SHARE)
        self._next_checkpoint = began + spent + wait
