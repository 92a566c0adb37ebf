"""Update rules: what one knows of its line, and two that use nothing else."""

import collections
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...messaging.messages import Tones

# Looking ahead. The lag is a quote's, in updates, plus 1.
_LONGEST_LEAP = 0.5  # in the power's logarithm, beyond the reply
_LEAD = 0.3  # of the lag: so many updates a line looks ahead, and at least one
_MEMORY = 2.5  # lags, over which its velocity is averaged
_JUMP = 8  # a tone that moves by this factor in one update has no velocity
_AGEING = 0.45  # a price follows the line's own interference by this power. Near 1 it diverges
_FADE = 100  # lags, after which it fades into IASB1. So no oscillation of its own lasts for ever
SMOOTHING = 0.1  # of the running means of the lag and of the time between updates


class LineView(NamedTuple):
    """Powers are in mW a tone, and prices in weighted nats a mW."""

    power: Tones
    interference: Tones
    price: Tones  # zero before the first quote
    weight: float
    mask: Tones
    budget: float
    quote_age: float  # rounds; infinite before the first quote
    quote_lag: int  # its reports since the one that the quote had heard, at most 20
    time: float  # rounds
    line: int  # from 0
    rng: np.random.Generator
    water_fill: Callable[[Tones], Tones]  # IASB1's reply to any price
    own_noise: float = 0.0  # under a cap on bits, the share of its power that it hears as noise


UpdateRule = Callable[[LineView], Tones]


class Wmmse:
    """The weighted minimum mean-square error step. It never leaves a power of zero."""

    def __call__(self, line: LineView) -> Tones:
        heard = line.interference + line.own_noise * line.power
        gain = line.weight / heard
        pull = line.power * gain * gain
        cost = line.price + (1 + line.own_noise) * gain * line.power / (heard + line.power) + 1e-100

        def power_at(dual: float) -> Tones:
            return np.minimum(pull / np.square(cost + dual), line.mask)

        if power_at(0.0).sum() <= line.budget:
            return power_at(0.0)
        low, high = 0.0, float(np.sqrt(pull.sum() / line.budget)) * 1.001
        while high - low > 1e-13 * high:
            middle = (low + high) / 2
            low, high = (middle, high) if power_at(middle).sum() > line.budget else (low, middle)
        return power_at(high)


@dataclass
class LookingAhead:
    """IASB1, led by its own recent steps. Its fixed points are IASB1's.

    The slow part of a run is all lines drifting together on a tone, one step for each round trip.
    So the line goes on at its mean velocity, and ages an old price by the way that its own
    interference has drifted since.
    """

    _updates: int = field(default=0, init=False)
    _lag: float = field(default=1.0, init=False)
    _interval: float = field(default=1.0, init=False)  # rounds between updates
    _velocity: Tones | float = field(default=0.0, init=False)  # of log x, in a round
    _measured: collections.deque[Tones] = field(default_factory=collections.deque, init=False)
    _before: tuple[float, Tones] | None = field(default=None, init=False)  # a time and the power

    def __call__(self, line: LineView) -> Tones:
        # The victims measured about one update before the report that the quote answers.
        self._measured.append(line.interference)
        while len(self._measured) > line.quote_lag + 3:  # a lag grows by at most 1 in an update
            self._measured.popleft()
        then = self._measured[max(len(self._measured) - 2 - line.quote_lag, 0)]
        self._updates += 1
        strength = min(_FADE * self._lag / self._updates, 1.0) ** 2
        reply = line.water_fill(line.price * (then / line.interference) ** (strength * _AGEING))
        self._follow(line)
        lead = strength * max(_LEAD * self._lag, 1.0) * self._interval
        leap = np.clip(lead * self._velocity, -_LONGEST_LEAP, _LONGEST_LEAP)
        ahead: Tones = np.minimum(reply * np.exp(leap * (reply < line.mask)), line.mask)
        return _with_total(ahead, reply, line)

    def _follow(self, line: LineView) -> None:
        power, (time, before) = line.power, self._before or (line.time, line.power)
        self._before, passed = (line.time, power), line.time - time
        if passed <= 0:
            return
        self._lag += SMOOTHING * (line.quote_lag + 1 - self._lag)
        self._interval += SMOOTHING * (passed - self._interval)
        steady = (power < line.mask) & (power < _JUMP * before) & (before < _JUMP * power)
        step = np.log(np.divide(power, before, out=np.ones(len(power)), where=steady))
        share = -math.expm1(-passed / (_MEMORY * self._lag * self._interval))
        self._velocity = steady * (self._velocity + share * (step / passed - self._velocity))


def _with_total(ahead: Tones, reply: Tones, line: LineView) -> Tones:
    """Within the budget, and on it if the reply is. Tones at the mask stay there."""
    total, wanted = float(ahead.sum()), float(reply.sum())
    if total <= line.budget and wanted < 0.999999 * line.budget:
        return ahead
    free = ahead * (reply < line.mask)
    excess = total - max(wanted, 0.999999999 * line.budget)
    fitted: Tones = np.clip(ahead - free * (excess / (float(free.sum()) or 1.0)), 0.0, line.mask)
    return fitted if fitted.sum() <= line.budget else reply


UPDATE_RULES: dict[str, Callable[..., UpdateRule]] = {"iasb1-ahead": LookingAhead, "wmmse": Wmmse}
