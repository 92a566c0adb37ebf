"""Prints what lines reach with no coordinator."""

import binders
import numpy as np
from optima import over

from dsmsim.engines.run import solve

WAYS = [*(f"{way}({k})" for way in ("strongest", "gossip") for k in (1, 3, 8)), "all"]


def _ratios(seed):
    problem, rows = binders.small(seed, 6, 20), []
    usual = solve(problem)
    for way in WAYS:
        result = solve(problem, neighbours=way, max_rounds=6000)
        keys = "weighted_rate_bps", "rounds", "bytes"
        ends = [result.status == status for status in ("converged", "incomplete")]
        rows.append([*ends, *(getattr(result, key) / getattr(usual, key) for key in keys)])
    return rows


if __name__ == "__main__":
    for way, rows in zip(WAYS, np.transpose(over(_ratios, 20), (1, 2, 0)), strict=True):
        converged, incomplete, rate, rounds, size = rows
        print(
            f"| `{way}` | {converged.sum():.0f}, {incomplete.sum():.0f} "
            f"| {100 * rate.mean():.1f}, {100 * rate.min():.1f} "
            f"| {np.median(rounds):.1f}, {rounds.max():.1f} "
            f"| {np.median(size):.2f}, {size.max():.2f} |"
        )
