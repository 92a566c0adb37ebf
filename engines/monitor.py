"""How a run shows its progress, and how it is asked to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Monitor:
    """Shows nothing. The command overrides `show`."""

    def __init__(self) -> None:
        self.stopping = False

    def show(
        self, stage: str, done: float = 0, total: float | None = None, detail: str = ""
    ) -> None:
        pass

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C sets `stopping`, so that no update is cut in half. A second raises."""

        def on_signal(*_: object) -> None:
            if self.stopping:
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
