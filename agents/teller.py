"""A line with no coordinator: it tells some disturbers its price, and adds up what it is told."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..messaging.messages import Harm, Needs, Price, Quote, Report, Tones
from ..messaging.neighbours import Neighbours, Victim
from ..messaging.ticks import on_tick


class Neighbourhood(NamedTuple):
    """What a line knows of those that disturb it. A modem can measure the gains into itself."""

    disturbers: NDArray[np.intp]
    gains: Tones  # [disturber, tone]
    strength: Tones  # [line]
    choices: Sequence[Neighbours]


class Told(NamedTuple):
    last: Tones  # [line]: the round
    times: NDArray[np.int32]


class Held(NamedTuple):
    """A victim's newest price."""

    price: Price
    sent: float


class Teller:
    def __init__(self, known: Neighbourhood, rng: np.random.Generator) -> None:
        self._known, self.rng, lines = known, rng, len(known.strength)
        self._gains = dict(zip(known.disturbers.tolist(), known.gains, strict=True))
        self.told = Told(np.full(lines, -math.inf), np.zeros(lines, np.int32))

    def prices(self, report: Report, time: float, present: bool) -> dict[int, Price]:
        """By receiver. A line that has left tells all that it has ever told."""
        known, (last, times) = self._known, self.told
        if report.sensitivity is None:
            return {}
        if present:
            victim = Victim(report.line, time, self.rng, known.disturbers, known.strength, last)
            named = {int(line) for choice in known.choices for line in choice(victim)}
        else:
            named = set(np.flatnonzero((times > 0) | (last >= 0)).tolist())  # a warm start's too
        receivers = sorted(named & self._gains.keys())
        self.told = Told(last.copy(), times.copy())
        self.told.last[receivers] = time
        self.told.times[receivers] += 1
        return {
            line: Price(report.line, report.version, self._gains[line] * report.sensitivity)
            for line in receivers
        }


class Inbox:
    """Keeps the newest price of each victim that tells it. Their sum stands for a quote."""

    def __init__(self, line: int, bands: Sequence[Needs]) -> None:
        self._line, self._bands = line, bands
        self.held: dict[int, Held] = {}

    def put(self, price: Price, sent: float) -> bool:
        """Says whether it was news."""
        known = self.held.get(price.line)
        if news := known is None or price.version > known.price.version:
            self.held[price.line] = Held(price, sent)
        return news

    def quote(
        self, version: int, reports: int, time: float, gone: Sequence[int]
    ) -> tuple[Quote, float]:
        """And when it was made: the mean of when its prices were sent.

        The line has sent so many `reports`. The silence of a line that is `gone` never grows old.
        """
        held = [self.held[line] for line in sorted(self.held)]
        price = np.zeros_like(held[0].price.price)
        for each in held:
            price += each.price.price
        sent = [each.sent for each in held if each.price.line not in gone or each.price.price.any()]
        made = on_tick(sum(sent) / len(sent)) if sent else time
        harms = tuple(Harm(price[band.tones] if band.price else None) for band in self._bands)
        heard = max(reports - int(on_tick(time - made)), 0)  # a round is one update, on average
        return Quote(self._line, version, heard, harms, None, min(sent, default=math.inf)), made
