import statistics

import binders
import numpy as np
import pytest
import scipy.optimize
from helpers import ROOT, assert_same_run, random_problem

import dsmsim


def plain(line):
    return line.water_fill(line.price)


@pytest.mark.parametrize("changes", [{}, {"max_bits": 3}, {"target_bps": [5e4, 0, 0]}])
def test_a_rule_that_water_fills_at_the_price_is_iasb1(changes):
    problem, settings = random_problem(0, **changes), {"delay": 1, "loss": 0.2, "auction": True}
    assert_same_run(dsmsim.run(problem, method=plain, **settings), dsmsim.run(problem, **settings))


def wmmse_round(problem, power):
    """Shi, Razaviyayn, Luo and He's iteration, in amplitudes."""
    amplitude, w = np.sqrt(power), problem.weight[:, None]
    gain = problem.crosstalk + np.eye(problem.lines)[:, :, None]
    receiver = amplitude / (problem.noise + (gain * power).sum(axis=1))
    importance = w / (1 - receiver * amplitude)
    load = (gain * (importance * receiver**2)[:, None]).sum(axis=0)

    def spectrum(line, dual):
        return np.minimum((importance * receiver / (load + dual))[line] ** 2, problem.mask[line])

    def spare(dual, line):
        return problem.budget[line] - spectrum(line, dual).sum()

    duals = [
        0 if spare(0, line) >= 0 else scipy.optimize.brentq(spare, 0, 1e6, (line,), xtol=1e-14)
        for line in range(problem.lines)
    ]
    return np.array([spectrum(*each) for each in enumerate(duals)])


@pytest.mark.parametrize("seed", range(3))
def test_wmmse_follows_an_independent_one_round_by_round(seed):
    problem = random_problem(seed, lines=4, coupling=1.0)
    settings = {"schedule": "synchronous", "step": "full", "start": "flat", "tol": 0}
    result, power = dsmsim.run(problem, method="wmmse", max_rounds=30, **settings), problem.flat()
    for rates in result.history.rates_bps[1:]:
        power = wmmse_round(problem, power)
        assert rates == pytest.approx(problem.rates_bps(power), rel=1e-8)
    np.testing.assert_allclose(result.power, power, atol=1e-9)


@pytest.mark.parametrize(
    ("network", "share"),
    [({}, 0.7), pytest.param(binders.BAD_NETWORK, 0.65, marks=pytest.mark.long)],
)
@pytest.mark.long
def test_looking_ahead_saves_rounds_and_no_rate(network, share):
    pairs = [
        [
            dsmsim.run(dsmsim.load(f"paper-{n}"), method=m, **network)
            for m in ("iasb1", "iasb1-ahead")
        ]
        for n in range(1, 11)
    ]
    assert {ahead.status for _, ahead in pairs} == {"converged"}
    assert statistics.geometric_mean(b.rounds / a.rounds for a, b in pairs) <= share
    assert statistics.mean(b.weighted_rate_bps / a.weighted_rate_bps for a, b in pairs) >= 0.995


@pytest.mark.long
def test_a_rule_from_a_file_goes_to_its_lines_to_actors_and_into_a_replay(ray_here, tmp_path):
    file, problem = ROOT / "examples/cautious.py", random_problem(0)
    settings = {"method": f"iasb3 + {file}:cautious(until=9)@2-3", "delay": 1, "max_rounds": 20}
    result = dsmsim.run(problem, engine="ray", lines_per_actor=3, out=tmp_path, **settings)
    assert_same_run(result, dsmsim.run(problem, **settings))
    assert not np.array_equal(
        result.power, dsmsim.run(problem, **settings | {"method": "iasb3"}).power
    )
    with pytest.raises(dsmsim.InputError, match="--plugin"):
        dsmsim.replay(tmp_path)
    assert_same_run(dsmsim.replay(tmp_path, plugins=[file]), result)
    with pytest.raises(dsmsim.InputError, match="a file may not run"):
        dsmsim.run(problem.replace(method=f"{file}:cautious"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": lambda line: line.prise}, "has no attribute 'prise'"),
        ({"method": lambda line: line.mask}, "over its budget"),
        ({"method": lambda line: None}, "returned NoneType"),
        ({"method": lambda line: line.water_fill(-1)}, "finite prices of at least 0"),
        ({"quoting": lambda board: None}, "not the lines to quote"),
        ({"quoting": lambda board: [3]}, "indices are 0 to 2"),
        ({"quoting": lambda board: board.present}, "np.flatnonzero"),
        ({"quoting": lambda board: [1 / 0]}, "ZeroDivisionError"),
    ],
)
def test_a_slip_is_named_with_its_file_and_line(settings, message):
    (slip,) = settings.values()
    place = rf"\(test_rules.py, line {slip.__code__.co_firstlineno}\)"
    with pytest.raises(dsmsim.InputError, match=f"{message}.*{place}"):
        dsmsim.run(random_problem(0), **settings)


def _silent(line):
    return 0 * line.power


@pytest.mark.parametrize(
    ("method", "recorded"),
    [
        ((_silent, "2"), "python:_silent@2"),
        ((_silent, 2), "python:_silent@2"),
        (["iasb3", (_silent, "2-3"), ("iwf", "3")], "iasb3 + python:_silent@2-3 + iwf@3"),
    ],
    ids=["a pair", "a number", "a list"],
)
def test_a_pair_gives_a_rule_to_its_lines(tmp_path, method, recorded):
    result = dsmsim.run(random_problem(0), method=method, max_rounds=20, out=tmp_path)
    assert (result.rates_bps > 0).tolist() == [True, False, True]
    assert result.settings["method"] == recorded
    assert (dsmsim.replay(tmp_path, method=method).power == result.power).all()


def test_a_tuple_of_two_methods_has_one_for_each_line():
    result = dsmsim.run(random_problem(0, lines=2), method=("iasb1", _silent), max_rounds=20)
    assert (result.rates_bps > 0).tolist() == [True, False]
