"""Prints how well the growth and the bound foretell whether a run returns to its resting point."""

import binders
import numpy as np
from optima import over

import dsmsim

CASES = [
    {"schedule": "synchronous", "delay": 1},
    {"schedule": "turns", "delay": 2},
    {"schedule": "poisson", "delay": 1, "loss": 0.1},
]
_NUDGE, _ROUNDS = 1e-2, 600  # a resting point is itself known to about this much


def _cases(seed):
    problem, rows = binders.small(seed, 3, 6), []
    rest = dsmsim.stability(problem).power
    unit = rest + problem.interference(rest)
    for case in CASES:
        found = dsmsim.stability(problem, start=rest, **case)
        spectra = binders.beside(problem, found.power, _NUDGE, _ROUNDS, **case)
        away = np.abs((spectra - found.power) / unit).max(axis=(1, 2))
        rows.append((seed, found.growth, found.bound, away[-50:].max() < _NUDGE))
    return rows


if __name__ == "__main__":
    rows = [row for each in over(_cases, 40) for row in each]
    clear = [row for row in rows if abs(row[1] - 1) > 0.005]
    wrong = [(seed, round(growth, 3)) for seed, growth, _, back in clear if (growth < 1) != back]
    print(
        f"Of {len(rows)} cases, {len(clear)} are clear, {sum(row[1] > 1 for row in clear)} "
        f"of them above 1. It is right in {len(clear) - len(wrong)}. Wrong, by seed: {wrong}"
    )
    proved = [back for _, _, bound, back in rows if bound < 1]
    print(f"The bound is under 1 in {len(proved)}, and {sum(proved)} of those runs return.")
