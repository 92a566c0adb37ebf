"""Prints the figures of docs/auction.md and of the bit cap. Name some groups to run only those."""

import concurrent.futures
import statistics
import sys
from pathlib import Path

import binders
import numpy as np
from binders import BAD_NETWORK

import dsmsim
from dsmsim.studies.solvers.multistart import multistart
from dsmsim.studies.solvers.osb import osb

SPREADSHEET = Path(__file__).parents[1] / "examples/lines.csv"


def over(function, count):
    with concurrent.futures.ProcessPoolExecutor() as pool:
        return list(pool.map(function, range(count)))


def outcomes(problem, best_bps, *settings):
    """For each of the settings: percent of the best rate, rounds, and whether it converged."""
    results = [dsmsim.run(problem, **each) for each in settings]
    return [
        (100 * each.weighted_rate_bps / best_bps, each.rounds, each.status == "converged")
        for each in results
    ]


def show(name, rows):
    share, rounds, converged = np.transpose(rows)
    print(
        f"{name:<34} mean {share.mean():.2f}%, median {np.median(share):.2f}%, "
        f"worst {share.min():.2f}% (seed {share.argmin()}), median rounds {np.median(rounds):g}, "
        f"{converged.sum():.0f} of {len(rows)} converged",
        flush=True,
    )


WAYS = {
    "without": {},
    "auction": {"auction": True},
    "without, bad network": BAD_NETWORK,
    "auction, bad network": {"auction": True} | BAD_NETWORK,
}


def _paper(number):
    problem = dsmsim.load(f"paper-{number + 1}")
    best = multistart(problem).weighted_rate_bps
    return [
        outcomes(problem, best, *(way | {"seed": n} for n in range(20))) for way in WAYS.values()
    ]


def paper():
    for number, found in enumerate(over(_paper, 10), 1):
        for name, rows in zip(WAYS, found, strict=True):
            show(f"paper-{number}, {name}", rows)


def _coupled(seed):
    problem = binders.strongly_coupled(seed)
    return outcomes(problem, multistart(problem).weighted_rate_bps, *WAYS.values())


def coupled():
    for name, rows in zip(WAYS, zip(*over(_coupled, 40), strict=True), strict=True):
        show(name, rows)


def large():
    problem = dsmsim.load("binder-50")
    pairs = [[dsmsim.run(problem, auction=on, seed=n) for on in (False, True)] for n in range(5)]
    for key in ("seconds", "bytes", "weighted_rate_bps"):
        ratios = [getattr(on, key) / getattr(off, key) for off, on in pairs]
        print(f"binder-50, {key} with the auction over without: {statistics.median(ratios):.4f}")


def _capped(seed):
    problem = binders.capped(seed - 1) if seed else dsmsim.load(SPREADSHEET, profile="vdsl2-17a-ds")
    result = dsmsim.run(problem)
    return (
        result.status,
        result.rounds,
        100 * binders.spikes(result),
        result.weighted_rate_bps / 1e6,
    )


def caps():
    spreadsheet, *rows = over(_capped, 21)
    print("The spreadsheet: {} in {} rounds, {:.2f}% spikes, {:.3f} Mbit/s".format(*spreadsheet))
    status, rounds, spikes, rates = zip(*rows, strict=True)
    print(
        f"{status.count('converged')} of 20 capped binders converged, in {np.median(rounds):g} "
        f"rounds (most {max(rounds)}). Spikes {np.mean(spikes):.2f}% (most {max(spikes):.2f}%). "
        f"Rates: {np.round(rates, 3).tolist()}"
    )


def _targets(seed):
    problem = binders.with_targets(seed)
    others, best = problem.weight * (problem.target_bps == 0), osb(problem).rates_bps
    results = [dsmsim.run(problem, auction=on) for on in (False, True)]
    return [
        (
            each.status == "converged",
            100 * (others @ each.rates_bps) / (others @ best) if others.any() else np.nan,
            each.rounds,
        )
        for each in results
    ]


def targets():
    found = np.array(over(_targets, 100))
    for name, (met, share, rounds) in zip(WAYS, found.transpose(1, 2, 0), strict=False):
        print(
            f"Targets, {name}: {met.sum():.0f} of 100 met (not {np.flatnonzero(met == 0)}), in "
            f"{np.median(rounds):g} rounds. The other lines have {np.nanmean(share):.1f}% of OSB's "
            f"rate, and at worst {np.nanmin(share):.1f}% (seed {np.nanargmin(share)})"
        )


if __name__ == "__main__":
    groups = {each.__name__: each for each in (paper, coupled, large, caps, targets)}
    for name in sys.argv[1:] or groups:
        groups[name]()
