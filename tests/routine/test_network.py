"""What crosses, and when, by the trace."""

import numpy as np
import pytest
from helpers import iasb1_gap, random_problem, rows_of

import dsmsim


def traced(folder, problem=None, **settings):
    result = dsmsim.run(problem or random_problem(0), out=folder, trace=True, **settings)
    return result, rows_of(folder / "trace.csv")


def test_a_queue_behind_a_random_delay_loses_nothing(tmp_path):
    _, trace = traced(tmp_path, link="pareto(2) + bandwidth(1e15)", tol=0, max_rounds=200)
    assert {row["event"] for row in trace} == {
        "update", "report sent", "report arrived", "quote sent", "quote arrived",
    }  # fmt: skip


def test_a_users_queue_sees_messages_in_order_of_arrival(tmp_path):
    class Strict:
        last = 0.0

        def __call__(self, message):
            late, self.last = message.time < self.last, message.time
            return [] if late else [0.0]

    _, trace = traced(tmp_path, link=["exponential(3)", Strict], tol=0, max_rounds=50)
    assert not [row for row in trace if "lost" in row["event"]]


def test_a_full_queue_behind_a_delay_carries_what_its_bandwidth_allows(tmp_path):
    link = "uniform(0, 4)@1:reports + bandwidth(37, queue=6)@1:reports"
    _, trace = traced(tmp_path, link=link, tol=0, max_rounds=600, schedule="turns")
    events = [row["event"] for row in trace if row["line"] == "1"]
    assert events.count("report arrived") == pytest.approx(300, abs=8)  # each has about 74 bytes
    assert events.count("report lost") == pytest.approx(300, abs=8)


def test_absent_lines_do_not_count_in_the_age_of_quotes():
    history = dsmsim.run(dsmsim.load("paper-5"), events="leave(20)@1").history
    assert (history.max_quote_age[10:] == 0).all()


@pytest.mark.parametrize(
    ("changes", "method"),
    [({"unmanaged": [0, 1, 0]}, None), ({"weight": [1, 0, 1]}, None), ({}, "iasb3 + iwf@2")],
)
def test_a_line_that_uses_no_quotes_is_sent_none(tmp_path, changes, method):
    result, trace = traced(tmp_path, random_problem(0, **changes), method=method)
    assert {row["event"] for row in trace if row["line"] == "2"} == {
        "update", "report sent", "report arrived",
    }  # fmt: skip
    assert result.bytes == sum(int(row["bytes"] or 0) for row in trace)


def test_such_a_line_still_takes_its_prices_along_when_it_leaves_in_an_outage():
    problem = random_problem(0, coupling=1.0, unmanaged=[0, 1, 0])
    left = dsmsim.run(problem, events="leave(20)@2", link="outage(15, 60)")
    assert left.status == "converged"
    assert iasb1_gap(problem.replace(budget=problem.budget * [1, 1e-30, 1]), left.power) < 1.01e-5


def test_no_message_of_a_free_run_is_used_sooner_than_its_delay(ray_here, tmp_path):
    free = {"engine": "ray", "schedule": "free", "lines_per_actor": 3}
    result, trace = traced(tmp_path, random_problem(0, lines=1), link="fixed(0.4)", **free)
    # A lone line wakes once a round. Its report goes at the next wake, and the quote at the third.
    ages = [row["quote_age"] for row in trace if row["event"] == "update"]
    assert ages[:4] == ["", "", "1.0", "1.0"]
    assert np.nanmax(result.history.mean_quote_age) == 1
