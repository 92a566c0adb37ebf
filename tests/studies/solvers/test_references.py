import numpy as np
import pytest
import scipy.optimize
from helpers import BEST_KNOWN, assert_feasible, long_except, objective, random_problem

import dsmsim
from dsmsim.studies.solvers.multistart import multistart
from dsmsim.studies.solvers.osb import osb


@pytest.mark.parametrize("number", long_except(range(5, 10), range(1, 11)))
def test_the_multi_start_reaches_the_best_known_rate(number):
    problem = dsmsim.load(f"paper-{number}")
    found = multistart(problem)
    assert_feasible(problem, found.power)
    assert (
        4000 * objective(problem, found.power) / np.log(2) / 1e6 >= 0.998 * BEST_KNOWN[number - 1]
    )
    if number == 8:
        assert found.weighted_rate_bps == pytest.approx(osb(problem).weighted_rate_bps, rel=2e-3)


@pytest.mark.parametrize("lines", [1, 2, 3])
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
