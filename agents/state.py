"""What a line remembers between updates, and what it shows of that to the observer."""

import dataclasses
import math
from typing import NamedTuple

from ..messaging.auction import Orders, Standing
from ..messaging.messages import Quote, Report, Tones
from .target import WeightSearch


class Snapshot(NamedTuple):
    """A line after an update. The binder takes the power, the observer all of it."""

    power: Tones
    gain: float  # what the line saw to gain, in weighted nats a symbol
    dual: float
    present: bool
    quote_age: float | None  # rounds; infinite before the first quote, None if it is due none
    search: WeightSearch | None
    last_orders: Orders | None = None  # on each tone, the last that any sale gave it
    measurement_age: float = 0.0  # rounds, when the power reached a free run's binder


class Bidding(NamedTuple):
    """A line's part in the auction, once that has opened."""

    answer: Standing = Standing(math.inf, 0.0, True, False)  # to the last call
    bystanders: Tones | None = None
    orders: Orders | None = None


@dataclasses.dataclass(slots=True)
class LineState:
    """With its random stream and its plug-ins, all that a line needs to go on bit for bit.

    No array in it is ever changed in place, so a shallow copy is a whole one.
    """

    present: bool
    power: Tones
    claim: Tones  # the power at which its sensitivity is taken
    interference: Tones
    time: float = 0.0  # of the last measurement
    gain: float = math.inf
    dual: float = 0.0
    version: int = 0  # of the last report
    news: Report | None = None  # the last report that carried any
    quote: Quote | None = None
    quote_made: float = -math.inf
    quote_age: float | None = math.inf  # at the last update
    farewell: int = 0  # the version of the first report since it left
    search: WeightSearch | None = None
    price: Tones | None = None  # at the last update, under a bit cap
    bidding: Bidding | None = None
    last_orders: Orders | None = None
    woke_with: Tones | None = None  # its power before this update's first pass, if it takes care

    def copy(self) -> "LineState":
        return dataclasses.replace(self)

    def snapshot(self) -> Snapshot:
        return Snapshot(
            self.power,
            self.gain,
            self.dual,
            self.present,
            self.quote_age,
            self.search,
            self.last_orders,
        )

    def moved_to(self, snapshot: Snapshot, time: float) -> "LineState":
        """This state with the spectrum that the line had at `time`, a little earlier or later."""
        return dataclasses.replace(
            self,
            present=snapshot.present,
            power=snapshot.power,
            claim=snapshot.power,
            dual=snapshot.dual,
            search=snapshot.search,
            bidding=self.bidding and self.bidding._replace(orders=None),
            farewell=self.farewell if self.present == snapshot.present else self.version + 1,
            quote_made=min(self.quote_made, time),
        )
