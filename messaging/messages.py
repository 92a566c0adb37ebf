"""What a line and the coordinator say to each other."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Tones = NDArray[np.float64]

# (c, ρ) of a term ±c·log(1 + ρx) in a line's own power x.
Term = tuple[float | Tones, Tones]


class Report(NamedTuple):
    """A line's news, and its request for a quote. Without a sensitivity it only asks."""

    line: int
    version: int
    sensitivity: Tones | None = None
    power: Tones | None = None
    interference: Tones | None = None
    weight: float | Tones | None = None  # varies by tone under a bit cap


class Needs(NamedTuple):
    """What a line's method asks of the coordinator on one band of tones."""

    tones: slice
    price: bool = True
    exact: tuple[int, ...] = ()  # victims kept as they are
    bounded: tuple[int, ...] = ()  # victims kept by the α bound
    received: tuple[int, ...] = ()  # victims whose received power is kept, as in CA-DSB
    curvature: bool = False

    @property
    def victims(self) -> bool:
        """Whether the victims' powers and interference must be on the board."""
        return bool(self.exact or self.bounded or self.received or self.curvature)

    @property
    def anything(self) -> bool:
        return self.price or self.victims


class Harm(NamedTuple):
    """What a line's power x costs its victims on one band.

    It is price·x + Σ c·log(1 + ρx) over `added` - Σ c·log(1 + ρx) over `subtracted`, so the
    price covers whatever the terms do not. `curvature` is what that linear part hides.
    """

    price: Tones | None = None
    added: tuple[Term, ...] = ()
    subtracted: tuple[Term, ...] = ()
    curvature: Tones | None = None


class Quote(NamedTuple):
    line: int
    version: int
    heard: int  # the version of this line's news that the board holds
    bands: tuple[Harm, ...]
