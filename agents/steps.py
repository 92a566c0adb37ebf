"""What a line transmits, given its current spectrum and its proposal."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..messaging.messages import Tones
from ..messaging.parameters import PositiveShare, Share


class Limits(NamedTuple):
    """What a step rule knows of its line. Powers are in mW a tone."""

    mask: Tones
    budget: float
    low: Tones  # the spectrum of the low start
    time: float  # rounds
    line: int  # from 0
    rng: np.random.Generator
    quote_age: float = 0.0  # rounds; infinite before the first quote, 0 for a line that uses none
    quote_lag: int = 0  # its reports that its newest quote does not yet reflect, at most 20


StepRule = Callable[[Tones, Tones, Limits], Tones]


def fitted(power: Tones, mask: Tones, budget: float) -> Tones:
    """`power` cut to the mask, and scaled down if it is still over the budget."""
    power = np.minimum(power, mask)
    total = float(power.sum())
    return power if total <= budget else power * (budget / total * (1 - 1e-13))


class Full:
    def __call__(self, current: Tones, proposal: Tones, limits: Limits) -> Tones:
        return proposal


class Guarded:
    """A tone may fall at once but at most double, so that its victims can object in time."""

    def __call__(self, current: Tones, proposal: Tones, limits: Limits) -> Tones:
        ceiling = np.maximum(current, limits.low)
        ceiling *= 2
        return np.minimum(proposal, ceiling, out=ceiling)


@dataclass(frozen=True)
class Damping:
    """Goes the part `share` of the way to the proposal."""

    share: PositiveShare = 0.5

    def __call__(self, current: Tones, proposal: Tones, limits: Limits) -> Tones:
        blend = (1 - self.share) * current + self.share * proposal
        return fitted(blend, limits.mask, limits.budget)


@dataclass
class Momentum:
    """Adds the part `strength` of the last step, in dB, on tones that keep their direction."""

    strength: Share = 0.6
    previous: Tones | None = field(default=None, init=False)

    def __call__(self, current: Tones, proposal: Tones, limits: Limits) -> Tones:
        previous, self.previous = self.previous, current
        if previous is None:
            return proposal
        onward = (previous > 0) & (np.sign(proposal - current) == np.sign(current - previous))
        ratio = np.divide(
            np.minimum(current, 2 * previous), previous, out=np.ones(len(current)), where=onward
        )
        return fitted(
            proposal * np.maximum(ratio, 0.5) ** self.strength, limits.mask, limits.budget
        )


STEP_RULES: dict[str, Callable[..., StepRule]] = {
    "guarded": Guarded,
    "full": Full,
    "damping": Damping,
    "momentum": Momentum,
}
