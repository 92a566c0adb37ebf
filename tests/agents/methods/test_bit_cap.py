import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from dsmsim.agents.methods.bit_cap import Cap
from dsmsim.agents.methods.solvers.stiff_filling import StiffFilling

CAP = Cap(255.0)
SNR = np.array([3.0, 100.0, 190.0, 250.0])


def test_the_rounded_rate_is_the_true_one_up_to_the_knee_and_level_beyond_the_cap():
    assert CAP.nats(np.array([3.0, 178.5])) == pytest.approx(np.log([4, 179.5]))
    assert CAP.nats(np.array([255.0, 999.0])) == pytest.approx(np.log(179.5) + 76.5 / 2 / 179.5)


def test_share_and_stiffness_are_the_rates_derivatives_in_the_interference():
    step = 1e-4
    less, here, more = (CAP.nats(SNR / (1 + each)) for each in (-step, 0, step))
    assert CAP.share(SNR) * SNR / (1 + SNR) == pytest.approx((less - more) / (2 * step), rel=1e-5)
    bend = np.maximum((2 * here - less - more) / step**2, 0)
    assert CAP.stiffness(SNR) == pytest.approx(bend, rel=1e-4)


@given(st.integers(0, 2**32), st.booleans())
def test_a_stiff_reply_agrees_with_scipys_search(seed, stiff):
    rng = np.random.default_rng(seed)
    noise, price, stiffness, point = 10 ** rng.uniform([-4, -2, -3, -3], [-1, 2, 3, 0], (1, 4)).T
    stiffness *= stiff
    filling = StiffFilling(0.7, noise, price, np.ones(1), CAP, stiffness if stiff else None, point)

    def loss(x):
        return (price * x + stiffness / 2 * (x - point) ** 2 - 0.7 * CAP.nats(x / noise))[0]

    top = min(1, 255 * noise[0])
    best = scipy.optimize.minimize_scalar(loss, bounds=(0, top), options={"xatol": 1e-12})
    found = filling.respond(0.0)[0]
    assert 0 <= found <= top
    assert loss(found) <= best.fun + 1e-9


def test_beyond_the_cap_the_stiffness_is_that_at_the_interference_where_the_cap_is_met():
    at_cap, beyond = CAP.stiffness(np.array([255.0, 2550.0]))
    assert beyond / 0.1**2 == pytest.approx(at_cap)  # both are times their own I²
