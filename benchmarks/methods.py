"""Prints the table of docs/methods.md: every method with the defaults, on the ten scenarios."""

import statistics

import dsmsim
from dsmsim.agents.methods import METHODS
from dsmsim.studies.solvers.multistart import multistart

problems = [dsmsim.load(f"paper-{number}") for number in range(1, 11)]
best = [multistart(problem).weighted_rate_bps for problem in problems]
numbers = " | ".join(map(str, range(1, 11)))
print(f"| Method | {numbers} | Rounds | Seconds | MB |\n|{' --- |' * 14}")
print("| Best known, Mbit/s |", " | ".join(f"{rate / 1e6:.3f}" for rate in best), "| | | |")
for method in METHODS:
    results = [dsmsim.run(problem, method=method, max_rounds=500) for problem in problems]
    shares = [
        f"{100 * result.weighted_rate_bps / rate:.1f}" + "†" * (result.status != "converged")
        for result, rate in zip(results, best, strict=True)
    ]
    rounds, seconds, size = (
        statistics.median(getattr(result, key) for result in results)
        for key in ("rounds", "seconds", "bytes")
    )
    print(
        f"| `{method}` | {' | '.join(shares)} | {rounds:.0f} | {seconds:.2f} | {size / 1e6:.1f} |",
        flush=True,
    )
