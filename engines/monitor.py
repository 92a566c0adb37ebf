"""How a run shows its progress, and how it is asked to stop."""

import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class Monitor:
    """Shows no progress, and gives notices as warnings. The command overrides both."""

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
