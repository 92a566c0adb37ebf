"""No order of events depends on how a time was rounded."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import random_problem, rows_of
from hypothesis import given
from hypothesis import strategies as st

import dsmsim
from dsmsim.messaging.ticks import on_tick, on_ticks

TIMES = st.builds(Fraction, st.integers(0, 10**5), st.integers(1, 400))


@given(TIMES, TIMES)
def test_a_message_that_is_due_at_a_wake_is_there(sent, delay):
    due = on_tick(on_tick(float(sent)) + on_tick(float(delay)))
    assert 0 <= on_tick(float(sent + delay)) - due < 4e-8


@given(st.floats(0, 1e5))
def test_a_tick_has_one_float(time):
    assert on_tick(on_tick(time)) == on_tick(time) == on_ticks(np.array([time]))[0]


def test_a_delay_of_three_rounds_has_the_verdict_of_one_just_under_it():
    for delay in (3, 2.999999):
        result = dsmsim.run(dsmsim.load("paper-5"), schedule="turns", delay=delay)
        assert (result.status, round(result.weighted_rate_bps / 1e6, 3)) == ("converged", 14.905)


@pytest.mark.parametrize("lines", [3, 7, 11, 13])
@pytest.mark.parametrize(("schedule", "delay"), [("turns", 1), ("periodic(0.1, 0)", 0.3)])
def test_every_quote_has_the_age_of_its_delay(tmp_path, lines, schedule, delay):
    settings = {"schedule": schedule, "delay": delay, "max_age": delay, "max_rounds": 15, "tol": 0}
    dsmsim.run(random_problem(0, lines), out=tmp_path, trace=True, **settings)
    updates = [row for row in rows_of(tmp_path / "trace.csv") if row["event"] == "update"]
    assert {float(row["quote_age"]) for row in updates if row["quote_age"]} == {delay}


def test_a_span_of_a_tenth_of_a_round_has_one_quote_for_each_line():
    def tenths(view):
        return ((turn * 0.1, 0) for turn in range(100))

    result = dsmsim.run(random_problem(0, 1), schedule=tenths, quoting="every(0.1)", tol=0)
    assert result.messages == 200
