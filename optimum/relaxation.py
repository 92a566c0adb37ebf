"""A true upper bound on what one tone is worth, while each line's SINR lies in an interval.

With t the logarithm of a line's SINR, its rate log(1 + eᵗ) is convex in t, and t is concave in the
logarithms of the powers. So the chord over an interval of t lies above the rate, and makes the
tone's problem concave. A few of SCALE's steps solve that roughly, and its tangent there bounds it.
docs/optimum.md has the argument. Arrays are [tone, node, line], in nats and mW.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scenarios.crosstalk import Floats

_TIGHTENINGS = 2
_PASSES = 8  # of SCALE's step, from the parent's powers. A hundred save only a fifth of the nodes
ROUNDING = 1e-9  # the share by which every bound is raised, and an empty node may not be empty
_LEAST_SHARE = 1e-9  # of a capped line's multiplier, which could never come back from zero


class Channel(NamedTuple):
    """Some tones, and what their lines gain and pay."""

    crosstalk: Floats  # [tone, victim, disturber]
    noise: Floats  # [tone, 1, line], as are the next two
    least: Floats  # power: an unmanaged line's own, and else none
    most: Floats
    weights: Floats  # [line], as are the next two
    costs: Floats  # of a mW
    max_snr: Floats

    def on(self, tones: NDArray[np.intp]) -> "Channel":
        by_tone = "crosstalk", "noise", "least", "most"
        return self._replace(**{key: getattr(self, key)[tones] for key in by_tone})

    def interference(self, power: Floats) -> Floats:
        return power @ self.crosstalk.transpose(0, 2, 1) + self.noise

    def rates(self, snr: Floats) -> Floats:
        """Weighted, under the hard cap."""
        return self.weights * np.log1p(np.minimum(snr, self.max_snr))

    def worth(self, power: Floats) -> Floats:
        worth: Floats = self.rates(power / self.interference(power)).sum(axis=-1)
        return worth - power @ self.costs


class Nodes(NamedTuple):
    low: Floats  # SINR
    high: Floats
    power: Floats  # where the solution starts
    share: Floats  # of its chord's slope that a capped line sends for


class Relaxed(NamedTuple):
    nodes: Nodes  # tightened, and with the powers that were found
    bound: Floats  # [tone, node]: minus infinity if it is empty
    worth: Floats  # the true one of those powers
    errors: Floats  # by which each line's chord lies above its rate there
    slopes: Floats  # of the chords


def root(channel: Channel, power: Floats) -> Nodes:
    """Some optimum has no SINR over the cap, since the power beyond carries nothing."""
    low = np.minimum(channel.least / channel.interference(channel.most), channel.max_snr)
    high = np.minimum(channel.most / channel.noise, channel.max_snr)
    return Nodes(low, high, power, np.ones_like(power))


@np.errstate(all="ignore")
def relaxed(channel: Channel, nodes: Nodes) -> Relaxed:
    """A line whose interval starts at 0 is credited with the rate at its end, and sends nothing."""
    low, weights = nodes.low, channel.weights
    least, most, high = _tightened(channel, nodes)
    empty = ((least > most * (1 + ROUNDING)) | (low > high * (1 + ROUNDING))).any(axis=-1)
    sends, high = low > 0, np.maximum(high, low)
    most = np.where(sends, np.maximum(most, least), least)

    ends, rates = (np.log(low), np.log(high)), (np.log1p(low), np.log1p(high))
    slopes = np.where(sends, (rates[1] - rates[0]) / np.maximum(ends[1] - ends[0], ROUNDING), 0.0)
    offsets = np.maximum(rates[0] - slopes * ends[0], rates[1] - slopes * ends[1])

    full = weights * slopes
    power, own = _ascended(channel, full, nodes.share * full, nodes.power, least, most)
    interference = channel.interference(power)
    snr = power / interference
    logs, cap = np.log(snr), np.log(channel.max_snr)

    # What the tangent to the logarithms of the interference leaves each line to gain.
    drive = own - power * ((own / interference) @ channel.crosstalk)
    ideal = np.fmax(np.fmin(drive / channel.costs, most), least)
    left = drive * np.log(ideal / power) - channel.costs * (ideal - power)
    held = np.where(own < full, (full - own) * cap, 0.0)
    credit, level = weights * rates[1], weights * offsets
    above = np.where(sends, own * logs + held + level + left, credit)

    true, paid = channel.rates(snr), power @ channel.costs
    errors = np.where(sends, full * np.minimum(logs, cap) + level, credit) - true
    share = np.where(full > 0, own / full, 1.0)
    bound = np.where(empty, -np.inf, above.sum(axis=-1) - paid)
    worth = np.where(empty, -np.inf, true.sum(axis=-1) - paid)
    return Relaxed(Nodes(low, high, power, share), bound, worth, errors, slopes)


@np.errstate(all="ignore")
def climbed(channel: Channel, power: Floats, times: int) -> Floats:
    """A local ascent by SCALE, in which a tangent takes the place of each chord."""
    share = np.ones_like(power)
    for _ in range(times):
        snr = np.minimum(power / channel.interference(power), channel.max_snr)
        full = channel.weights * snr / (1 + snr)
        most = np.where(full > 0, channel.most, channel.least)
        power, own = _ascended(channel, full, share * full, power, channel.least, most)
        share = np.where(full > 0, own / full, 1.0)
    return power


def _tightened(channel: Channel, nodes: Nodes) -> tuple[Floats, Floats, Floats]:
    """The least and the most power of an optimum in each node, and its highest SINR."""
    least = np.maximum(nodes.low * channel.noise, channel.least)
    for _ in range(_TIGHTENINGS):
        quiet = channel.interference(least)
        least = np.maximum(nodes.low * quiet, channel.least)
    # Beyond its selfish water level, a mW costs a line more than it brings.
    most = np.fmin(channel.most, channel.weights / channel.costs - quiet)
    most = np.maximum(most, channel.least)
    return least, most, np.minimum(nodes.high, most / quiet)


def _ascended(
    channel: Channel, full: Floats, own: Floats, power: Floats, least: Floats, most: Floats
) -> tuple[Floats, Floats]:
    """Towards the most of Σ full·min(t, log Γ) - costs·power, where Γ is the SINR at the cap.

    `own`, from 0 to `full`, is the part that goes to t and not to log Γ. Any such gives a bound.
    The cap's exact price would oscillate, so power and `own` each go half the way to it.
    """
    power, capped = np.clip(power, least, most), np.isfinite(channel.max_snr).any()
    for step in range(_PASSES):
        interference = channel.interference(power)
        if capped:
            at_cap = channel.max_snr * interference
            own = np.fmin(np.fmax(own * at_cap / power, _LEAST_SHARE * full), full) if step else own
        cost = (own / interference) @ channel.crosstalk + channel.costs
        power = np.fmin(full / cost, np.sqrt(own * at_cap / cost)) if capped else full / cost
        power = np.fmax(np.fmin(power, most, out=power), least, out=power)
    return power, own
