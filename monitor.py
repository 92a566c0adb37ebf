"""How a run shows its progress, and how it is asked to stop."""

import contextlib
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 2  # before a call from Python shows its progress
_LOG_SECONDS = 5  # between lines of progress, where there is no terminal to redraw


class Monitor:
    """Shows no progress, and gives notices as warnings."""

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


class _Logged(tqdm):  # type: ignore[type-arg]
    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if msg is None:  # or it is being wiped
            print(self, file=sys.stderr, flush=True)


class Progress(Monitor):
    """One line on stderr for each stage, with the time that is left if its length is known."""

    def __init__(self, quiet_seconds: float = 0) -> None:
        super().__init__()
        self._from, self._stage = time.monotonic() + quiet_seconds, ""
        self._bar: tqdm[Any] | None = None

    def show(
        self, stage: str, done: float = 0, total: float | None = None, detail: str = ""
    ) -> None:
        if time.monotonic() < self._from:
            return
        if self._bar is None or stage != self._stage:
            self.close()
            counted = ": {n:g} of {total:g}{postfix}, {remaining} left" if total else "{postfix}"
            kind, seconds = (tqdm, 0.2) if _redraws() else (_Logged, _LOG_SECONDS)
            self._stage, self._bar = stage, kind(
                bar_format=stage + counted, initial=done, total=total, postfix=detail,
                mininterval=seconds, miniters=0, smoothing=0, leave=False,
            )  # fmt: skip
        self._bar.set_postfix_str(detail, refresh=False)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None


def _redraws() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


_chosen: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


@contextmanager
def showing_on(monitor: Monitor) -> Iterator[Monitor]:
    """Inside, `watching` gives this monitor. The command has its own."""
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
    elif _redraws():
        with contextlib.closing(Progress(_QUIET_SECONDS)) as monitor:
            yield monitor
    else:
        yield Monitor()
