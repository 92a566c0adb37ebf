"""The coordinator's part while the lines settle on whole bits: it compares, adds and ranks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..messaging.bit_bids import BitBid
from ..messaging.messages import Tones


def award(bids: Sequence[BitBid | None]) -> tuple[NDArray[np.intp], NDArray[np.bool_], Tones]:
    """The tones that have a bid, who wins each as [line, those tones], and its bit's worth."""
    most = max(bid.urgency for bid in bids if bid)
    heard = {line: bid for line, bid in enumerate(bids) if bid and bid.urgency == most}
    merits = np.array([bid.merits for bid in heard.values()])
    tones = np.flatnonzero(merits.any(axis=0))
    best = merits[:, tones].argmax(axis=0)
    won = np.array(list(heard))[best] == np.arange(len(bids))[:, None]
    return tones, won, np.array([bid.worth for bid in heard.values()])[best]


def ranked(costs: Sequence[Tones], worth: Tones) -> NDArray[np.intp]:
    """The cheapest bit for its worth first, and none that some line forbids."""
    total = np.sum(costs, axis=0) / worth
    return np.argsort(total, kind="stable")[: np.isfinite(total).sum()]
