"""Prints the table of all methods in docs/methods.md: ten scenarios, with the default seed."""

import statistics

from optima import bound_of_paper, over

import dsmsim
from dsmsim.agents.methods.table import METHODS

NAMES = [*METHODS, "iasb1-ahead", "wmmse"]


def measured(number):
    """For each method, without and with the auction."""
    problem, best = dsmsim.load(f"paper-{number + 1}"), bound_of_paper(number)
    return {
        (method, auction): [
            (100 * run.weighted_rate_bps / best, run.status, run.rounds, run.seconds, run.bytes)
            for run in [dsmsim.run(problem, method=method, auction=auction, max_rounds=500)]
        ]
        for method in NAMES
        for auction in (False, True)[: 1 if method in ("iwf", "asb") else 2]
    }


if __name__ == "__main__":
    found = over(measured, 10)
    for method in NAMES:
        cells, costs = [], ""
        for auction in (True, False):
            if not (rows := [row for each in found for row in each.get((method, auction), [])]):
                cells.append("")
                continue
            shares, status, *rest = zip(*rows, strict=True)
            unfinished = len(rows) - status.count("converged")
            late = f" ({unfinished}†)" if unfinished else ""
            cells.append(f"{statistics.median(shares):.1f}, {min(shares):.1f}{late}")
            rounds, seconds, size = map(statistics.median, rest)
            costs = f"{rounds:.0f} | {seconds:.2f} | {size / 1e6:.1f}"
        print(f"| `{method}` | {cells[1]} | {cells[0]} | {costs} |")
