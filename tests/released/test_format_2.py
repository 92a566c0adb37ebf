"""What dsmsim 0.2.0 stored, and what it computed."""

import json

import numpy as np
import pytest
from helpers import assert_as_stored, long_except, rows_of

import dsmsim

FORMAT = 2
TIMED = ["rough", "whole", "coded", "endless"]
FREE = ["free", "free-sales"]
# Columns that an old checkpoint lacks, and that a replay fills in.
NEWER = ("expected_gap", "line_gaps", "mean_measurement_age", "max_measurement_age")


def test_every_folder_opens_whole(stored, cli):
    runs = sorted(path.parent for path in stored.glob("*/summary.json"))
    assert len(runs) == 19
    for folder in runs:
        summary, result = json.loads((folder / "summary.json").read_text()), dsmsim.read_run(folder)
        assert (result.status, result.rates_bps.tolist()) == (
            summary["status"],
            summary["rates_bps"],
        )
        assert np.isnan(result.history.max_measurement_age).all() == folder.name.startswith("free")


@pytest.mark.long
def test_its_runs_and_its_sweep_report(stored, cli):
    assert cli("report", "free-sales", "sweep").exit_code == 0
    assert "step rule.py:Cooling" in (stored / "report.html").read_text()


@pytest.mark.usefixtures("same_arithmetic")
def test_every_run_with_no_cap_or_target_replays():
    for name in [*TIMED, "free", *(f"{name}-cut" for name in [*TIMED, "free"]), "free-resumed"]:
        replayed, original = dsmsim.replay(name, plugins=["rule.py"]), dsmsim.read_run(name)
        assert (replayed.status, replayed.bytes) == (original.status, original.bytes)
        assert (replayed.power == original.power).all()
    assert dsmsim.replay("free").history.mean_measurement_age.any()  # its journal has the order


@pytest.mark.usefixtures("same_arithmetic")
def test_checkpoints_resume_to_the_releases_bits():
    for name in TIMED:
        resumed, whole = dsmsim.resume(f"{name}-cut", plugins=["rule.py"]), dsmsim.read_run(name)
        assert (resumed.rounds, resumed.bytes) == (whole.rounds, whole.bytes), name
        assert (resumed.power == whole.power).all()
        assert_as_stored(dsmsim.replay(f"{name}-cut", plugins=["rule.py"]), resumed, but=NEWER)


@pytest.mark.parametrize("name", long_except(["sales"], ["target", "capped", "sales"]))
def test_a_run_with_a_cap_or_a_target_goes_on_but_its_replay_names_its_version(stored, name):
    with pytest.raises(dsmsim.RunFailed, match=r"dsmsim 0\.2\.0, and its replay needs that"):
        dsmsim.replay(name)
    resumed = dsmsim.resume(f"{name}-cut")
    assert resumed.status == "converged"
    assert resumed.weighted_rate_bps >= 0.97 * dsmsim.read_run(name).weighted_rate_bps
    assert_as_stored(dsmsim.replay(f"{name}-cut"), resumed, but=NEWER)


@pytest.mark.long
def test_free_checkpoints_go_on_with_their_own_step(stored, ray_here):
    for name in FREE:
        resumed, whole = dsmsim.resume(f"{name}-cut"), dsmsim.read_run(name)
        assert (resumed.status, resumed.settings["step"]) == ("converged", "guarded")
        assert (resumed.rates_bps >= whole.problem.target_bps).all()
        assert_as_stored(dsmsim.replay(f"{name}-cut"), resumed, but=NEWER)


def test_a_sweep_goes_on_in_its_folder(stored, cli):
    before = rows_of(stored / "sweep/results.csv")
    ran = cli("sweep", "study.toml", "--out", "sweep", "--plugin", "rule.py", "--workers", 1)
    assert (ran.exit_code, "dsmsim 0.2.0" in ran.stderr) == (0, True)
    for old, new in zip(before, rows_of(stored / "sweep/results.csv"), strict=True):
        assert (old["rounds"], old["bytes"]) == (new["rounds"], new["bytes"])


@pytest.mark.long
def test_large_timed_runs_keep_the_releases_bits(release, tmp_path):
    cases = [{}, {"schedule": "greedy", "max_rounds": 30}, {"auction": True, "delay": 0.5}]
    assert not release(
        f"import dsmsim\nassert dsmsim.__version__ == '0.2.0'\n"
        f"for n, settings in enumerate({cases}):\n"
        f"    dsmsim.run(dsmsim.load('binder-50'), out={str(tmp_path)!r} + f'/{{n}}', **settings)"
    )
    for number, settings in enumerate(cases):
        old = dsmsim.read_run(tmp_path / str(number))
        new = dsmsim.run(old.problem, **settings)
        assert (new.status, new.rounds, new.bytes) == (old.status, old.rounds, old.bytes)
        assert np.array_equal(new.power, old.power)
        np.testing.assert_allclose(new.history.rates_bps, old.history.rates_bps, rtol=1e-13)
