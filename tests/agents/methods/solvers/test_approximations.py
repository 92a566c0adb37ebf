import numpy as np
import pytest
from helpers import interference, nats, roles_of
from hypothesis import given
from hypothesis import strategies as st

import dsmsim
from dsmsim.agents.methods.approximation import Approximation
from dsmsim.agents.methods.solvers.closed_form import ClosedForm
from dsmsim.agents.methods.solvers.roots import real_roots
from dsmsim.agents.methods.table import METHODS, Method, find_method
from dsmsim.coordinator.board import Coordinator

SEEDS = st.integers(0, 2**32)
COMPOSITIONS = st.builds(
    Method,
    beta=st.booleans(),
    quadratic=st.booleans(),
    exact=st.integers(0, 2),
    bounded=st.sampled_from([0, 1, 2, "all"]),
)
SHARES = np.append(0, np.logspace(-10, 0, 60))[:, None]


def state(seed, lines=5, tones=12):
    """Couplings and powers over many decades, some of them zero."""
    rng = np.random.default_rng(seed)
    crosstalk = 10 ** rng.uniform(-5, 2, (lines, lines, tones)) * (
        rng.random((lines, lines, tones)) < 0.8
    )
    crosstalk[np.arange(lines), np.arange(lines)] = 0
    mask = 10 ** rng.uniform(-2, 1, (lines, tones))
    problem = dsmsim.Problem.from_arrays(
        crosstalk,
        10 ** rng.uniform(-6, 0, mask.shape),
        mask,
        mask.sum(axis=1),
        rng.uniform(0.1, 1, lines),
    )
    power = mask * np.minimum(10 ** rng.uniform(-6, 1, mask.shape), 1)
    power[1:] *= rng.random((lines - 1, tones)) < 0.9
    return problem, power


def approximation(problem, power, method):
    """Line 1's, from reports and a quote."""
    roles, measured = (
        roles_of(problem, method=method),
        interference(problem, power),
    )
    coordinator = Coordinator(problem, [[role.bands[0][1]] for role in roles])
    for role in roles:
        coordinator.post(
            role.report(1, role.weight, power[role.line], power[role.line], measured[role.line])
        )
    return (
        roles[0]
        .approximation(roles[0].weight, power[0], measured[0], coordinator.quote(0))
        .approximations[0]
    )


def true_change(problem, power, own):
    def f(x):
        return -problem.weight @ nats(problem, np.vstack([x, power[1:]]))

    return np.array([f(x) for x in own]) - f(power[0])


def check_conditions(seed, method):
    problem, power = state(seed)
    g = approximation(problem, power, method)
    assert (g.change(power[0]) == 0).all()
    nearby = power[0] * np.array([[1 - 1e-5], [1 + 1e-5]])
    slopes = [
        np.diff(each, axis=0) / 2e-5
        for each in (g.change(nearby), true_change(problem, power, nearby))
    ]
    np.testing.assert_allclose(*slopes, rtol=1e-5, atol=1e-7)
    grid = SHARES * problem.mask[0]
    assert (g.change(grid) >= true_change(problem, power, grid) - 1e-7).all()


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.priced])
def test_every_method_touches_the_objective_and_lies_above_it(name):
    for seed in range(15):
        check_conditions(seed, name)


@given(SEEDS, COMPOSITIONS)
def test_so_does_any_composition(seed, method):
    check_conditions(seed, method)


@pytest.mark.parametrize(
    "chain",
    [
        "iasb2 iasb2-convex iasb1 ca-dsb",
        "iasb7 iasb3 iasb4 iasb1",
        "iasb10 iasb5 iasb4",
        "iasb10 scale",
        "iasb6 iasb1",
        "iasb8 iasb5",
        "iasb9 iasb4",
        "isb iasb3",
    ],
)
def test_each_method_is_tighter_than_the_next(chain):
    differences = []
    for seed in range(15):
        problem, power = state(seed)
        values = [
            approximation(problem, power, name).change(SHARES * problem.mask[0])
            for name in chain.split()
        ]
        differences.append(np.diff(values, axis=0))
    assert np.min(differences) >= -1e-7
    assert (np.max(differences, axis=(0, 2, 3)) > 1e-4).all()


def check_minimum(g, dual):
    grid = np.concatenate([np.logspace(-12, 0, 2500), np.linspace(0, 1, 500)])[:, None] * g.mask
    found = ClosedForm(g).respond(dual)
    best = (g.change(grid) + dual * grid).min(axis=0)
    assert ((found >= 0) & (found <= g.mask)).all()
    assert (g.change(found) + dual * found <= best + 1e-9 * (1 + np.abs(best))).all()


@given(
    SEEDS,
    st.sampled_from([*(f"iasb{n}" for n in range(1, 10)), "ia3-bal", "asb"]),
    st.just(0.0) | st.floats(-4, 6).map(lambda e: 10**e),
)
def test_the_closed_form_is_never_worse_than_a_dense_grid(seed, name, dual):
    check_minimum(approximation(*state(seed, tones=40), name), dual)


@given(SEEDS, st.integers(0, 2))
def test_nor_with_ten_decades_zero_couplings_and_a_vanishing_leading_coefficient(seed, terms):
    rng, tones = np.random.default_rng(seed), 100

    def spread(low, high, zeros=0.0):
        return 10 ** rng.uniform(low, high, tones) * (rng.random(tones) >= zeros)

    mask = spread(-3, 2, zeros=0.05)
    g = Approximation(
        own=spread(-2, 0) * rng.choice([1, 1, 1, -1, 0], tones),
        offset=spread(-10, 2),
        terms=tuple(
            (spread(-2, 0) * rng.choice([1, -1], tones), spread(-4, 10, 0.2)) for _ in range(terms)
        ),
        bend=spread(-12, 3, 0.3) if terms < 2 else None,
        price=spread(-18, 10, 0.3) * rng.choice([1, 1, -1], tones) - 1.0,  # the dual cancels the 1
        point=mask * rng.random(tones),
        mask=mask,
    )
    check_minimum(g, 1.0)


@pytest.mark.parametrize(
    ("roots", "precision"),
    [
        ((1e-10, 0.5, 3e9), 1e-9),
        ((-1e12, 1e-9, 2e-9), 1e-9),
        ((0.3, 0.3, 0.9), 1e-6),
        ((1e-8, 1e-8, -5.0), 1e-6),
        ((0.4, 0.4, 0.4), 1e-4),
        ((1e-9, 1e3j, -1e3j), 1e-9),
        ((0.0, 0.0, 0.0), 0),
        ((0.25, 1e-7), 1e-9),
        ((0.5, 0.5), 1e-6),
        ((0.7,), 1e-9),
    ],
)
def test_roots_are_found_when_repeated_far_apart_or_short_of_the_degree(roots, precision):
    coefficients = np.poly(roots).real[::-1]
    for degree in range(len(roots), 4):
        padded = np.pad(coefficients, (0, degree + 1 - len(coefficients)))
        found = np.ravel(real_roots(list(padded[:, None])))
        for root in (root for root in roots if not isinstance(root, complex)):
            assert np.abs(found - root).min() <= precision * abs(root) + 1e-40


ALIASES = [
    "IA1",
    "IA2-L",
    "IA3-r",
    "IA2-α",
    "IA3-α²",
    "IA1-β",
    "IA3-βr",
    "IA3-βα²",
    "IA3-αL",
    "IAN-α^(N−1)",
]
ASCII = [
    "dsb",
    "ia2l",
    "ia3_r",
    "ia2-a",
    "ia3-alpha^2",
    "ia1-b",
    "ia3-beta-r",
    "ia3-ba2",
    "ia3-alphaL",
    "ian-a^(n-1)",
]


def test_the_papers_aliases_name_its_methods():
    for aliases in (ALIASES, ASCII):
        assert [str(find_method(name)) for name in aliases] == [f"iasb{n}" for n in range(1, 11)]
    assert "".join(METHODS[f"iasb{n}"].degree for n in range(1, 11)) == "123231333N"
    assert find_method("IA3-βαL") == Method(beta=True, bounded=1, quadratic=True)
    with pytest.raises(ValueError, match="has degree 3: did you mean 'ia3-r'"):
        find_method("ia2-r")


@given(
    COMPOSITIONS | st.sampled_from(list(METHODS.values())),
    st.sampled_from(["closed-form", "fixed-point", "grid"]),
)
def test_any_methods_name_reads_back_as_that_method(method, solver):
    method = Method(**vars(method) | {"solver": solver})
    assert find_method(str(method)) == method
