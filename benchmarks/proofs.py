"""The figures of docs/optimum.md. Give the names of some parts to run those alone.

`published=FILE.npz` takes the channels and optima of Matthiesen et al. (arXiv 1910.07853), as the
arrays gain [channel, receiver, transmitter], users [case], optimum_bits and iterations.
"""

import functools
import math
import resource
import sys
import time

import numpy as np
from binders import binder, half_capped, thinned
from optima import over

import dsmsim
from dsmsim.engines.run import solve
from dsmsim.optimum.branch_and_bound import Work, search

OTHERS = ("targets", "fair", "max-min", "least-power", "rate(power_cost=0.05)")


def proved(problem, **options):
    """The distance between the best solution and the bound, and the seconds."""
    began = time.perf_counter()
    found = dsmsim.reference(problem, prove=True, **options)
    low, high = sorted([found.objective_value, found.bound])
    return 1 - low / high if found.targets_possible else math.inf, time.perf_counter() - began


def paper():
    for name in (f"paper-{number}" for number in range(1, 11)):
        distance, seconds = proved(dsmsim.load(name))
        print(f"{name}: within {distance:.3%}, in {seconds:.1f} s")


def show(name, found, within):
    distances, seconds = np.transpose(found)
    print(
        f"{name}: {(distances <= within).sum()} of {len(found)} within {within:.1%}, the worst "
        f"{distances.max():.2%}, in a median of {np.median(seconds):.1f} s and at most "
        f"{seconds.max():.0f} s. Not: {np.flatnonzero(distances > within)}",
        flush=True,
    )


def of_coupled(seed):
    return proved(half_capped(seed, 60))


def coupled():
    show("3 to 12 lines", over(of_coupled, 40), 0.005)


def of_others(seed):
    """Targets are 80% of the fair rates: for every second line, or under least power for all."""
    problem = half_capped(seed, 60, most=8)
    wanted = 0.8 * solve(problem, objective="fair").rates_bps
    targets = {"targets": wanted * (np.arange(problem.lines) % 2), "least-power": wanted}
    return [
        proved(
            problem.replace(target_bps=targets.get(name, 0)),
            objective="rate" if name == "targets" else name,
        )
        for name in OTHERS
    ]


def objectives():
    for name, found in zip(OTHERS, zip(*over(of_others, 20), strict=True), strict=True):
        show(name, found, 0.01)


def of_upstream(lines, step, seed):
    full = binder(np.random.default_rng([lines, seed]), lines, "vdsl-us")
    return proved(thinned(full, step), within=0.01)


def largest():
    """Two binders of each size, until neither closes."""
    for step, fewest in ((1, 8), (19, 12)):
        for lines in range(fewest, 26):
            found = over(functools.partial(of_upstream, lines, step), 2)
            show(f"{lines} upstream VDSL lines on one tone in {step}", found, 0.01)
            if min(found)[0] > 0.01:
                break


def too_large():
    distance, seconds = proved(dsmsim.load("binder-50"))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"binder-50: within {distance:.0%} after {seconds:.0f} s, in {megabytes:.0f} MB")


def published(path):
    """Their noise is 0.01, and their powers at most 1."""
    data = np.load(path)
    for case, users in enumerate(data["users"].tolist()):
        if users > 16:
            break
        matched, work, ones = 0, Work(math.inf), np.ones(users)
        for gain, optimum in zip(data["gain"], data["optimum_bits"][:, case], strict=True):
            direct = np.diag(gain)[:users, None]
            crosstalk = (gain[:users, :users] / direct * (1 - np.eye(users)))[:, :, None]
            problem = dsmsim.Problem.from_arrays(crosstalk, 0.01 / direct, ones[:, None], ones)
            found = search(problem, ones, 0 * ones, problem.flat(), 0.01 * math.log(2), work)
            best, bound = found.worth / math.log(2), found.bound / math.log(2)
            matched += abs(best - optimum) <= 0.01 and optimum <= bound * (1 + 1e-6)
        ratio = data["iterations"][:, case].sum() / work.nodes
        print(f"{users} users: {matched} of {len(data['gain'])}, in {ratio:.0f} times fewer nodes")


if __name__ == "__main__":
    for part in (paper, coupled, objectives, largest, too_large):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
    for argument in sys.argv[1:]:
        if argument.startswith("published="):
            published(argument.removeprefix("published="))
