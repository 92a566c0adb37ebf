"""Prints the figures of docs/findings.md on seeds and on bytes."""

import numpy as np
from binders import BAD_NETWORK

import dsmsim


def shares(problem: dsmsim.Problem, *settings: dict) -> list[tuple[float, dsmsim.Result]]:
    reference = dsmsim.run(problem, schedule="sequential").weighted_rate_bps
    results = [dsmsim.run(problem, **each) for each in settings]
    return [(100 * result.weighted_rate_bps / reference, result) for result in results]


def outcome(share: float, result: dsmsim.Result) -> str:
    return f"{share:.3f}%, {result.status} in {result.rounds}, {result.bytes / 1e6:.1f} MB"


near_far = dsmsim.load("paper-8")
papers_way = dsmsim.run(near_far, schedule="sequential", start="zero", step="full")
for network in ({}, BAD_NETWORK):
    rates = [dsmsim.run(near_far, seed=seed, **network).weighted_rate_bps for seed in range(200)]
    percent = 100 * np.array(rates) / papers_way.weighted_rate_bps
    print(f"paper-8 {network}: {(percent >= 99.5).sum()} of 200 pass, least {percent.min():.1f}%")

mixes = [
    {},
    {"codec": "float32"},
    {"trigger": "change(0.01)", "codec": "groups(8) + log(12)"},
    {"codec": "groups(8) + log(8)"},
]
for mix, each in zip(mixes, shares(dsmsim.load("binder-50"), *mixes), strict=True):
    print(f"binder-50 {mix}: {outcome(*each)}")
