"""One run in progress: what the timed and the free loop have in common."""

import time
from collections.abc import Callable, Sequence

from ...agents.line import Stance
from ..monitor import Monitor
from ..parts.journal import Journal, Op
from ..parts.line_host import State
from ..parts.tally import Count
from ..setup.plan import Plan
from .observer import Observer
from .parties import stances_at

_CHECKPOINT_SHARE = 0.05  # of the time, at most


class Job:
    def __init__(
        self,
        plan: Plan,
        monitor: Monitor,
        journal: Journal,
        save: Callable[[State], None] | None = None,
        state: State | None = None,
    ) -> None:
        """`save` writes a checkpoint, and `state` is the one to go on from."""
        self.plan, self.monitor, self.journal, self.state = plan, monitor, journal, state
        self.observer = Observer(plan, stances_at(plan, state), state and state["observer"])
        self.origin: State | None = None  # where the journal begins, if not at the start
        self.restarts: int = state["restarts"] if state else 0
        self.nodes = 1
        self.seconds: float = state["seconds"] if state else 0.0
        self._save = save
        self.start_clock()

    def start_clock(self) -> None:
        self._clock = time.perf_counter()
        self._next_checkpoint = self._clock + self.plan.settings.checkpoint_seconds

    def read_clock(self) -> None:
        now = time.perf_counter()
        self.seconds += now - self._clock
        self._clock = now

    def end_round(self, stances: Sequence[Stance], counts: Sequence[Count]) -> None:
        observer = self.observer
        observer.end_round(stances, counts)
        self.journal.note(Op.ROUND, observer.rounds)
        detail = f"round {observer.rounds}, {observer.weighted_rate_bps / 1e6:.3f} Mbit/s"
        gap = f", gap {observer.gap:.1e}" if observer.gap < 1e9 else ""
        self.monitor.show("Solving", detail=detail + gap)

    def with_progress(self, state: State) -> State:
        self.read_clock()
        return state | {
            "observer": self.observer.state(),
            "restarts": self.restarts,
            "seconds": self.seconds,
            "journal_bytes": self.journal.flush(),
        }

    def checkpoint(self, state: Callable[[], State], now: bool = False) -> None:
        """Save the state if it is time to."""
        if self._save is None or not (now or time.perf_counter() >= self._next_checkpoint):
            return
        began = time.perf_counter()
        self._save(self.with_progress(state()))
        spent = time.perf_counter() - began
        wait = max(self.plan.settings.checkpoint_seconds, spent / _CHECKPOINT_SHARE)
        self._next_checkpoint = began + spent + wait
