"""What a line remembers between updates, and what it shows of that to the observer."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..messaging.auction import Orders
from ..messaging.messages import Quote, Report, Tones
from .multiplier import Multiplier

_LONGEST_LAG = 20  # updates. After an outage, a longer one would stall all that waits by the lag


class Snapshot(NamedTuple):
    """A line after an update. The binder takes the power, the observer all of it."""

    power: Tones
    gain: float  # what the line saw to gain, in weighted nats a symbol
    dual: float
    present: bool
    quote_age: float | None  # rounds; infinite before the first quote, None if it is due none
    multiplier: Multiplier | None = None  # of a line with a target
    last_orders: Orders | None = None  # on each tone, the last that any sale gave it
    measurement_age: float = 0.0  # rounds, when the power reached a free run's binder
    informed: float = -math.inf  # the time of the oldest measurement behind its last move
    told: NDArray[np.int32] | None = None  # with no coordinator, how often it has told each line


@dataclasses.dataclass(slots=True)
class LineState:
    """With its random stream and its plug-ins, all that a line needs to go on bit for bit.

    No array or record in it is ever changed in place, so a shallow copy is a whole one.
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
    informed: float = -math.inf
    parts: dict[str, Any] = dataclasses.field(default_factory=dict)  # each one's record, by name

    @property
    def lag(self) -> int:
        """The reports that it has sent, and that its newest quote does not reflect."""
        return 0 if self.quote is None else min(self.version - self.quote.heard, _LONGEST_LAG)

    def copy(self) -> "LineState":
        return dataclasses.replace(self, parts=dict(self.parts))
