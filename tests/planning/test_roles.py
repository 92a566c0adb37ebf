import numpy as np
import pytest
from helpers import random_problem, roles_of

from dsmsim.agents.line import Line


def test_measurement_noise_has_its_deviation():
    problem = random_problem(0, tones=5000)
    role = roles_of(problem, method="iasb3", measurement_noise_db=2)[0]
    report = Line(role, [], [], np.random.default_rng(0)).report(problem.noise[0], 0.0)
    error_db = 10 * np.log10(report.interference / problem.noise[0])
    assert [error_db.mean(), error_db.std()] == pytest.approx([0, 2], abs=0.08)
