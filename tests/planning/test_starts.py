import shutil

import numpy as np
import pytest
from helpers import assert_feasible, assert_same_run, random_problem

import dsmsim

PROBLEM = random_problem(0)


def test_a_random_start_follows_the_seed():
    one, again, other = (
        dsmsim.run(PROBLEM, start="random", seed=seed, max_rounds=1).history.rates_bps[0].tolist()
        for seed in (1, 1, 2)
    )
    assert one == again != other


def test_a_run_starts_from_an_array_or_a_folder_and_keeps_its_own_copy(tmp_path):
    first = dsmsim.run(PROBLEM, out=tmp_path / "first")
    by_array = dsmsim.run(PROBLEM, start=first.power)
    by_folder = dsmsim.run(PROBLEM, start=tmp_path / "first", out=tmp_path / "second")
    assert by_array.history.rates_bps[0] == pytest.approx(first.rates_bps)
    assert by_array.rounds < 30  # little more than the shortest window
    assert_feasible(PROBLEM, by_array.power)
    assert_same_run(by_folder, by_array)
    shutil.rmtree(tmp_path / "first")
    assert_same_run(dsmsim.replay(tmp_path / "second"), by_array)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (np.zeros((8, 3)), r"start: expected shape \(3, 8\)"),
        (PROBLEM.mask, "line 1 is over its budget"),
        (np.full((3, 8), -40.0), "in mW a tone"),
        ("nowhere", "a run's folder"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(start, message):
    with pytest.raises(dsmsim.InputError, match=message):
        dsmsim.run(PROBLEM, start=start)
