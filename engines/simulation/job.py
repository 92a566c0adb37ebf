"""One run in progress: what the timed and the free loop have in common."""

import time
from collections.abc import Callable, Sequence

from ...agents.state import Snapshot
from ...scenarios.units import unit_for
from ..monitor import Monitor
from ..routine.journal import Journal, RoundEnded, RunEnded
from ..routine.tally import Count
from ..setup.plan import Plan
from ..storage.state import LoopState, RunState
from .history import Watch
from .observer import Observer
from .parties import snapshots_at
from .warm import warm_state

_CHECKPOINT_SHARE = 0.05  # of the time, at most


class Job:
    def __init__(
        self,
        plan: Plan,
        monitor: Monitor,
        journal: Journal,
        save: Callable[[RunState], None] | None = None,
        state: RunState | None = None,
        watch: Watch | None = None,
    ) -> None:
        """`save` writes a checkpoint, and `state` is the one to go on from."""
        self.origin = state.origin if state else None
        if state is None and plan.settings.warm:
            state = self.origin = warm_state(plan)
        self.plan, self.monitor, self.journal, self.state = plan, monitor, journal, state
        self.observer = Observer(plan, snapshots_at(plan, state), state and state.observer, watch)
        self.counts_losses = state.counts_losses if state else True
        self.restarts = state.restarts if state else 0
        self.dropped = state.dropped if state else 0
        self.nodes = 1
        self.transport: str | None = None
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
        observer.end_round(snapshots, counts, self.journal.stamp, self.seconds)
        self.journal.note(RoundEnded(rounds, only_recorded=observer.only_recorded))
        unit = unit_for(observer.value, observer.assessor.objective.unit)
        detail = f"round {rounds}, {unit.text(observer.value)}"
        if observer.gap < 1e9:
            detail += f", gap {observer.gap:.1e}"
        if observer.stopping.tentative:
            detail += ", confirming"
        self.monitor.show("Solving", detail=detail)

    def end(self, time: float) -> None:
        """Where the result is an earlier round, the journal's end goes there by its stamp."""
        if (stop := self.observer.stopping.tentative) is not None:
            time, self.journal.stamp = stop.rounds, min(stop.stamp, self.journal.stamp)
        self.journal.note(RunEnded(time))

    def state_with(self, loop: LoopState) -> RunState:
        self.read_clock()
        # A free run's journal begins again wherever it resumes, so its origin need not be kept.
        origin = None if loop.network is None else self.origin
        progress = self.observer.state(), self.restarts, self.seconds, self.journal.flush()
        return RunState(
            loop, *progress, origin, dropped=self.dropped, counts_losses=self.counts_losses
        )

    def checkpoint(self, loop: Callable[[], LoopState], now: bool = False) -> None:
        """Save the state if it is time to."""
        if self._save is None or not (now or time.perf_counter() >= self._next_checkpoint):
            return
        began = time.perf_counter()
        self._save(state := self.state_with(loop()))
        if notice := unsaved_notice(self.plan, state):
            self.monitor.notice(notice)
        spent = time.perf_counter() - began
        wait = max(self.plan.settings.checkpoint_seconds, spent / _CHECKPOINT_SHARE)
        self._next_checkpoint = began + spent + wait


def unsaved_notice(plan: Plan, state: RunState) -> str:
    """Which of the plug-ins' attributes a checkpoint cannot hold, and what follows from that."""
    names = {
        f"{name} of {getattr(plugin, 'name', 'a plug-in')}"
        for setup, saved in zip(plan.setups, state.loop.lines, strict=True)
        for plugin, memory in zip(setup.plugins, saved.plugins, strict=False)
        for name in memory.unsaved
    }
    if (dispatcher := state.loop.coordinator.dispatcher) is not None:
        rule = getattr(plan.coordinator.quoting, "name", "the quoting rule")
        names |= {f"{name} of {rule}" for name in dispatcher.rule.unsaved}
    ends = [state.loop.coordinator.streams, *(saved.streams for saved in state.loop.lines)]
    streams = [each for end in ends for kinds in (end or {}).values() for each in kinds.values()]
    names |= {
        f"{name} of a codec" for s in streams for memory in s.codecs for name in memory.unsaved
    }
    if not names:
        return ""
    outcome = (
        "In a resumed run that part starts afresh"
        if plan.settings.free
        else "To give the same bits, a resumed run starts again from round 0"
    )
    return (
        f"A checkpoint cannot save {', '.join(sorted(names))}. {outcome}. "
        "Keep state in numbers, text, arrays and Python's containers of those."
    )
