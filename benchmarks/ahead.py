"""Prints what looking ahead saves, over the paper's scenarios and binder-50, three seeds each."""

import statistics

from binders import BAD_NETWORK

import dsmsim

for network in ({}, BAD_NETWORK):
    rounds, rates = [], []
    for name in [*(f"paper-{number}" for number in range(1, 11)), "binder-50"]:
        for seed in range(3):
            plain, ahead = (
                dsmsim.run(dsmsim.load(name), method=method, seed=seed, **network)
                for method in ("iasb1", "iasb1-ahead")
            )
            assert (plain.status, ahead.status) == ("converged", "converged"), (name, seed)
            rounds.append(ahead.rounds / plain.rounds)
            rates.append(ahead.weighted_rate_bps / plain.weighted_rate_bps)
    print(
        f"{network or 'No delay'}: {statistics.geometric_mean(rounds):.2f} of the rounds (worst "
        f"{max(rounds):.2f}), {statistics.mean(rates):.4f} of the rate (worst {min(rates):.3f}). "
        f"On binder-50, {ahead.seconds / plain.seconds:.2f} of the time",
        flush=True,
    )
