import math

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from dsmsim.agents.multiplier import Multiplier
from dsmsim.messaging.auction import Curve

FRESH = Multiplier(target=10.0, lowest=1e-5, highest=1e5, weight=1.0, value=1.0)


@given(st.floats(1e-3, 1e3), st.floats(0.1, 10), st.floats(1e-2, 1e2))
def test_the_weight_is_the_utilitys_slope_at_the_rate_that_it_brings(gain, tones, before):
    def rate_at(weight):
        return tones * math.log1p(gain * weight)

    def excess(log):
        return log - 4 * (1 - rate_at(math.exp(log)) / FRESH.aim)

    found = FRESH._replace(weight=before).after(rate_at, lag=0)
    assert math.log(found.weight) == pytest.approx(scipy.optimize.brentq(excess, -12, 12), abs=2e-3)


def test_a_rate_that_jumps_across_the_target_converges_above_it():
    line, rate, rates = FRESH, 9.8, []
    for _ in range(3000):
        line = line.after(lambda _, rate=rate: rate, lag=0)
        rate = 10.2 if line.weight > 1.2 else 9.8 if line.weight < 0.8 else rate
        rates.append(rate)
    assert 9.8 in rates[200:]
    assert (set(rates[-500:]), line.on_target(10.2), line.on_target(10.5)) == ({10.2}, True, False)


def test_a_utility_is_straight_up_to_the_target_and_bends_beyond():
    shortfall = Curve(0.0, 2.0, 1.0).shortfall(np.array([-1.0, 0.0, 2.0, 3.0]))
    assert shortfall == pytest.approx([math.e - 2, 0, 0, 1 / math.e])
