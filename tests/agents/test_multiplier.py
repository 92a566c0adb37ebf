import dataclasses
import math

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from dsmsim.agents.pulls import Target
from dsmsim.messaging.auction import Curve

TARGET = Target(weight=1.0, lowest=1e-5, highest=1e5, nats=10.0, line=0)


def after(own, rate_at, target=TARGET):
    weight, rate = own.solved(lambda rate: target.at(own, rate), rate_at)
    return target.followed(own._replace(weight=weight), rate, lag=0)


@given(st.floats(1e-3, 1e3), st.floats(0.1, 10), st.floats(1e-2, 1e2))
def test_the_weight_is_the_utilitys_slope_at_the_rate_that_it_brings(gain, tones, before):
    def rate_at(weight):
        return tones * math.log1p(gain * weight)

    def excess(log):
        return log - 4 * (1 - rate_at(math.exp(log)) / (10 * (1 + 0.001 / 3)))

    found = after(TARGET.first()._replace(weight=before), rate_at)
    assert math.log(found.weight) == pytest.approx(scipy.optimize.brentq(excess, -12, 12), abs=2e-3)


def test_a_rate_that_jumps_across_the_target_converges_above_it():
    line, rate, rates = TARGET.first(), 9.8, []
    for _ in range(3000):
        line = after(line, lambda _, rate=rate: rate)
        rate = 10.2 if line.weight > 1.2 else 9.8 if line.weight < 0.8 else rate
        rates.append(rate)
    assert 9.8 in rates[200:]
    assert set(rates[-500:]) == {10.2}
    assert (TARGET.is_met(line, 10.2), TARGET.is_met(line, 10.5)) == (True, False)


def updates_to_give_up(rate_in, target=TARGET):
    line = target.first()._replace(value=1e5, weight=1e5)
    for update in range(400):
        line = after(line, lambda _, update=update: rate_in(update), target)
        if line.given_up:
            return update
    return math.inf


def test_the_line_furthest_from_its_target_gives_up_first_and_none_while_it_comes_nearer():
    far, near = (updates_to_give_up(lambda _, rate=rate: rate) for rate in (5.0, 9.0))
    assert far + 20 < near < math.inf
    assert updates_to_give_up(lambda _: 5.0, dataclasses.replace(TARGET, line=1)) > far
    assert updates_to_give_up(lambda update: 10 - 5 * 0.99**update) == math.inf


def test_a_utility_is_straight_up_to_the_target_and_bends_beyond():
    shortfall = Curve(0.0, 2.0, 1.0).shortfall(np.array([-1.0, 0.0, 2.0, 3.0]))
    assert shortfall == pytest.approx([math.e - 2, 0, 0, 1 / math.e])
