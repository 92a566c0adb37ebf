"""How a run shows its progress, and how it is asked to stop."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS, _REDRAW_SECONDS = 2.0, 0.3


class Monitor:
    """Shows no progress, and gives notices as warnings. The command overrides both."""

    tries_remedies = False  # by repeating a run, which only the command does, and says

    def __init__(self) -> None:
        self.stopping = False
        self._noticed: set[str] = set()

    def notice(self, text: str) -> None:
        """Tell the user something that is no error, once."""
        if text not in self._noticed:
            self._noticed.add(text)
            self._tell(text)

    def _tell(self, text: str) -> None:
        warnings.warn(text, stacklevel=1)

    def show(
        self, stage: str, done: float = 0, total: float | None = None, detail: str = ""
    ) -> None:
        pass

    @contextmanager
    def catching_interrupts(self, at_once: bool = False) -> Iterator[None]:
        """The first Ctrl-C sets `stopping`, so that no update is cut in half. A second raises."""

        def on_signal(*_: object) -> None:
            if self.stopping or at_once:
                raise KeyboardInterrupt
            self.stopping = True

        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = {
            number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)


_chosen: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


def status_line(stage: str, done: float, total: float | None, detail: str) -> str:
    return ": ".join(filter(None, [stage, f"{done:g} of {total:g}" if total else "", detail]))


class _OneLine(Monitor):
    """Rewrites one line of stderr, which a notebook does too."""

    def __init__(self) -> None:
        super().__init__()
        self._next, self.width = time.monotonic() + _QUIET_SECONDS, 0

    def show(
        self, stage: str, done: float = 0, total: float | None = None, detail: str = ""
    ) -> None:
        if time.monotonic() >= self._next:
            self._next = time.monotonic() + _REDRAW_SECONDS
            text = status_line(stage, done, total, detail).ljust(self.width)
            self.width = len(text)
            print(f"\r{text}", end="", file=sys.stderr, flush=True)


@contextmanager
def showing_on(monitor: Monitor) -> Iterator[Monitor]:
    """Inside, `watching` gives this monitor. The command shows progress in its own way."""
    token = _chosen.set(monitor)
    try:
        yield monitor
    finally:
        _chosen.reset(token)


@contextmanager
def watching() -> Iterator[Monitor]:
    """For a call from Python: progress in a terminal or a notebook, once the call takes long."""
    if (chosen := _chosen.get()) is not None:
        yield chosen
        return
    if not ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        yield Monitor()
        return
    monitor = _OneLine()
    try:
        yield monitor
    finally:
        if monitor.width:
            print(f"\r{' ' * monitor.width}\r", end="", file=sys.stderr, flush=True)
