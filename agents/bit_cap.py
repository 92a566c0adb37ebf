"""Prices under a cap on the bits of a tone.

A capped line's power follows its interference, so on a capped tone crosstalk costs it power and
no rate. That equals an uncapped line whose weight on the tone is a *share* of its own: the share
at which it would stop at the cap by itself. Where the mask stops it first, the share is 1. Where
both meet, it lies between, and is found by nudging it until the disturbers keep them met.
"""

import numpy as np

from ..messaging.messages import Tones

_NUDGE = 0.5
_FOOTING = 0.02  # lets a share of zero grow


def lowest_share(weight: float, cost: Tones, interference: Tones, max_snr: float) -> Tones:
    """The share where the cap comes before the mask. `cost` is the dual plus the price."""
    return np.clip(cost * interference * ((1 + max_snr) / weight), 0.0, 1.0)


def next_share(share: Tones, lowest: Tones, needed: Tones, mask: Tones) -> Tones:
    """`needed` is the power that reaches the cap."""
    excess = needed / np.maximum(mask, 1e-9 * needed)
    nudged: Tones = np.clip((share + _FOOTING) * excess**_NUDGE - _FOOTING, lowest, 1.0)
    return nudged


def slackness(
    share: Tones, lowest: Tones, interference: Tones, mask: Tones, max_snr: float
) -> float:
    """The nats a symbol by which shares that have not settled can mislead the disturbers."""
    headroom = np.log((1 + mask / interference) / (1 + max_snr))
    return float(np.abs((share - np.where(headroom > 0, lowest, 1.0)) * headroom)[mask > 0].sum())
