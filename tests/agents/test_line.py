import numpy as np
import pytest
import scipy.optimize
from helpers import PAPERS_WAY, assert_feasible, objective, random_problem, roles_of
from hypothesis import given
from hypothesis import strategies as st

import dsmsim
from dsmsim.agents.line import Line
from dsmsim.agents.methods.approximation import Approximation
from dsmsim.agents.methods.reply import Bands, best_reply
from dsmsim.agents.methods.solvers.solver import CLOSED_FORM, FIXED_POINT, GRID
from dsmsim.agents.methods.table import METHODS
from dsmsim.agents.steps import Damping, Full, Guarded, Limits, Momentum
from dsmsim.messaging.messages import Harm, Quote


def line_of(problem, method="iasb1"):
    role = roles_of(problem, method=method, start="flat")[0]
    return Line(role, [Full()], [], np.random.default_rng(0))


@pytest.mark.parametrize("method", ["iasb1", "ca-dsb"])
@pytest.mark.parametrize("seed", range(4))
def test_a_reply_agrees_with_scipys_optimiser(seed, method):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    weight, noise, mask, budget = (
        problem.weight[0],
        problem.noise[0],
        problem.mask[0],
        problem.budget[0],
    )
    price, slope = rng.uniform(0, 1.5, 8), rng.uniform(0, 30, 8) * (method == "ca-dsb")
    line = line_of(problem, method)
    line.report(noise, 0.0)
    line.receive(Quote(0, 1, 1, (Harm(price, (), ((2.0, slope),) if slope.any() else ()),)), 0.0)
    best = scipy.optimize.minimize(
        lambda x: price @ x - weight * np.log1p(x / noise).sum() - 2 * np.log1p(slope * x).sum(),
        problem.flat()[0],
        method="SLSQP",
        bounds=[(0, top) for top in mask],
        constraints={"type": "ineq", "fun": lambda x: budget - x.sum()},
        tol=1e-13,
    )
    np.testing.assert_allclose(line.update(0.0).power, best.x, atol=2e-5)


def test_an_older_quote_changes_nothing():
    problem = random_problem(0)
    line = line_of(problem)
    line.report(problem.noise[0], 0.0)
    for version, price in ((2, 1e9), (1, 0.0), (2, 0.0)):
        line.receive(Quote(0, version, 1, (Harm(np.full(8, price)),)), 0.0)
    assert not line.update(0.0).power.any()


@given(
    st.integers(0, 2**32),
    st.sampled_from([CLOSED_FORM, FIXED_POINT, GRID]),
    st.just(0.0) | st.floats(1e-9, 1e9),
)
def test_across_a_duality_gap_a_reply_is_feasible_and_no_worse(seed, solver, guess):
    rng, ones = np.random.default_rng(seed), np.ones(4)
    point = rng.random(4) * 0.5
    terms = ((rng.uniform(0.5, 3), 10 ** rng.uniform(0, 3) * ones),)  # the same jump on every tone
    g = Approximation(
        1.0,
        10 ** rng.uniform(-3, 0) * ones,
        terms,
        None,
        -rng.uniform(0, 3) * ones,
        point,
        ones,
    )
    reply = best_reply(Bands([g], [solver]), point.sum() * 1.1, guess, 1.0)
    assert reply.power.sum() <= point.sum() * 1.1
    assert reply.gain == pytest.approx(-g.change(reply.power).sum())
    assert reply.gain >= 0


def test_the_step_rules_by_hand():
    limits = Limits(np.full(3, 10.0), 100.0, np.full(3, 0.1), 0.0, 0, None)
    current, proposal = np.array([0.0, 1.0, 4.0]), np.array([5.0, 5.0, 1.0])
    assert Guarded()(current, proposal, limits).tolist() == [0.2, 2, 1]
    assert Damping(0.25)(current, proposal, limits).tolist() == [1.25, 2, 3.25]
    momentum = Momentum(0.5)
    assert momentum(np.array([1.0, 1.0, 4.0]), proposal, limits) is proposal
    onward = momentum(np.array([1.44, 1.44, 3.24]), np.array([2.0, 1.0, 3.0]), limits)
    assert onward == pytest.approx([2.4, 1.0, 2.7])


def water_filling(noise, mask, budget):
    level = scipy.optimize.brentq(
        lambda level: np.clip(level - noise, 0, mask).sum() - budget, 0, 1e3, xtol=1e-14
    )
    return np.clip(level - noise, 0, mask)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
class TestCornersHaveTheirKnownAnswer:
    def check(self, problem, method, expected):
        result = dsmsim.run(problem, method=method, tol=1e-11)
        assert result.status == "converged"
        assert_feasible(problem, result.power)
        assert np.isfinite(result.history.rates_bps).all()
        exact = 0.02 if method == "isb" else 1e-6  # ISB's grid has steps of 0.5 dB
        assert result.rates_bps == pytest.approx(problem.rates_bps(np.array(expected)), rel=exact)
        return result

    @pytest.mark.parametrize(("lines", "coupling"), [(1, 0.1), (3, 0.0)])
    def test_a_line_alone_or_uncoupled_fills_water(self, method, lines, coupling):
        problem = random_problem(1, lines, coupling=coupling)
        self.check(
            problem, method, list(map(water_filling, problem.noise, problem.mask, problem.budget))
        )

    @pytest.mark.parametrize("key", ["weight", "budget"])
    def test_a_line_with_no_weight_or_budget_is_silent(self, method, key):
        problem = random_problem(2, lines=2, **{key: [0, 1]})
        alone = water_filling(problem.noise[1], problem.mask[1], problem.budget[1])
        assert not self.check(problem, method, [np.zeros(8), alone]).power[0].any()

    def test_lines_on_separate_tones_with_spare_budget_take_their_masks(self, method):
        mask = np.kron(np.eye(2), np.ones(4))
        problem = random_problem(3, lines=2, mask=mask, budget=[1e6, 1e6])
        assert not self.check(problem, method, mask).duals.any()


@pytest.mark.parametrize(
    "method",
    [f"iasb{n}" for n in range(1, 11)]
    + ["ca-dsb", "scale", "isb", "iasb8-fp", "iasb3 + scale@1:2-5 + isb@2:1-3"],
)
def test_the_papers_algorithm_never_lowers_the_objective(method):
    for seed in range(4):
        problem, spectra = random_problem(seed, lines=4, coupling=3.0), []

        def record(current, proposal, limits, spectra=spectra):
            spectra.append((limits.line, current, proposal))
            return proposal

        dsmsim.run(problem, method=method, max_rounds=10, **PAPERS_WAY | {"step": record})
        power = np.array([current for _, current, _ in spectra[:4]])
        values = [objective(problem, power)]
        for line, _, proposal in spectra:
            power[line] = proposal
            assert_feasible(problem, power)
            values.append(objective(problem, power))
        assert np.diff(values).min() >= -1e-10
        assert values[-1] > values[0] + 1
