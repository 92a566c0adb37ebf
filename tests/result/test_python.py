"""The studies as calls."""

import functools

import numpy as np
import pandas
import pytest
from helpers import random_problem, rows_of, sweep_here
from matplotlib.figure import Figure

import dsmsim

PROBLEM = random_problem(0, names=["<b>", "", ""])


def blend(current, proposal, limits, share):
    return (1 - share) * current + share * proposal


@pytest.mark.long
def test_a_sweep_takes_problems_and_functions_and_needs_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = [functools.partial(blend, share=share) for share in (0.2, 0.7)]
    found = sweep_here(
        {"mine": PROBLEM}, grid={"step": steps, "delay": np.arange(2)}, seeds=range(2)
    )
    table = pandas.DataFrame(found.rows)
    assert table["step"].unique().tolist() == ["blend #1", "blend #2"]
    assert table["rounds"].tolist() == [
        dsmsim.run(PROBLEM, step=step, delay=delay, seed=seed).rounds
        for step in steps
        for delay in range(2)
        for seed in table["run_seed"].unique()
    ]
    assert not list(tmp_path.iterdir())
    assert all(isinstance(figure, Figure) for figure in found.plot().values())
    assert repr(found).count("\nstep blend #2, delay 1") == 2  # in the table, and among the ratios
    assert "blend #2" in dsmsim.report(found).read_text()


def test_in_a_folder_a_redefined_function_is_a_new_run(tmp_path):
    def go(share, **more):
        settings = {
            "step": lambda current, proposal, limits: blend(current, proposal, limits, share)
        }
        return sweep_here("paper-8", settings=settings, out=tmp_path, **more).rows

    first = go(0.3)
    assert go(0.3) == first
    assert list(rows_of(tmp_path / "results.csv")[0]) == list(first[0])
    with pytest.raises(dsmsim.InputError, match="--force"):
        go(0.6)
    assert go(0.6, force=True)[0]["rounds"] < first[0]["rounds"]


def test_a_reference_and_a_region_are_calls_too():
    problem = dsmsim.load("paper-8")
    best = dsmsim.reference(problem)
    assert best.weighted_rate_bps / 1e6 == pytest.approx(4.144, rel=1e-3)
    assert best.rates_bps == pytest.approx(problem.rates_bps(best.power))
    region = dsmsim.region(problem, methods=["iasb1"], points=3)
    assert [row["method"] for row in region.rows] == ["flat", *["iasb1"] * 3, *["iwf"] * 3]
    assert isinstance(region.plot()["region"], Figure)
    with pytest.raises(dsmsim.InputError, match="expected a Problem"):
        dsmsim.reference("paper-8")


def test_a_result_has_a_short_form_in_which_names_stay_text():
    result = dsmsim.run(PROBLEM)
    assert ("converged" in repr(result), len(repr(result)) < 140) == (True, True)
    assert "&lt;b&gt;" in result._repr_html_()
    assert next(iter(result.plot())) == "convergence-rounds"
