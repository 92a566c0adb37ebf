"""Quoting rules and the bound on age, by the trace."""

import numpy as np
import pytest
from helpers import SEQUENTIAL, assert_same_run, long_except, random_problem, rows_of

import dsmsim

RULES = ["every(2)", "buffered(4)", "barrier", "change(0.02, 5)"]


@pytest.mark.parametrize("quoting", RULES)
@pytest.mark.parametrize("number", long_except([5], [4, 5]))
@pytest.mark.parametrize("loss", [0, 0.2])
def test_each_rule_reaches_the_defaults_rate(quoting, number, loss):
    result = dsmsim.run(dsmsim.load(f"paper-{number}"), quoting=quoting, loss=loss)
    assert result.status == "converged"
    assert result.weighted_rate_bps / 1e6 >= 0.99 * SEQUENTIAL[number - 1]


@pytest.mark.long
@pytest.mark.parametrize("quoting", RULES)
def test_so_it_does_in_a_free_run_which_replays(ray_here, tmp_path, quoting):
    free = {"engine": "ray", "schedule": "free", "lines_per_actor": 3, "loss": 0.1}
    result = dsmsim.run(dsmsim.load("paper-5"), quoting=quoting, out=tmp_path, **free)
    assert result.status == "converged"
    assert result.weighted_rate_bps / 1e6 >= 0.99 * SEQUENTIAL[4]
    assert_same_run(dsmsim.replay(tmp_path), result)


def batches(folder, quoting, **settings):
    """For each time of quoting: the lines that have reported since the last, and those quoted."""
    settings = {"tol": 0, "max_rounds": 60} | settings
    dsmsim.run(random_problem(0), quoting=quoting, out=folder, trace=True, **settings)
    found, reported = {}, []
    for row in rows_of(folder / "trace.csv"):
        if row["event"] == "report arrived":
            reported.append(int(row["line"]))
        elif row["event"] == "quote sent":
            found.setdefault(float(row["time"]), (reported, []))[1].append(int(row["line"]))
            reported = []
    return found


def test_every_quotes_all_lines_once_in_each_span(tmp_path):
    found = batches(tmp_path, "every(4)")
    assert [time // 4 for time in found] == list(range(15))
    assert all(quoted == [1, 2, 3] for _, quoted in found.values())


def test_buffered_quotes_all_lines_after_so_many_reports(tmp_path):
    found = batches(tmp_path, "buffered(5)").values()
    assert {(len(reported), *quoted) for reported, quoted in found} == {(5, 1, 2, 3)}


def test_a_barrier_waits_for_each_line_but_not_for_one_that_has_left(tmp_path):
    found = batches(tmp_path, "barrier", events="leave(30)@2")
    for time, (reported, quoted) in found.items():
        if not 30 <= time < 36:
            assert sorted(set(reported)) == quoted == ([1, 2, 3] if time < 30 else [1, 3])
            assert reported.count(reported[-1]) == 1  # it does not wait any longer
    assert max(found) > 50


def test_change_falls_silent_at_rest_but_for_its_heartbeat(tmp_path):
    found = batches(tmp_path, "change(0.01, 10)", schedule="turns", max_rounds=200)
    gaps = np.diff([time for time, (_, quoted) in found.items() if quoted == [1]])
    assert (gaps[:3].tolist(), gaps[-3:].tolist()) == ([1] * 3, [10] * 3)


def test_a_rule_that_quotes_those_who_ask_is_the_default():
    problem = random_problem(0)
    assert_same_run(dsmsim.run(problem, quoting=lambda board: board.asking), dsmsim.run(problem))


def test_a_line_with_too_old_a_quote_reports_but_keeps_its_spectrum():
    settings = {"schedule": "turns", "link": "outage(3, 20)", "tol": 0, "max_rounds": 25}
    history = dsmsim.run(random_problem(0), max_age=2, **settings).history
    moved = np.diff(history.weighted_rate_bps) != 0
    assert np.flatnonzero(~moved).tolist() == list(range(5, 20))
    assert (np.diff(history.messages) >= 3).all()
    assert "--max-age" in dsmsim.run(random_problem(0), max_age=1, delay=2, max_rounds=20).advice
