"""The figures of docs/objectives.md. Give the names of some parts to run those alone."""

import functools
import statistics
import sys
import time

import numpy as np
import one_tone
from binders import half_capped
from optima import over

import dsmsim
from dsmsim.engines.run import solve, solve_plan
from dsmsim.objectives.least_power import FIXED_MARGIN
from dsmsim.optimum.goal import Goal
from dsmsim.scenarios.baselines import FLAT

THREE = ("fair", "max-min", "least-power")
LATE_AND_LOSSY = {"delay": 3, "loss": 0.2, "max_rounds": 6000}
TONES = 220


def under_each(seed, **network):
    """Least power is for 80% of the fair rates."""
    problem = half_capped(seed, TONES)
    runs = {name: solve(problem, objective=name, seed=seed, **network) for name in THREE[:2]}
    held = problem.replace(target_bps=0.8 * runs["fair"].rates_bps)
    return runs | {"least-power": solve(held, objective="least-power", seed=seed, **network)}


def ends(seed, **network):
    return [(run.status == "converged", run.rounds) for run in under_each(seed, **network).values()]


def convergence():
    for network in ({}, LATE_AND_LOSSY):
        found = np.array(over(functools.partial(ends, **network), 40))
        for name, (converged, rounds) in zip(THREE, found.transpose(1, 2, 0), strict=True):
            rounds = rounds[converged > 0]
            print(
                f"{name} {network}: {converged.sum():.0f} of 40 converge, in a median of "
                f"{np.median(rounds):.0f} rounds and at most {rounds.max():.0f}. Not: "
                f"{np.flatnonzero(converged == 0)}"
            )


def errors(seed):
    problem = one_tone.channel(seed)
    common = one_tone.common_rate_bps(problem)
    held = problem.replace(target_bps=0.8 * common)
    exact = one_tone.fair_rate_bps(problem), common, one_tone.least_mw(held)
    runs = [
        solve(each, objective=name, seed=seed)
        for name, each in zip(THREE, (problem, problem, held), strict=True)
    ]
    return [
        (run.status == "converged", abs(run.objective_value / best - 1))
        for run, best in zip(runs, exact, strict=True)
    ]


def exact():
    found = np.array(over(errors, 40))
    for name, (converged, error) in zip(THREE, found.transpose(1, 2, 0), strict=True):
        print(
            f"{name} on one tone: {converged.sum():.0f} of 40 converge, at worst "
            f"{error[converged > 0].max():.2%} from the optimum. Others: {error[converged == 0]}"
        )


def slack_target_status(seed):
    problem = one_tone.faded(np.random.default_rng(seed))
    return solve(
        problem.replace(target_bps=one_tone.common_rate_bps(problem) / 2), seed=seed
    ).status


def slack():
    print(f"Slack targets: {over(slack_target_status, 60).count('converged')} of 60 converge")


def against_others(seed):
    """By each objective's measure: its run over the best other, `rate`, and the baselines."""
    runs = under_each(seed)
    runs["rate"] = solve(runs["fair"].problem, auction=True, seed=seed)
    rows = []
    for name, own in runs.items():
        goal = Goal(own.problem, objective=name)
        scores = {
            other: goal.score(goal.value(run.rates_bps, run.power))
            for other, run in runs.items()
            if (run.rates_bps >= own.problem.target_bps).all()
        }
        alone = solve_plan(goal.plan(seed=seed).with_roles(lambda _: {"auction": False}))
        values = [own.baselines.get(each, [np.nan])[0] for each in (FLAT, FIXED_MARGIN)]
        ours = scores.pop(name, 0.0)
        rivals = [max(scores.values()), scores.get("rate", np.nan)]
        rivals += [goal.score(each) or np.nan for each in (alone.objective_value, *values)]
        rows.append(ours / np.array(rivals))
    return rows


def others():
    found = np.array(over(against_others, 40))
    against = "the best other run", "rate", "no auction", FLAT, FIXED_MARGIN
    for name, ratios in zip((*THREE, "rate"), found.transpose(1, 2, 0), strict=True):
        shown = 5 if name == "least-power" else 1 if name == "rate" else 4
        for rival, ratio in zip(against[:shown], ratios, strict=False):
            low, middle, high = np.nanpercentile(ratio, [0, 50, 100])
            print(f"{name} over {rival}: {middle:.4f}, from {low:.4f} to {high:.4f}")


def speed():
    def timed(objective):
        problem = dsmsim.load("binder-50", target_mbps=15 if objective == "least-power" else None)
        began = time.perf_counter()
        run = solve(problem, objective=objective)
        assert run.status == "converged"
        return time.perf_counter() - began

    for name in THREE:
        ratio = statistics.median(timed(name) / timed("rate") for _ in range(3))
        print(f"binder-50 under {name}: {ratio:.1f} times the time of a plain run")


if __name__ == "__main__":
    for part in (convergence, exact, slack, others, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
