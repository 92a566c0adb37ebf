import binders
import numpy as np
import pytest
import scipy.optimize
from helpers import BEST_KNOWN, assert_feasible, binder, long_except, objective, random_problem

import dsmsim
from dsmsim.optimum.multistart import multistart
from dsmsim.optimum.osb import osb


@pytest.mark.parametrize("number", long_except([8, 9], range(1, 11)))
def test_the_multi_start_reaches_the_best_known_rate(number):
    problem = dsmsim.load(f"paper-{number}")
    found = multistart(problem)
    assert_feasible(problem, found.power)
    assert (
        4000 * objective(problem, found.power) / np.log(2) / 1e6 >= 0.998 * BEST_KNOWN[number - 1]
    )
    if number == 8:
        assert found.weighted_rate_bps == pytest.approx(osb(problem).weighted_rate_bps, rel=2e-3)


@pytest.mark.parametrize("lines", long_except([1, 2], [1, 2, 3]))
def test_osb_is_no_worse_than_scipys_global_search(lines):
    problem = random_problem(lines, lines, tones=3, coupling=2.0, budget=[10.0] * lines)
    best = scipy.optimize.differential_evolution(
        lambda x: -objective(problem, x.reshape(lines, 3)),
        [(0, top) for top in problem.mask.ravel()],
        seed=0,
        tol=1e-4,
    )
    assert objective(problem, osb(problem).power) >= -best.fun * (1 - 1e-6)


def test_osb_shares_tones_between_lines_that_are_alike():
    crosstalk = 100 * (1 - np.eye(2))[:, :, None] * np.ones(20)
    problem = dsmsim.Problem.from_arrays(
        crosstalk, np.full((2, 20), 0.01), np.full((2, 20), 5), [10, 10]
    )
    assert osb(problem).rates_bps == pytest.approx([4000 * 10 * np.log2(101)] * 2, rel=1e-6)


def test_osb_is_refused_above_three_lines_with_the_reason(cli):
    ran = cli("reference", "paper-9", "--solver", "osb")
    assert (ran.exit_code, "exponentially" in ran.stderr) == (2, True)


@pytest.mark.parametrize("lines", long_except([2], [2, 3, 5, 9, 17]))
@pytest.mark.parametrize("profile", ["vdsl-us", "vdsl2-17a-ds"])
@pytest.mark.timeout(600)
@pytest.mark.long
def test_no_default_run_beats_the_reference_or_the_multi_start(lines, profile):
    full = binders.binder(np.random.default_rng(lines), lines, profile, uneven=lines % 2 > 0)
    problem = binders.thinned(full, full.tones // 40, max_bits=full.max_bits)
    best, run = dsmsim.reference(problem), dsmsim.run(problem)
    assert_feasible(problem, best.power)
    assert best.rates_bps == pytest.approx(problem.rates_bps(best.power))
    assert best.weighted_rate_bps >= best.ways["multi-start"].weighted_rate_bps
    assert best.ways["multi-start"].weighted_rate_bps >= run.weighted_rate_bps * (1 - 1e-9)


@pytest.mark.long
def test_the_reference_holds_targets_beyond_three_lines_or_says_that_it_found_no_way(cli, tmp_path):
    problem = binders.thinned(binder("vdsl-us", 300, 500, 700, 900, 1100), 32)
    target = 1.3 * dsmsim.run(problem).rates_bps[3]
    best = dsmsim.reference(problem.replace(target_bps=[0, 0, 0, target, 0]))
    assert target <= best.rates_bps[3] <= 1.03 * target
    (tmp_path / "a.csv").write_text("length_m,target_mbps\n5000,30\n3000,\n2000,\n1000,\n")
    assert "No way was found" in cli("reference", "a.csv", "--profile", "adsl-ds").stderr


def test_the_reference_names_its_ways_and_a_run_starts_from_it(cli, tmp_path):
    ran, problem = cli("reference", "paper-8", "--out", "best"), dsmsim.load("paper-8")
    best = dsmsim.reference(problem)
    assert f"ways is {best.solver}." in ran.stderr
    assert {"osb", "multi-start", "run from flat", "auction from low"} <= best.ways.keys()
    assert "run from flat, lies 6.0" in ran.stderr  # 94.2% of the sequential 4.133, under 4.144
    for start in (best, tmp_path / "best"):
        first = dsmsim.run(problem, start=start, max_rounds=1).history.weighted_rate_bps[0]
        assert first == pytest.approx(best.weighted_rate_bps)
