"""What a sweep says of its runs, against the histories of the same runs made by hand."""

import numpy as np
import pytest
from helpers import binder, sweep_here

import dsmsim


def test_a_target_lines_surplus_does_not_count():
    problem = dsmsim.load("paper-8").replace(target_bps=[3e6, 0])
    rows = sweep_here(problem, grid={"delay": [0, 3]}).rows
    for row in rows:
        rates = dsmsim.run(problem, delay=row["delay"]).history.rates_bps
        met, enough = rates[:, 0] >= 3e6, 0.99 * row["reference_bps"]
        assert row["rounds_to_99"] == (met & (0.9 * 3e6 + 0.1 * rates[:, 1] >= enough)).argmax()
        assert row["rounds_to_99"] > (met & (rates @ problem.weight >= enough)).argmax()


def test_a_capped_run_reaches_its_reference_before_its_own_final_step():
    (row,) = sweep_here(dsmsim.load("paper-8", max_bits=6)).rows
    assert row["rounds_to_99.9"] < row["rounds_to_converge"]


@pytest.mark.long
def test_the_round_from_which_a_run_stays_comes_after_its_last_fall():
    problem = dsmsim.load("paper-4")
    (row,) = sweep_here(problem, settings={"delay": 20}).rows
    there = dsmsim.run(problem, delay=20).history.weighted_rate_bps >= 0.99 * row["reference_bps"]
    assert row["rounds_to_99"] == there.argmax()
    assert row["rounds_to_stay_99"] == np.flatnonzero(~there)[-1] + 1 > row["rounds_to_99"] + 100


def test_the_reference_has_the_lines_that_remain():
    (row,) = sweep_here("paper-8", settings={"events": "leave(100)@1"}).rows
    assert row["share"] == pytest.approx(1, abs=1e-3)
    assert row["rounds_to_99"] > 100


def test_a_reference_that_did_not_converge_is_named():
    problem = binder("adsl-ds", 1100, {"length_m": 3100, "start_m": 3000}, 3200, max_bits=8)
    with pytest.warns(UserWarning, match="reference run .* ended as max_rounds"):
        sweep = sweep_here(problem, settings={"max_rounds": 20}, reference={"max_rounds": 20})
    assert sweep.rows[0]["reference_status"] == "max_rounds"
    assert (sweep.groups[0].converged, sweep.groups[0].kinds["creeping"]) == (0, 1)


def test_a_map_marks_runs_that_reached_the_rate_but_did_not_converge():
    grid = {"max_rounds": [30, 200], "loss": [0.0, 0.01]}
    sweep = sweep_here("paper-8", grid=grid, reference_mbps=3.5)
    assert all(row["rounds_to_99"] for row in sweep.rows)
    marked = [
        text.get_position()
        for text in sweep.plot()["map-rounds"].axes[0].texts
        if "1/1 not converged" in text.get_text()
    ]
    assert {(0, 0), (0, 1)} <= set(marked)
    assert (1, 0) not in marked
