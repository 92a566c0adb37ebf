import json

import numpy as np
import pytest
from helpers import IN_STEP, SWINGING, binder, interference, long_except, random_problem

import dsmsim

# The weighted rate, the bound, and the growth of synchronous updates at delays of 0, 1 and 3,
# from an independent implementation.
KNOWN = {
    "paper-8": (4.133, 0.866, [0.866, 0.953, 0.979]),
    "paper-7": (5.378, 0.962, [0.956, 0.986, 0.992]),
    "paper-4": (10.039, 1.058, [0.992, 0.995, 0.996]),
    "paper-9": (16.398, 2.629, [0.987, 1.044, 1.025]),
    SWINGING: (14.455, 1.656, [0.990, 1.022, 1.016]),
}


def assert_known(found, rate, bound, growths):
    ours = [found.weighted_rate_bps / 1e6, found.bound, *found.delays.values()]
    assert ours == pytest.approx([rate, bound, *growths], abs=0.01)


@pytest.mark.parametrize("name", long_except(["paper-8", "paper-9"], KNOWN), ids=str)
def test_the_growth_and_the_bound_are_the_known_ones(name):
    problem = dsmsim.load(name) if isinstance(name, str) else binder(*name)
    assert_known(dsmsim.stability(problem, schedule="synchronous", delays=[0, 1, 3]), *KNOWN[name])


def test_two_equal_lines_rest_on_a_saddle():
    twins = binder("vdsl-us", 300, 300)
    found = dsmsim.stability(twins, start="flat", schedule="synchronous", delays=[0, 1, 3])
    assert_known(found, 29.456, 2.119, [1.105, 1.034, 1.011])
    assert (found.verdict, sorted(found.lines)) == ("saddle", [0, 1])


@pytest.mark.parametrize(("name", "first", "last"), [("paper-8", 20, 60), ("twins", 50, 110)])
def test_the_growth_is_that_between_two_real_runs_that_differ_by_a_nudge(name, first, last):
    def waiting(line):  # until the quotes have every victim
        return line.power if line.time < 10 else line.water_fill(line.price)

    problem = binder("vdsl-us", 300, 300) if name == "twins" else dsmsim.load(name)
    found = dsmsim.stability(problem, start="flat" if name == "twins" else None, **IN_STEP)
    rest, rng = found.power, np.random.default_rng(0)
    nudge = (1e-2 if found.growth < 1 else 1e-3) * (rest < problem.mask) * rng.random(rest.shape)
    still = {"method": waiting, "tol": 0, "max_rounds": 150, "watch": lambda at: at.power}
    one, other = (
        np.array(dsmsim.run(problem, start=start, **IN_STEP | still).watched)
        for start in (rest, rest * (1 - nudge))
    )
    apart = np.linalg.norm((one - other) / (rest + interference(problem, rest)), axis=(1, 2))
    slope = np.polyfit(np.arange(first, last), np.log(apart[first:last]), 1)[0]
    assert found.growth == pytest.approx(np.exp(slope), abs=0.015)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_the_largest_eigenvalue_of_the_matrix_with_all_signs_positive(seed):
    problem = random_problem(seed, lines=3, tones=4, coupling=0.3)
    found = dsmsim.stability(problem)
    x, w, eye = found.power, problem.weight[:, None], np.eye(12)
    measured = interference(problem, x)
    a = np.einsum("nmk,kl->nkml", problem.crosstalk, np.eye(4)).reshape(12, 12)
    beta = w / (measured + x) ** 2
    alpha, free = w / measured**2 - beta, (x > 1e-9) & (x < problem.mask * (1 - 1e-9))
    of_price = a.T @ (np.diag(beta.ravel()) + np.diag(alpha.ravel()) @ a)
    wanted = free.reshape(-1, 1) * (a + of_price / beta.reshape(-1, 1))
    binds = x.sum(axis=1, keepdims=True) > problem.budget[:, None] * (1 - 1e-4)
    shares = binds * free / beta / np.maximum((free / beta).sum(axis=1, keepdims=True), 1e-300)
    budget = eye - shares.reshape(-1, 1) * np.kron(np.eye(3), np.ones((4, 4)))
    radius = np.abs(np.linalg.eigvals(np.abs(budget) @ wanted)).max()
    assert radius - 1e-6 <= found.bound <= radius + 0.01


def test_a_users_own_link_counts():
    problem, in_step = dsmsim.load("paper-8"), {"schedule": "synchronous"}
    found = dsmsim.stability(problem, link=lambda message: [3.0], **in_step)
    assert found.growth == pytest.approx(0.979, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "way_round"),
    [
        ("--max-bits 12", "--max-bits 0"),
        ("--auction", "leave out --auction"),
        ("--method iasb3", "--method iasb1"),
        ("--schedule greedy", "poisson"),
        ("--neighbours all", "leave out --neighbours"),
    ],
)
def test_what_is_not_covered_is_refused_with_a_way_round(cli, flags, way_round):
    ran = cli("stability", "paper-8", *flags.split())
    assert (ran.exit_code, way_round in ran.stderr) == (2, True)


def test_a_runs_folder_brings_its_settings_and_delays_give_a_table_and_a_plot(cli, tmp_path):
    cli("run", "paper-8", "--schedule", "synchronous", "--delay", 1, "--out", "run")
    facts = json.loads(cli("stability", "run", "--delays", "0,3", "--json").stdout)
    growths = [facts["growth"], *(growth for _, growth in facts["delays"])]
    assert growths == pytest.approx([0.953, 0.866, 0.979], abs=0.01)
    assert (tmp_path / "stability/growth.svg").exists()
