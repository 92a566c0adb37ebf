"""What a schedule may read of a run."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from .messages import Tones as Floats
from .ticks import on_ticks


class Activity:
    """The lines' latest updates, as the engine records them."""

    def __init__(self, lines: int, line_gaps: Callable[[], Floats] | None = None) -> None:
        self.line_gaps = line_gaps  # computes each line's share of the true gap now
        self.time = 0.0
        self.total = 0
        # Lists, since every update writes them and few schedules read them.
        self.updates, self.woke_after = [0] * lines, [0] * lines
        self.gain = [np.inf] * lines
        self.woke_at, self.quoted_at = [-np.inf] * lines, [-np.inf] * lines

    def record(self, time: float, line: int, gain: float, quote_age: float | None) -> None:
        self.gain[line] = gain
        self.note_times(time, line, quote_age)

    def note_times(self, time: float, line: int, quote_age: float | None) -> None:
        """A line that is due no quotes has nothing stale, so it counts as freshly quoted."""
        self.time = time
        self.total += 1
        self.updates[line] += 1
        self.woke_at[line] = time
        self.woke_after[line] = self.total
        self.quoted_at[line] = time - (quote_age or 0.0)


class View:
    """The lines that one schedule wakes, indexed from 0. Every array is [line], and a copy."""

    def __init__(
        self, activity: Activity, members: NDArray[np.int64], rng: np.random.Generator
    ) -> None:
        self._activity, self._members = activity, members
        self.lines = len(members)
        self.rng = rng

    @property
    def time(self) -> float:
        """The round of the latest update."""
        return self._activity.time

    @property
    def updates(self) -> NDArray[np.int64]:
        return np.take(self._activity.updates, self._members)

    @property
    def last_gain(self) -> Floats:
        """What each line saw to gain at its last update; infinite before its first."""
        return np.take(self._activity.gain, self._members)

    @property
    def expected_gain(self) -> Floats:
        """An estimate of what each line would gain now: its last gain, grown by its wait.

        A line has nothing to gain right after it updates, and more with each move of the others.
        A tenth of the mean gain is added first, so that no line waits for ever.
        """
        gain = self.last_gain
        known = np.isfinite(gain)
        floor = 0.1 * gain[known].sum() / self.lines + 1e-300
        woke_after = np.take(self._activity.woke_after, self._members)
        waited = (self._activity.total - woke_after) / self.lines
        expected: Floats = np.multiply(gain + floor, waited, out=gain, where=known)
        return expected

    @property
    def true_gain(self) -> Floats:
        """Each line's share of the true gap now. Asking after each update costs N times as much."""
        assert self._activity.line_gaps is not None
        return np.take(self._activity.line_gaps(), self._members)

    @property
    def idle(self) -> Floats:
        """Rounds since each line's last update."""
        return on_ticks(self.time - np.take(self._activity.woke_at, self._members))

    @property
    def quote_age(self) -> Floats:
        """Rounds since the quote that each line last used was made."""
        return on_ticks(self.time - np.take(self._activity.quoted_at, self._members))


class NoView:
    """A free run has no moment at which all lines stand still."""

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"a free run has no view.{name}: use a timed schedule, such as poisson"
        )
