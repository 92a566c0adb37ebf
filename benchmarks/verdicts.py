"""Prints how far stops and diagnoses hold. Name groups to run only those."""

import collections
import statistics
import sys

import binders
import numpy as np
from optima import over

import dsmsim
from dsmsim.engines.run import solve
from dsmsim.optimum.multistart import multistart

_PROFILES = ("adsl-ds", 4), ("vdsl2-17a-us", 32), ("vdsl2-17a-ds", 32), ("gfast-106-ds", 32)


def drawn(draw):
    """A random binder of 3 to 6 lines, and its settings. Every third has a bad network."""
    profile, step = _PROFILES[draw % 4]
    problem = dsmsim.load(
        "random", profile=profile, lines=3 + draw // 4 % 4, remote=0.33, draw=draw, tone_step=step
    )
    return problem, {"seed": draw} | ({"delay": 1, "loss": 0.1} if draw % 3 == 2 else {})


def moves_on(result, **settings):
    """The largest share by which a line's rate differs when the run goes on three times as long."""
    longer = solve(result.problem, **settings | {"tol": 0, "max_rounds": 3 * result.rounds})
    scale = np.maximum(result.rates_bps, 0.1 * result.rates_bps.mean())
    return float((np.abs(longer.rates_bps - result.rates_bps) / scale).max())


def _settled(draw):
    problem, settings = drawn(draw)
    result = solve(problem, **settings)
    return result.rounds, moves_on(result, **settings) if result.status == "converged" else None


def settled():
    found = over(_settled, 100)
    moves = {draw: move for draw, (_, move) in enumerate(found) if move is not None}
    off = {draw: f"{move:.1%}" for draw, move in moves.items() if move > 0.01}
    rounds = sorted(found[draw][0] for draw in moves)
    print(
        f"{len(moves)} of {len(found)} converged, in {statistics.median(rounds):g} rounds in the",
        f"median. The slowest took {rounds[-8:]}. A line moves on by over 1% in {len(off)}, and by",
        f"over 5% in {sum(move > 0.05 for move in moves.values())}. By draw: {off}",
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
    groups = {each.__name__: each for each in (settled, diagnoses, optima, ahead)}
    for name in sys.argv[1:] or groups:
        groups[name]()
