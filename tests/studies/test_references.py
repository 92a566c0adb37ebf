import csv

import numpy as np
import pytest
import scipy.optimize
from helpers import BEST_KNOWN, assert_feasible, objective, random_problem

import dsmsim
from dsmsim.studies.multistart import multistart
from dsmsim.studies.osb import osb


@pytest.mark.parametrize("number", range(1, 11))
def test_the_multi_start_reaches_the_best_known_rate(number):
    problem = dsmsim.load(f"paper-{number}")
    found = multistart(problem)
    assert_feasible(problem, found.power)
    assert (
        4000 * objective(problem, found.power) / np.log(2) / 1e6 >= 0.998 * BEST_KNOWN[number - 1]
    )
    if number == 8:
        assert found.weighted_rate_bps == pytest.approx(osb(problem).weighted_rate_bps, rel=2e-3)


@pytest.mark.parametrize("lines", [1, 2, 3])
def test_osb_is_no_worse_than_scipys_global_search(lines):
    problem = random_problem(lines, lines, tones=3, coupling=2.0, budget=[10.0] * lines)
    best = scipy.optimize.differential_evolution(
        lambda x: -objective(problem, x.reshape(lines, 3)),
        [(0, top) for top in problem.mask.ravel()],
        rng=0,
        tol=1e-4,
    )
    assert objective(problem, osb(problem).power) >= -best.fun * (1 - 1e-6)


def test_osb_shares_tones_between_lines_that_are_alike():
    crosstalk = 100 * (1 - np.eye(2))[:, :, None] * np.ones(20)
    problem = dsmsim.Problem.from_arrays(
        crosstalk, np.full((2, 20), 0.01), np.full((2, 20), 5), [10, 10]
    )
    assert osb(problem).rates_bps == pytest.approx([4000 * 10 * np.log2(101)] * 2, rel=1e-6)


def test_osb_is_refused_above_three_lines_with_the_reason(cli):
    ran = cli("reference", "paper-9", "--solver", "osb")
    assert (ran.exit_code, "exponentially" in ran.stderr) == (2, True)


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_the_papers_tables_have_its_pattern(cli, tmp_path):
    assert cli("paper", "--out", "out").exit_code == 0
    counts = {row["method"]: row for row in rows_of(tmp_path / "out/table-2.csv")}
    ours = {method: float(row["approximations"]) for method, row in counts.items()}
    assert (len(ours), max(ours, key=ours.get), min(ours, key=ours.get)) == (12, "SCALE", "IASB10")
    assert ours == pytest.approx(
        {method: float(row["paper"]) for method, row in counts.items()}, rel=0.2
    )

    rates = {
        row["method"]: (float(row["long_line"]), float(row["short_line"]))
        for row in rows_of(tmp_path / "out/table-3.csv")
    }
    assert rates["IASB1"] == pytest.approx(
        (3.962, 5.673), rel=1e-3
    )  # an independent implementation's
    assert rates["IASB3"][0] >= 0.98 * rates["IASB1"][0]
    assert rates["IASB3"][1] >= 1.05 * rates["IASB1"][1]
    assert rates["Hybrid"] == rates["IASB3"]
    assert rates["IASB3, fixed point"] == rates["IASB1"]
    assert (
        len(list((tmp_path / "out").glob("*.svg")))
        == len(list((tmp_path / "out").glob("*.png")))
        == 6
    )


def test_the_region_shows_iwf_and_flat_spectra_inside_iasb3s_curve(cli, tmp_path):
    assert cli("region", "paper-8", "--methods", "iasb3,osb", "--out", "out").exit_code == 0
    rows = rows_of(tmp_path / "out/region.csv")

    def curve(*methods):
        return np.array(
            sorted(
                (float(row["first_mbps"]), float(row["second_mbps"]))
                for row in rows
                if row["method"] in methods
            )
        ).T

    long, short = curve("iwf", "flat")
    room = np.interp(long, *curve("iasb3")) - short
    assert room.min() >= -0.01
    assert room.max() > 1
    assert curve("iasb3") == pytest.approx(curve("osb"), rel=0.02, abs=0.02)
    assert (tmp_path / "out/region.svg").exists()
