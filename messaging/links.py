"""A message's fate: a list of delays in rounds, empty for a loss and longer for duplicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Ge, Gt

from .parameters import NotNegative, Positive, Share, check_order
from .ticks import on_tick


class Envelope(NamedTuple):
    """What a link knows of a message."""

    time: float  # rounds
    size: int  # bytes
    line: int  # from 0
    direction: str  # "reports" or "quotes"; "prices" from line to line
    rng: np.random.Generator  # this line's and direction's own stream
    view: Any = None  # a schedule's view, of all lines. It is an oracle
    sender: int | None = None  # from 0, or None for the coordinator
    receiver: int | None = None


DIRECTIONS = ("reports", "quotes")


Link = Callable[[Envelope], Sequence[float]]


def is_shared(link: Link) -> bool:
    """Whether one copy of it serves all its routes. A user's link is inside a guard."""
    return getattr(getattr(link, "plugin", link), "shared", False) is True


def mean_delay(link: Link) -> float:
    """In rounds, of a link that says it as its `mean`."""
    return float(getattr(link, "mean", 0.0))


def through(links: Sequence[Link], message: Envelope, delay: float = 0.0) -> list[float]:
    """The delays over links in series, of a message that has been on its way for `delay`.

    Each link sees the message at the time that it gets there.
    """
    delays = [delay]
    for link in links:
        delays = [
            on_tick(so_far + delay)
            for so_far in delays
            for delay in link(message._replace(time=on_tick(message.time + so_far)))
        ]
    return delays


@dataclass(frozen=True)
class Fixed:
    delay: NotNegative

    def __call__(self, message: Envelope) -> list[float]:
        return [self.delay]

    @property
    def mean(self) -> float:
        return self.delay


@dataclass(frozen=True)
class Uniform:
    low: NotNegative
    high: float

    def __post_init__(self) -> None:
        check_order("low", self.low, "high", self.high)

    def __call__(self, message: Envelope) -> list[float]:
        return [message.rng.uniform(self.low, self.high)]

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Exponential:
    mean: NotNegative

    def __call__(self, message: Envelope) -> list[float]:
        return [message.rng.exponential(self.mean)]


@dataclass(frozen=True)
class Pareto:
    """Heavy-tailed delay, from 0 up. Its variance is infinite for a shape of 2 or less."""

    mean: NotNegative
    shape: Annotated[float, Gt(1)] = 1.5

    def __call__(self, message: Envelope) -> list[float]:
        return [self.mean * (self.shape - 1) * message.rng.pareto(self.shape)]


@dataclass(frozen=True)
class Loss:
    rate: Share

    def __call__(self, message: Envelope) -> list[float]:
        return [] if message.rng.random() < self.rate else [0.0]


@dataclass
class Bursty:
    """Gilbert–Elliott loss: bad spells of `burst` messages on average cover `rate` of them all."""

    rate: Share
    burst: Annotated[float, Ge(1)] = 5.0
    bad_loss: Share = 1.0
    good_loss: Share = 0.0
    _bad: bool | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if self.rate > (most := self.burst / (self.burst + 1)):
            raise ValueError(f"with such bursts, rate must be at most {most:g}, got {self.rate:g}")

    def __call__(self, message: Envelope) -> list[float]:
        if self._bad is None:
            chance_of_bad = self.rate
        elif self._bad:
            chance_of_bad = 1 - 1 / self.burst
        else:
            chance_of_bad = self.rate / (1 - self.rate) / self.burst
        self._bad = message.rng.random() < chance_of_bad
        chance = self.bad_loss if self._bad else self.good_loss
        return [] if message.rng.random() < chance else [0.0]


@dataclass(frozen=True)
class Duplicate:
    """With the chance `rate`, a second copy arrives `lag` rounds after the first."""

    rate: Share
    lag: NotNegative = 1.0

    def __call__(self, message: Envelope) -> list[float]:
        return [0.0, self.lag] if message.rng.random() < self.rate else [0.0]


@dataclass
class Bandwidth:
    """Messages cross one at a time. One that would wait over `queue` rounds is dropped."""

    bytes_per_round: Positive
    queue: NotNegative = 5.0
    _free_at: float = field(default=0.0, init=False)

    def __call__(self, message: Envelope) -> list[float]:
        wait = max(on_tick(self._free_at - message.time), 0.0)
        if wait > self.queue:
            return []
        delay = wait + message.size / self.bytes_per_round
        self._free_at = on_tick(message.time + delay)
        return [delay]


class Medium(Bandwidth):
    """One queue for all the routes that it names."""

    shared = True


@dataclass(frozen=True)
class Outage:
    """Nothing crosses from round `start` until round `end`."""

    start: NotNegative
    end: float

    def __post_init__(self) -> None:
        check_order("start", self.start, "end", self.end)

    def __call__(self, message: Envelope) -> list[float]:
        return [] if on_tick(self.start) <= message.time < on_tick(self.end) else [0.0]


# Behind these, messages still come in the order in which they were sent.
KEEPING_ORDER = (Fixed, Loss, Bursty, Bandwidth, Outage)

LINKS: dict[str, Callable[..., Link]] = {
    "fixed": Fixed,
    "uniform": Uniform,
    "exponential": Exponential,
    "pareto": Pareto,
    "loss": Loss,
    "bursty": Bursty,
    "duplicate": Duplicate,
    "bandwidth": Bandwidth,
    "medium": Medium,
    "outage": Outage,
}
