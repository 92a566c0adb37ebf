"""What lines and the coordinator say in the auction. It rides on reports and quotes.

An auction round has three phases. The coordinator repeats its call to each line until that line has
answered, and a line repeats its answer until the call says that it has arrived. A loss, a duplicate
or an older message therefore changes nothing.
"""

import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Tones = NDArray[np.float64]

HURDLE = 0.003  # a move must beat a tone's worth by this share, so that no tie is sold for ever
QUOTA = 0.15  # of all tones, for one bid: any more would move the other lines' duals too far
_STEEPEST = 200  # an exponent that forbids any auction round, and does not overflow


class Phase(enum.IntEnum):
    IDLE = 0
    VALUE = 1  # each line says what each order would gain or cost it
    BID = 2  # each line hears the reserves, and bids for tones to have alone
    MOVE = 3  # the tones that are sold change hands


class Order(enum.IntEnum):
    """What a line is to do on a tone while an auction round moves."""

    FREE = 0
    SILENT = 1
    ALONE = 2
    CROWD = 3  # and one more for each further level


# A crowd sends up to these shares of flat spectra. Where crosstalk is all that limits it, the lower
# ones carry as much for less of the budgets.
CROWD_LEVELS = (1.0, 0.1, 0.01)
ORDERS = Order.CROWD + len(CROWD_LEVELS)

Orders = NDArray[np.uint8]


class Curve(NamedTuple):
    """The utility of a line whose weight moves, by the weighted rate that an auction round adds.

    It goes straight as far as any target, and beyond that it bends exponentially.
    """

    least: float  # the gains between which it is straight
    most: float
    scale: float  # over which its slope then changes by a factor of e

    def shortfall(self, gain: Tones) -> Tones:
        """By how much the utility gains less than the weighted rate does."""
        beyond = gain - np.clip(gain, self.least, self.most)
        exponent = np.minimum(-beyond / self.scale, _STEEPEST)
        shortfall: Tones = beyond + self.scale * np.expm1(exponent)
        return shortfall


class AuctionAnswer(NamedTuple):
    """Values are in weighted nats a symbol, and vectors cross as float32."""

    gain: float  # what it saw to gain at its last update
    value: float  # its weighted rate
    present: bool
    curve: Curve | None = None  # if its weight moves
    auction_round: int = 0  # with `phase`, the last call that it has answered
    phase: int = Phase.IDLE
    offers: Tones | None = None  # what each order but FREE would gain it on each tone, in a row
    margin: Tones | None = None  # its bid, with zero on the tones that it does not want


class Call(NamedTuple):
    """The coordinator's. Its vectors are left out once the line has answered."""

    auction_round: int
    phase: int
    answered: bool = False
    bystanders: Tones | None = None  # the part of the price that is for lines that cannot bid
    reserve: Tones | None = None  # the summed worth of the lines that couple with this one
    orders: Orders | None = None
