import binders
import numpy as np
import pytest
from helpers import ROOT, assert_feasible, interference, objective

import dsmsim
from dsmsim.studies.solvers.osb import osb


def capped_problem(seed, budget):
    rng = np.random.default_rng(seed)
    crosstalk = np.zeros((2, 2, 2))
    crosstalk[0, 1], crosstalk[1, 0] = (
        10 ** rng.uniform(-2.3, -1.3, 2),
        10 ** rng.uniform(-2, -0.7, 2),
    )
    noise = 10 ** rng.uniform([[-3], [-2]], [[-2], [-1]], (2, 2))
    return dsmsim.Problem.from_arrays(
        crosstalk, noise, np.ones((2, 2)), [budget] * 2, [0.7, 0.3], max_bits=5
    )


def true_nats(snr):
    return np.log(np.minimum(1 + snr, 32))


def rounded_nats(snr):
    past = np.clip(snr - 21.7, 0, 9.3)
    return np.log1p(np.minimum(snr, 21.7)) + (past - past**2 / 18.6) / 22.7


def grid_search(problem, nats):
    """Over all four powers, by each tone's table and the budgets."""
    levels = np.linspace(0, 1, 61) ** 2
    x, y = (each.ravel() for each in np.meshgrid(levels, levels))
    a, z = problem.crosstalk, problem.noise
    first, second = (
        0.7 * nats(x / (z[0, k] + a[0, 1, k] * y)) + 0.3 * nats(y / (z[1, k] + a[1, 0, k] * x))
        for k in (0, 1)
    )
    fits = (np.add.outer(x, x) <= problem.budget[0]) & (np.add.outer(y, y) <= problem.budget[1])
    return (np.add.outer(first, second) * fits).max()


@pytest.mark.parametrize("budget", [0.8, 2.0])
@pytest.mark.parametrize("seed", range(5))
def test_a_binding_cap_ends_at_a_grid_searchs_rate(seed, budget):
    problem = capped_problem(seed, budget)
    best, best_rounded = grid_search(problem, true_nats), grid_search(problem, rounded_nats)
    for method in ("iasb1", "iasb3"):
        result = dsmsim.run(problem, method=method)
        snr = result.power / interference(problem, result.power)
        assert result.status == "converged"
        assert 0.7 * 31 < snr.max() <= 31 * (1 + 1e-8)
        assert problem.weight @ rounded_nats(snr).sum(axis=1) >= 0.9995 * best_rounded
        assert objective(problem, result.power) >= 0.99 * best  # the rounding costs the rest


@pytest.mark.parametrize("bits", [4, 8])
def test_capped_prices_lead_to_osbs_rate_on_a_real_binder(bits):
    problem = dsmsim.load("paper-8", max_bits=bits)
    result = dsmsim.run(problem, method="iasb3")
    assert_feasible(problem, result.power)
    assert result.weighted_rate_bps == pytest.approx(osb(problem).weighted_rate_bps, rel=1e-3)


# Mbit/s of dsmsim 0.1, whose spectra had spikes on 0.3% of the tones, and 1.5% on the spreadsheet.
@pytest.mark.parametrize(
    ("seed", "released"),
    [
        (4, 45.676),
        (12, 69.713),
        pytest.param(5, 277.903, marks=pytest.mark.long),
        pytest.param(7, 2463.78, marks=pytest.mark.long),
    ],
)
def test_capped_binders_converge_to_clean_spectra_at_no_loss_of_rate(seed, released):
    problem = binders.capped(seed)
    result = dsmsim.run(problem)
    most = problem.max_snr[:, None] * interference(problem, result.power)
    assert result.status == "converged"
    assert (result.power <= most * (1 + 1e-8)).all()
    assert binders.spikes(result) < 0.003
    assert result.weighted_rate_bps / 1e6 >= 0.998 * released


@pytest.mark.parametrize("auction", [False, True])
def test_so_does_the_readmes_spreadsheet(auction):
    problem = dsmsim.load(ROOT / "examples/lines.csv", profile="vdsl2-17a-ds")
    result = dsmsim.run(problem, auction=auction)
    assert result.status == "converged"
    assert binders.spikes(result) < 0.002
    assert result.weighted_rate_bps / 1e6 >= 0.998 * 66.162
