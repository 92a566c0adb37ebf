import numpy as np
import pytest
from helpers import interference, nats, random_problem, roles_of

import dsmsim
from dsmsim.coordinator.board import Coordinator
from dsmsim.messaging.messages import Report
from dsmsim.planning.roles import most_harmed


def board(problem, method="iasb1"):
    roles = roles_of(problem, method=method)
    coordinator = Coordinator(problem, [[needs for _, needs in role.bands] for role in roles])
    power = problem.flat()
    for role, own, measured in zip(roles, power, interference(problem, power), strict=True):
        coordinator.post(role.report(5, role.weight, own, own, measured))
    return coordinator


@pytest.mark.parametrize("seed", range(3))
def test_the_price_is_the_derivative_of_the_victims_rates(seed):
    problem = random_problem(seed, lines=4)
    step = np.zeros_like(problem.mask)
    step[1] = 1e-6
    change = nats(problem, problem.flat() + step) - nats(problem, problem.flat() - step)
    slope = np.delete(problem.weight[:, None] * change, 1, axis=0).sum(axis=0) / 2e-6
    np.testing.assert_allclose(board(problem).quote(1).bands[0].price, -slope, rtol=1e-6)


def test_an_older_a_repeated_or_an_asking_report_changes_nothing():
    coordinator = board(random_problem(0))
    before = coordinator.quote(0).bands[0].price
    for report in (Report(1, 4, np.ones(8)), Report(1, 5, np.ones(8)), Report(1, 9)):
        coordinator.post(report)
        np.testing.assert_array_equal(coordinator.quote(0).bands[0].price, before)
    coordinator.post(Report(1, 6, np.ones(8)))
    assert (coordinator.quote(0).bands[0].price != before).all()


@pytest.mark.parametrize(
    ("method", "content"),
    [
        ("iasb1", (True, 0, 0, False)),
        ("iasb2", (True, 0, 0, True)),
        ("iasb3", (True, 1, 1, False)),
        ("iasb8", (True, 2, 0, True)),
        ("iasb10", (True, 4, 0, False)),
        ("ca-dsb", (True, 0, 4, False)),
        ("asb", (False, 1, 1, False)),
        ("isb", (False, 4, 4, False)),
    ],
)
def test_a_quote_carries_only_what_its_lines_method_needs(method, content):
    coordinator = board(random_problem(0, lines=5), f"iasb1 + {method}@1")
    for line, expected in ((0, content), (1, (True, 0, 0, False))):
        (harm,) = coordinator.quote(line).bands
        assert (
            harm.price is not None,
            len(harm.added),
            len(harm.subtracted),
            harm.curvature is not None,
        ) == expected
    assert (coordinator.board[1].power is None) == (method == "iasb1")


def test_a_line_that_is_a_reference_takes_the_spare_and_missing_ones_drop_out():
    def bounded(scenario):
        return [
            role.bands[0][1].bounded for role in roles_of(dsmsim.load(scenario), method="iasb5")
        ]

    assert bounded("paper-9") == [(2, 1), (0, 2), (0, 1), (0, 1)]
    assert bounded("paper-8") == [(1,), (0,)]


def test_without_a_list_the_references_are_the_lines_most_harmed():
    crosstalk = np.zeros((4, 4, 2))
    crosstalk[1:, 0] = [[0.01], [1.0], [0.1]]
    problem = dsmsim.Problem.from_arrays(
        crosstalk, np.full((4, 2), 0.01), np.ones((4, 2)), np.ones(4)
    )
    assert most_harmed(problem, 0) == [2, 3, 1]
