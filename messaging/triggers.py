"""Whether a report carries news or only asks for a quote."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .messages import Tones
from .parameters import Natural, NotNegative
from .quoting import mean_change


class News(NamedTuple):
    """What a trigger knows. A line's first report always carries news, as does a requested one."""

    sensitivity: Tones
    last_sent: Tones  # the sensitivity in the last report that carried news
    reports_since: int  # 1 if that was the previous report
    time: float  # rounds
    line: int  # from 0
    rng: np.random.Generator
    price: Tones  # in the quote that the line holds; zero before the first
    quote_age: float  # rounds since that was made; infinite before the first
    requested: bool  # the coordinator has asked for news


Trigger = Callable[[News], bool]


class Always:
    def __call__(self, news: News) -> bool:
        return True


@dataclass(frozen=True)
class Every:
    n: Natural

    def __call__(self, news: News) -> bool:
        return news.reports_since >= self.n


@dataclass(frozen=True)
class OnChange:
    """News if the tones' mean relative change passes `threshold`, or `heartbeat` reports pass."""

    threshold: NotNegative = 0.01
    heartbeat: Natural = 10

    def __call__(self, news: News) -> bool:
        overdue = news.reports_since >= self.heartbeat
        return overdue or mean_change(news.sensitivity, news.last_sent) > self.threshold


class WhenRequested:
    def __call__(self, news: News) -> bool:
        return news.requested


TRIGGERS: dict[str, Callable[..., Trigger]] = {
    "always": Always,
    "every": Every,
    "change": OnChange,
    "on_request": WhenRequested,
}
