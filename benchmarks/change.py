"""How near a warm run stays to the converged one that it starts from, and what events cost."""

import time

import binders
import numpy as np
from optima import over

import dsmsim

DELAYS, ROUNDS, BINDERS = (0, 3, 12), 100, 20
KINDS = {
    "no targets": lambda seed: (binders.half_capped(seed, 60, most=8), {}),
    "targets and caps": lambda seed: (binders.thinned(binders.street(seed, 1.2), 4, 15), {}),
    "max-min": lambda seed: (binders.half_capped(seed, 60, most=8), {"objective": "max-min"}),
}


def _drifts(seed):
    """For each kind: the furthest that the weighted rate goes, warm and cold."""
    found = []
    for kind in KINDS.values():
        problem, settings = kind(seed)
        first = dsmsim.run(problem, seed=seed, **settings)
        again = settings | {"start": first, "seed": seed + 1, "tol": 0, "max_rounds": ROUNDS}

        def drift(first=first, again=again, **more):
            rates = dsmsim.run(first.problem, **again, **more).history.weighted_rate_bps
            held = first.history.weighted_rate_bps[first.rounds]
            return np.abs(rates[: ROUNDS + 1] / held - 1).max()

        warm = max(drift(warm=True, delay=delay) for delay in DELAYS)
        found.append((warm, drift(delay=3)) if first.status == "converged" else (np.nan, np.nan))
    return found


def warm():
    found = np.array(over(_drifts, BINDERS)).transpose(1, 2, 0)
    for name, (warm, cold) in zip(KINDS, found, strict=True):
        print(
            f"{name}: {(warm < 0.001).sum()} of {np.isfinite(warm).sum()} stay within 0.1%, and at "
            f"worst within {np.nanmax(warm):.3%} (seed {np.nanargmax(warm)}). "
            f"A cold start moves by {np.nanmedian(cold):.0%} in the median"
        )


def events():
    def seconds(**settings):
        began = time.process_time()
        run = dsmsim.run(dsmsim.load("binder-50"), tol=0, max_rounds=201, auction=True, **settings)
        return (time.process_time() - began) / run.updates

    ratio = seconds(events="demand(4, 3, 0, 200) + churn(8, 2, 0, 200)") / seconds()
    print(f"With about 4500 events, an update of binder-50 takes {ratio:.2f} times as long")


if __name__ == "__main__":
    warm()
    events()
