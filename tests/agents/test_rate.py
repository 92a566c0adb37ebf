import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from dsmsim.agents.methods.approximation import approximate
from dsmsim.agents.methods.table import METHODS
from dsmsim.agents.rate import Rate
from dsmsim.messaging.messages import Harm

EIGHT_BITS = Rate(1 / 255)


def smooth(power, interference):
    return np.log1p(power / (interference + power / 255))


def test_the_true_rate_stops_at_the_cap_and_the_smooth_one_rises_toward_it():
    power, ones = np.array([3.0, 255.0, 1e12]), np.ones(3)
    assert EIGHT_BITS.total(power, ones) == pytest.approx(np.log(4 * 256 * 256))
    assert EIGHT_BITS.nats(power, ones) == pytest.approx(np.log([3.9651163, 128.5, 256]))


def test_the_sensitivity_is_the_smooth_rates_slope_in_the_interference():
    power, step = np.array([3.0, 100.0, 255.0, 3000.0]), 1e-4
    slope = (smooth(power, 1 - step) - smooth(power, 1 + step)) / (2 * step)
    assert EIGHT_BITS.sensitivity(0.7, power, np.ones(4)) == pytest.approx(0.7 * slope, rel=1e-6)


@given(st.integers(0, 2**32))
def test_a_capped_reply_agrees_with_scipys_search(seed):
    noise, price = 10 ** np.random.default_rng(seed).uniform([-6, -4], [-1, 3], (1, 2)).T

    def loss(x):
        return (price * x - 0.7 * smooth(x, noise))[0]

    best = scipy.optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-12})
    found = EIGHT_BITS.filling(0.7, noise, price, np.ones(1)).respond(0.0)[0]
    assert 0 <= found <= 1
    assert loss(found) <= best.fun + 1e-9


@given(st.integers(0, 2**32), st.sampled_from(["iasb1", "iasb6", "scale"]))
def test_a_capped_lines_approximation_touches_its_smooth_rate_and_never_promises_more(seed, name):
    rng, method = np.random.default_rng(seed), METHODS[name]
    noise, point, other = 10 ** rng.uniform(-5, 0, (3, 6))
    harm = Harm(np.zeros(6), curvature=np.zeros(6) if method.beta else None)
    g = approximate(method, 0.7, point, noise, np.ones(6), harm, 1 / 255)
    for bound in (g, g.with_tangent_for_cap()):
        rise, near = 0.7 * (smooth(other, noise) - smooth(point, noise)), point * (1 + 1e-5)
        assert (-bound.change(other) <= rise + 1e-12).all()
        slope = 0.7 * (smooth(near, noise) - smooth(point, noise))
        assert -bound.change(near) == pytest.approx(slope, rel=1e-2, abs=1e-10)
