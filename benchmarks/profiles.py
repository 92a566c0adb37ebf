"""Prints the figures on caps and targets. Name groups to run only those."""

import sys

import binders
import numpy as np
from optima import over

import dsmsim
from dsmsim.engines.run import solve
from dsmsim.optimum.osb import osb


def _capped(seed):
    problem = binders.real_profile(seed)
    runs = solve(problem), solve(problem, **binders.BAD_NETWORK), solve(problem.replace(max_bits=0))
    return [(each.status == "converged", each.rounds, each.weighted_rate_bps) for each in runs]


def caps():
    found = np.array(over(_capped, 40)).transpose(1, 2, 0)
    for name, (done, rounds, _) in zip(("Capped", "Bad network", "No cap"), found, strict=True):
        print(
            f"{name}: {done.sum():.0f} of 40 converge (not {np.flatnonzero(done == 0)}), in "
            f"{np.median(rounds):g} rounds, and at most {rounds.max():g}"
        )
    for length_m in (100, 300, 600, 1000):
        alone = binders.alone("vdsl2-17a-ds", length_m)
        share = solve(alone).rates_bps[0] / binders.water_filled_bps(alone)
        print(f"A line of {length_m} m alone has {share:.4%} of water-filling's rate")


def _targets(seed):
    problem = binders.with_targets(seed)
    others, best = problem.weight * (problem.target_bps == 0), osb(problem).rates_bps
    return [
        (
            each.status == "converged",
            (each.rates_bps >= problem.target_bps).all(),
            100 * (others @ each.rates_bps) / (others @ best) if others.any() else np.nan,
            each.rounds,
        )
        for way in _WAYS.values()
        for each in [solve(problem, **way)]
    ]


_WAYS = {"default": {}, "auction": {"auction": True}, "seed 2": {"seed": 2}, "seed 3": {"seed": 3}}


def targets():
    found = np.array(over(_targets, 100)).transpose(1, 2, 0)
    for name, (done, met, share, rounds) in zip(_WAYS, found, strict=True):
        print(
            f"Targets, {name}: of 100, {met.sum():.0f} are met and {done.sum():.0f} converge, in "
            f"{np.median(rounds):g} rounds. The other lines have {np.nanmean(share):.1f}% of OSB's "
            f"rate, and at worst {np.nanmin(share):.1f}% (seed {np.nanargmin(share)})"
        )


def _easy(seed):
    result = solve(binders.easy_targets(seed))
    return result.status == "converged", result.rounds


def easy():
    done, rounds = np.transpose(over(_easy, 400))
    print(
        f"Easy targets: {done[:40].sum()} of the first 40 converge, and {done.sum()} of 400 (not "
        f"{np.flatnonzero(done == 0)}), in {np.median(rounds):g} rounds"
    )


def too_much():
    problems = [binders.street(seed, greed=2.6) for seed in range(20)]
    met = sum(
        (solve(each).rates_bps >= each.target_bps)[each.target_bps > 0].sum() for each in problems
    )
    print(f"Targets met: {met} of {sum(np.count_nonzero(each.target_bps) for each in problems)}")


def speed():
    capped, ratios = dsmsim.load("cabinet-50").replace(target_bps=0), []
    for _ in range(5):
        runs = [solve(each) for each in (capped, capped.replace(max_bits=0))]
        ratios.append(np.divide(*(each.seconds / each.updates for each in runs)))
    print(f"An update of cabinet-50 takes {np.median(ratios):.2f} of one with no cap")


if __name__ == "__main__":
    every = caps, targets, easy, too_much, speed
    groups = {each.__name__: each for each in every}
    for name in sys.argv[1:] or groups:
        groups[name]()
