"""What a line says while the lines settle on whole bits."""

import enum
from typing import NamedTuple

from .messages import Tones


class Urgency(enum.IntEnum):
    """Only the most urgent of the lines that bid are heard."""

    SURPLUS = 1  # it has its target, and other lines can use what it leaves
    PLAIN = 2
    SHORT = 3


class BitBid(NamedTuple):
    urgency: Urgency
    worth: float  # of one bit, in weighted nats
    merits: Tones  # what its next bit earns over what that costs; 0 where it can add none


class Score(NamedTuple):
    """Of an attempt. Added over the lines, and compared in this order."""

    shortfall: float  # as a negative share of the target
    weighted_bits: float
