"""The terms that describe single victims."""

import numpy as np
import pytest

import dsmsim
from dsmsim.coordinator.victims import Victims
from dsmsim.messaging.messages import Needs, Report


@pytest.mark.parametrize(("bits", "least"), [(0, 1e-6), (10, 1e-6 + 1 / 1023)])
def test_reports_of_different_ages_never_leave_a_victim_less_than_its_own_noise(bits, least):
    crosstalk, one = np.array([[[0.0], [0.1]], [[0.1], [0.0]]]), np.ones(1)
    problem = dsmsim.Problem.from_arrays(
        crosstalk, np.full((2, 1), 1e-6), np.ones((2, 1)), [1, 1], max_bits=[bits] * 2
    )
    victims = Victims(problem)
    victims.post(Report(0, 1, one, one, 0.1 * one, 1.0))
    victims.post(Report(1, 1, one, one, 0.05 * one, 1.0))  # from when line 0 sent half as much
    ((_, slope),) = victims.harm(0, Needs(slice(0, 1), exact=(1,)), None).added
    assert 0.1 / slope == pytest.approx([least])
