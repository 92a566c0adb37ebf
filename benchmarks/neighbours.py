"""Prints what lines reach with no coordinator, and with only the tones that have changed."""

import binders
import numpy as np
from optima import over

from dsmsim.engines.run import solve

ROUGH = {"link": "exponential(0.5) + loss(0.1)", "max_rounds": 6000}
LATE = {"delay": 1, "loss": 0.1, "max_rounds": 6000}
# Each with the network that it runs over, which the coordinator's run has too.
WAYS = [
    *(({"neighbours": each}, {}) for each in ("strongest(1)", "strongest(3)", "strongest(8)")),
    *(({"neighbours": each}, {}) for each in ("gossip(1)", "gossip(3)", "gossip(8)", "all")),
    ({"neighbours": "gossip(1)"}, ROUGH),
    ({"codec": "top(0.1)"}, LATE),
]


def _ratios(seed):
    problem, rows = binders.small(seed, 6, 20), []
    usual = {repr(each): solve(problem, **each) for each in ({}, ROUGH, LATE)}
    for way, network in WAYS:
        result, other = solve(problem, **{"max_rounds": 6000} | way | network), usual[repr(network)]
        keys = "weighted_rate_bps", "rounds", "bytes"
        ends = [result.status == status for status in ("converged", "incomplete")]
        rows.append([*ends, *(getattr(result, key) / getattr(other, key) for key in keys)])
    return rows


if __name__ == "__main__":
    for (way, network), rows in zip(WAYS, np.transpose(over(_ratios, 20), (1, 2, 0)), strict=True):
        converged, incomplete, rate, rounds, size = rows
        print(
            f"| {way | network} | {converged.sum():.0f}, {incomplete.sum():.0f} "
            f"| {100 * rate.mean():.1f}, {100 * rate.min():.1f} "
            f"| {np.median(rounds):.1f}, {rounds.max():.1f} "
            f"| {np.median(size):.2f}, {size.max():.2f} |"
        )
