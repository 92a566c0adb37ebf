import numpy as np
import pytest
from helpers import assert_feasible, interference, objective

import dsmsim
from dsmsim.studies.solvers.osb import osb


@pytest.mark.parametrize("network", [{}, {"delay": 2, "loss": 0.2}])
@pytest.mark.parametrize("target_mbps", [2.0, 3.0, 3.9])
def test_iasb3_holds_the_long_line_and_gives_the_short_one_osbs_rate(target_mbps, network):
    problem = dsmsim.load("paper-8").replace(target_bps=[1e6 * target_mbps, 0])
    result, best = dsmsim.run(problem, method="iasb3", **network), osb(problem)
    assert result.status == "converged"
    assert min(result.rates_bps[0], best.rates_bps[0]) >= 1e6 * target_mbps
    assert result.rates_bps[1] == pytest.approx(best.rates_bps[1], rel=0.02)


def test_several_targets_are_met_and_the_rest_goes_to_the_others():
    problem = dsmsim.load("paper-5")
    free = dsmsim.run(problem).rates_bps
    targets = free * [1.2, 0, 0, 0.5, 0.5, 0]
    result = dsmsim.run(problem.replace(target_bps=targets))
    held = targets > 0
    assert result.status == "converged"
    assert result.rates_bps[held] / targets[held] == pytest.approx(1.015, abs=0.015)
    assert result.rates_bps[~held].sum() > 1.1 * free[~held].sum()


def test_iwf_meets_a_target_by_backing_off():
    result = dsmsim.run(dsmsim.load("paper-8").replace(target_bps=[0, 6e6]), method="iwf")
    assert result.rates_bps[1] == pytest.approx(6e6, rel=0.02)
    assert result.rates_bps[0] > 2e6  # 0.88 Mbit/s with the short line at full power


def test_an_impossible_target_ends_with_its_line_and_what_it_reached():
    problem = dsmsim.load("paper-8").replace(target_bps=[5e6, 0], names=["Farm", ""])
    result = dsmsim.run(problem)
    alone = 4000 * np.log2(1 + problem.mask[0] / problem.noise[0]).sum()
    assert result.status == "targets_unmet"
    assert result.rates_bps[0] == pytest.approx(alone, rel=1e-3)
    assert f"line 1 (Farm) reached {result.rates_bps[0] / 1e6:.3f} of 5.000 Mbit/s" in result.advice


def test_an_unmanaged_line_stays_flat_while_the_others_adapt():
    problem = dsmsim.load("paper-7")
    problem = problem.replace(unmanaged=np.arange(7) == 4)
    result = dsmsim.run(problem)
    assert (result.power[4] == problem.flat()[4]).all()
    assert result.weighted_rate_bps > 1.01 * problem.weight @ problem.rates_bps(problem.flat())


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


def grid_search(problem):
    """Over all four powers, by each tone's table and the budgets."""
    levels = np.linspace(0, 1, 61) ** 2
    x, y = (each.ravel() for each in np.meshgrid(levels, levels))
    a, z = problem.crosstalk, problem.noise
    first, second = (
        0.7 * np.log(np.minimum(1 + x / (z[0, k] + a[0, 1, k] * y), 32))
        + 0.3 * np.log(np.minimum(1 + y / (z[1, k] + a[1, 0, k] * x), 32))
        for k in (0, 1)
    )
    fits = (np.add.outer(x, x) <= problem.budget[0]) & (np.add.outer(y, y) <= problem.budget[1])
    return (np.add.outer(first, second) * fits).max()


@pytest.mark.parametrize("budget", [0.8, 2.0])
@pytest.mark.parametrize("seed", range(5))
def test_a_binding_cap_ends_at_a_grid_searchs_rate(seed, budget):
    problem = capped_problem(seed, budget)
    best = grid_search(problem)
    for method in ("iasb1", "iasb3"):
        result = dsmsim.run(problem, method=method)
        snr = result.power / interference(problem, result.power)
        assert result.status == "converged"
        assert snr.max() == pytest.approx(31, rel=1e-3)
        assert snr.max() <= 31 * (1 + 1e-8)
        assert objective(problem, result.power) >= 0.995 * best


@pytest.mark.parametrize("bits", [4, 8])
def test_capped_prices_lead_to_osbs_rate_on_a_real_binder(bits):
    problem = dsmsim.load("paper-8", max_bits=bits)
    result = dsmsim.run(problem, method="iasb3")
    assert_feasible(problem, result.power)
    assert result.weighted_rate_bps == pytest.approx(osb(problem).weighted_rate_bps, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_capped_binders_with_a_cabinet_converge_and_gain_from_their_prices(seed):
    from dsmsim.scenarios.geometry import build
    from dsmsim.scenarios.layout import Layout

    rng = np.random.default_rng(seed)
    profile, longest = [("vdsl2-17a-ds", 1200), ("gfast-106-ds", 300)][seed % 2]
    lines = [
        {"length_m": longest * rng.uniform(0.15, 1), "start_m": longest / 4 * (n % 2)}
        for n in range(4)
    ]
    problem = build(Layout.model_validate({"profile": profile, "line": lines}), "capped")
    result = dsmsim.run(problem)
    assert result.status == "converged"
    assert (
        result.power <= problem.max_snr[:, None] * interference(problem, result.power) * (1 + 1e-8)
    ).all()
    assert objective(problem, result.power) > objective(
        problem, dsmsim.run(problem, method="iwf").power
    )
