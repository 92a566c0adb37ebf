"""A bound is never false, and it comes near. The spectra that test it are found by other means."""

import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import one_tone
import pytest
import scipy.optimize
import scipy.stats
from helpers import BEST_KNOWN, assert_feasible, long_except, nats, random_problem, sweep_here

import dsmsim
from dsmsim.monitor import Monitor, showing_on
from dsmsim.optimum import reference as solvers
from dsmsim.optimum.branch_and_bound import Work, search
from dsmsim.optimum.osb import osb

OBJECTIVES = ("rate", "rate(power_cost=0.01)", "fair(0)", "fair(0.5)", "fair", "fair(3)", "max-min")


def awkward(seed, lines, tones):
    """With zero gains and weights, equal lines and tones, extreme SNRs, caps and fixed lines."""
    rng = np.random.default_rng([seed, 35])
    base = random_problem(seed, lines, tones, coupling=10 ** rng.uniform(-1.5, 2))
    crosstalk = base.crosstalk * (rng.random((lines, lines, tones)) < 0.85)
    noise = base.noise * 10.0 ** rng.choice([0, 0, 0, -9, -4, 5], (lines, 1))
    mask, weight = base.mask * (rng.random((lines, tones)) < 0.9), base.weight.copy()
    mask[:, 0] = base.mask[:, 0]
    if rng.random() < 0.2:
        crosstalk = crosstalk[1, 0] * (1 - np.eye(lines))[:, :, None]
        noise[:], mask[:], weight[:] = noise[0], mask[0], 1
    if rng.random() < 0.3:  # tones that are nearly alike are searched as one
        drift = 1 + 0.002 * rng.random(tones)
        crosstalk, noise, mask = (each[..., :1] * drift for each in (crosstalk, noise, mask))
    weight[0] *= rng.random() < 0.8
    return dsmsim.Problem.from_arrays(
        crosstalk,
        noise,
        mask,
        base.budget,
        weight,
        max_bits=rng.choice([1, 3, 8], lines) * (rng.random(lines) < rng.choice([0, 0.8])),
        unmanaged=np.arange(lines) == rng.integers(3 * lines),
    )


def best_of_tone(problem, tone, costs):
    """On a grid of powers, and by local searches from its best points."""
    top = np.minimum(problem.mask[:, tone], problem.budget)
    fixed, flat = problem.unmanaged, problem.flat()[:, tone]

    def worth(shares):
        power = np.where(fixed, flat, shares * top)
        snr = power / (problem.noise[:, tone] + power @ problem.crosstalk[:, :, tone].T)
        return np.log1p(np.minimum(snr, problem.max_snr)) @ problem.weight - power @ costs

    levels = np.logspace(-14, 0, {2: 60, 3: 22, 4: 11}[problem.lines])
    grid = np.array(list(itertools.product(levels, repeat=problem.lines)))
    limits = [(-60, 0)] * problem.lines
    return max(
        -scipy.optimize.minimize(
            lambda logs: -worth(np.exp(logs)), np.log(start), bounds=limits
        ).fun
        for start in grid[np.argsort(worth(grid))[-2:]]
    )


@pytest.mark.parametrize("seed", long_except(range(24), [*range(120), 309, 317, 337]))
def test_no_powers_pass_the_bound_of_the_tones_and_the_search_finds_their_best(seed):
    rng = np.random.default_rng(seed)
    problem, slack = awkward(seed, 2 + seed % 3, 3), rng.choice([0.003, 0.03, 3])
    costs = rng.choice([0, 0.1, 3], problem.lines)
    first = search(problem, problem.weight, costs, 0 * problem.mask, slack, Work(3e7))
    found = search(problem, problem.weight, costs, first.power, slack / 4, Work(3e7))
    best = sum(best_of_tone(problem, tone, costs) for tone in range(3))
    true = problem.weight @ nats(problem, found.power).sum(axis=1) - costs @ found.power.sum(axis=1)
    assert found.worth == pytest.approx(true, abs=1e-9)
    assert best - 1e-9 <= min(first.bound, found.bound)
    assert found.bound <= found.worth + slack


def value_of(objective, problem, power):
    """None if the spectra miss a target."""
    rates = nats(problem, power).sum(axis=1) * 4000 / math.log(2)
    if (rates < problem.target_bps).any():
        return None
    others = (problem.target_bps == 0) & (problem.weight > 0)
    own, weights = rates[others], problem.weight[others]
    if objective == "least-power":
        return -power.sum()
    if objective == "max-min":
        return (own / weights).min() * weights.mean()
    if objective is math.sqrt:
        return weights @ np.sqrt(own / 1e6)
    if objective.startswith("rate"):
        counted = np.where(others | (not others.any()), rates, problem.target_bps)
        return problem.weight @ counted - 1e4 * power.sum() * ("cost" in objective)
    order = 1 - float(objective[5:-1] or 1)
    return scipy.stats.pmean(own + 1e-30, order, weights=weights)


@pytest.mark.parametrize("seed", long_except(range(0, 25, 6), [*range(36), 56, 84, 88]))
def test_no_spectra_pass_the_bound_of_any_objective(seed, monkeypatch):
    monkeypatch.setattr(solvers, "WORK", 2e6)
    monkeypatch.setattr(solvers, "USEFUL", 0.0)  # so that no other way is tried
    rng, objective = np.random.default_rng(seed), (*OBJECTIVES, "least-power", math.sqrt)[seed % 9]
    problem = awkward(seed, 3, 4)
    able = (problem.weight > 0) & ~problem.unmanaged
    held = able & (objective == "least-power" or (np.arange(3) == 1) & (rng.random() < 0.5))
    problem = problem.replace(target_bps=0.6 * problem.rates_bps(problem.flat()) * held)
    found = dsmsim.reference(problem, objective=objective, prove=True)
    assert_feasible(problem, found.power)
    assert found.power[problem.unmanaged] == pytest.approx(problem.flat()[problem.unmanaged])
    spectra = [found.power, problem.flat(), osb(problem, objective=objective).power]
    for _ in range(200):
        near = spectra[rng.integers(3)] * np.exp(rng.normal(size=(3, 4)) * rng.choice([0.02, 2]))
        near = np.minimum(near, problem.mask)
        near *= np.minimum(problem.budget / (near.sum(axis=1) + 1e-300), 1)[:, None]
        spectra.append(np.where(problem.unmanaged[:, None], problem.flat(), near))
    values = [value_of(objective, problem, power) for power in spectra]
    sign = -1 if objective == "least-power" else 1
    assert found.targets_possible is not False
    assert max(each for each in values if each is not None) <= sign * found.bound
    if values[0] is not None:
        assert sign * found.objective_value == pytest.approx(values[0], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("number", long_except([5, 10], range(1, 11)))
def test_the_papers_scenarios_are_proved_within_a_quarter_of_a_percent(number):
    found = dsmsim.reference(dsmsim.load(f"paper-{number}"), prove=True)
    assert 1e6 * (BEST_KNOWN[number - 1] - 5e-4) <= found.bound <= 1.0025 * found.objective_value
    assert "multi-start" not in found.ways


@pytest.mark.parametrize(
    "objective", long_except(["least-power"], ["fair", "max-min", math.log, "least-power"])
)
def test_on_many_tones_the_bound_of_each_objective_comes_near(objective):
    problem = dsmsim.load("paper-8", target_mbps=1 if objective == "least-power" else None)
    found = dsmsim.reference(problem, objective=objective, prove=True)
    assert found.bound == pytest.approx(found.objective_value, rel=0.005)
    assert found.verdict.startswith("The best solution is at most 0.")


def test_targets_beyond_the_convex_hull_are_proved_impossible_and_none_within_reach():
    crosstalk, ones = 100 * (1 - np.eye(2))[:, :, None] * np.ones(10), np.ones((2, 10))
    twins = dsmsim.Problem.from_arrays(crosstalk, 0.01 * ones, ones, [10, 10])
    half = 4000 * 5 * math.log2(101)  # each has five tones alone
    possible, impossible = (
        dsmsim.reference(twins.replace(target_bps=share * half), prove=True)
        for share in (0.99, 1.02)
    )
    assert (possible.targets_possible, impossible.targets_possible) == (True, False)
    assert (impossible.bound, "impossible" in impossible.verdict) == (None, True)
    assert (possible.rates_bps >= 0.99 * half).all()


@pytest.mark.long
def test_targets_in_a_dent_of_the_rate_region_stay_undecided():
    problem = one_tone.faded(np.random.default_rng(0), links=2, coupling=30)
    found = dsmsim.reference(
        problem.replace(target_bps=1.05 * one_tone.common_rate_bps(problem)), prove=True
    )
    assert (found.targets_possible, found.verdict.startswith("No way was found")) == (None, True)


def test_a_runs_folder_gets_one_true_sentence(cli):
    cli("run", "paper-5", "--out", "run")
    said = cli("reference", "run", "--prove", "--out", "best").stdout.splitlines()[-1]
    percent, rate, bound = map(float, re.findall(r"\d+\.\d+", said))
    run = dsmsim.read_run("run")
    assert said.startswith("This run is at most")
    assert rate == pytest.approx(run.weighted_rate_bps / 1e6, abs=5e-4)
    assert 0 <= percent - 100 * (1 - rate / BEST_KNOWN[4]) < 0.3
    assert 0 <= 1e6 * bound - json.loads(Path("best/reference.json").read_text())["bound"] <= 1e3


def test_a_run_brings_its_objective_and_the_lines_that_stayed():
    problem = random_problem(4, 4, tones=40, coupling=0.3)
    run = dsmsim.run(problem, objective="max-min", events="leave(5)@2")
    found = dsmsim.reference(run, prove=True)
    assert (found.objective_name, found.power[1].any()) == ("common rate", False)
    assert run.objective_value <= found.bound < 1.03 * run.objective_value


def test_with_too_little_work_the_bound_is_true_and_is_called_useless(monkeypatch):
    monkeypatch.setattr(solvers, "WORK", 1e3)
    found = dsmsim.reference(dsmsim.load("paper-10"), prove=True)
    assert found.bound > 1e6 * BEST_KNOWN[9]
    assert found.verdict.startswith("No useful bound was found with the work allowed.")


class CtrlC(Monitor):
    def __init__(self, after):
        super().__init__()
        self.after = after

    def show(self, stage, *_, **__):
        self.after -= stage == "Proving"
        if not self.after:
            raise KeyboardInterrupt


@pytest.mark.parametrize("after", [3, 40])
def test_ctrl_c_leaves_a_true_bound(after):
    with showing_on(CtrlC(after)), pytest.raises(dsmsim.Interrupted) as stop:
        dsmsim.reference(dsmsim.load("paper-10"), prove=True)
    assert 1.003e6 * BEST_KNOWN[9] < stop.value.result.bound < math.inf


def test_a_study_can_have_a_proved_reference():
    sweep = sweep_here("paper-10", reference="proved")
    (row,) = sweep.rows
    assert row["weighted_rate_bps"] < 0.96 * row["reference_bps"]
    assert row["reference_bps"] < row["bound"] < 1.005 * row["reference_bps"]


@pytest.mark.parametrize("words", [("--within", "0.01"), ("--prove", "--within", "0")])
def test_a_share_that_cannot_be_used_is_refused(cli, words):
    ran = cli("reference", "paper-8", *words)
    assert (ran.exit_code, "within" in ran.stderr) == (2, True)
