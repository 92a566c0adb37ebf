"""Prints how far stops and diagnoses hold. Name groups to run only those."""

import collections
import statistics
import sys

import binders
import numpy as np
from optima import over

import dsmsim
from dsmsim.engines.run import solve
from dsmsim.studies.solvers.multistart import multistart


def worst_gap_after(result, rounds=200, **settings):
    """The largest gap in so many rounds after a confirmed stop, when the same run goes on."""

    def gap(state):
        return state.line_gaps.sum() if state.round > result.rounds else 0.0

    longer = {"tol": 0, "max_rounds": result.rounds + rounds, "link": lambda message: [0.0]}
    return max(dsmsim.run(result.problem, watch=gap, **longer | settings).watched)


def _lasting(seed):
    rng = np.random.default_rng(seed)
    problem = binders.small(seed, most=4).replace(max_bits=rng.choice([0, 0, 6, 8, 12]))
    settings = {"seed": seed, "delay": int(rng.choice([0, 1, 3, 8, 12, 20])), "loss": seed % 3 / 10}
    result = solve(problem, **settings)
    return worst_gap_after(result, **settings) if result.status == "converged" else None


def _lasting_undisturbed(case):
    seed = 1000 + case // 3
    result = solve(binders.small(seed, most=4).replace(max_bits=(0, 6, 12)[case % 3]), seed=seed)
    return worst_gap_after(result, seed=seed) if result.status == "converged" else None


def _lasting_in_full(case):
    seed, delay = divmod(case, 2)
    rng, profile = np.random.default_rng(seed), ("vdsl2-17a-ds", "gfast-106-ds")[seed % 2]
    settings = {"seed": seed, "delay": 3 * delay}
    result = solve(binders.binder(rng, rng.integers(3, 9), profile), **settings)
    return worst_gap_after(result, **settings) if result.status == "converged" else None


def lasting():
    _show_lasting("Small binders", over(_lasting, 200))
    _show_lasting("Small binders on a perfect network", over(_lasting_undisturbed, 240))
    _show_lasting("20 VDSL2 and G.fast binders, with and without delay", over(_lasting_in_full, 40))


def _show_lasting(name, found):
    gaps = {seed: gap / 1e-5 for seed, gap in enumerate(found) if gap is not None}
    worst = sorted(gaps, key=gaps.get)[-4:]
    print(
        f"{name}: {len(gaps)} of {len(found)} converged. In the next 200 rounds,",
        f"{sum(gap > 10 for gap in gaps.values())} passed ten tolerances. The worst, by seed:",
        {seed: round(float(gaps[seed]), 1) for seed in worst},
    )


_TROUBLES = [
    {"schedule": "synchronous", "delay": 1},
    {"schedule": "synchronous", "delay": 2, "step": "full"},
    {"delay": 4},
    {"step": "damping(0.1)"},
    {"loss": 0.7},
    {"codec": "groups(16)"},
    {"link": "loss(1)@1:quotes"},
    {"codec": "log(4)"},
    {"schedule": "turns", "delay": 1},
    {"link": "outage(8, 1e6)@2:reports"},
]


def borne_out(longer):
    """The kind that a run ten times as long shows, from its gaps and its rates alone."""
    history, rows = longer.history, len(longer.history)
    if longer.status in ("converged", "unconfirmed"):
        return "creeping"
    early, late = (
        np.nanmedian(history.gap[span])
        for span in (slice(rows // 15, rows // 10), slice(-rows // 5, None))
    )
    if late < 0.1 * early:
        return "creeping"
    # Stuck lines move far less than their gap would let them gain.
    rates = history.weighted_rate_bps[-rows // 5 :]
    moves = np.abs(np.diff(history.rates_bps[-rows // 5 :], axis=0)) @ longer.problem.weight
    return "stuck" if moves.mean() / rates.mean() < 0.02 * late else "swinging"


def _diagnosed(seed):
    problem, settings = (
        binders.small(seed // 10 + seed, 3, 7),
        _TROUBLES[seed % 10] | {"seed": seed},
    )
    result = solve(problem, max_rounds=150, **settings)
    if result.status != "max_rounds":
        return None
    return result.diagnosis.kind, borne_out(
        solve(problem, max_rounds=1500, gap_every=10, **settings)
    )


def diagnoses():
    found = {seed: each for seed, each in enumerate(over(_diagnosed, 150)) if each}
    found = dict(list(found.items())[:100])
    wrong = {seed: each for seed, each in found.items() if each[0] != each[1]}
    print(f"{len(found) - len(wrong)} of {len(found)} are borne out. The others, by seed: {wrong}")
    print(f"The kinds: {collections.Counter(kind for kind, _ in found.values())}")


def _upstream(seed):
    rng = np.random.default_rng(seed)
    problem = binders.thinned(binders.binder(rng, rng.integers(2, 6), "vdsl-us", seed % 2 > 0), 8)
    return solve(problem).weighted_rate_bps / multistart(problem).weighted_rate_bps


def optima():
    shares = 100 * (1 - np.array(over(_upstream, 40)))
    print(
        f"Small upstream binders end {np.median(shares):.1f}% under the best known, "
        f"and at worst {shares.max():.1f}%"
    )


def _ahead(seed):
    return [
        solve(problem, method="iasb1-ahead", **way).rounds / solve(problem, **way).rounds
        for problem in [binders.small(seed, 3, 8)]
        for way in ({}, binders.BAD_NETWORK)
    ]


def ahead():
    for name, ratios in zip(
        ("No delay", "Bad network"), zip(*over(_ahead, 40), strict=True), strict=True
    ):
        mean = statistics.geometric_mean(ratios)
        print(f"{name}: iasb1-ahead needs {mean:.2f} of the rounds, and at worst {max(ratios):.2f}")


if __name__ == "__main__":
    groups = {each.__name__: each for each in (lasting, diagnoses, optima, ahead)}
    for name in sys.argv[1:] or groups:
        groups[name]()
