"""What dsmsim 0.4.0 stored, and what it computed."""

import json

import pytest
from helpers import assert_as_stored, long_except, rows_of

import dsmsim

FORMAT = 4
UNTOUCHED = [
    "rough", "coded", "target", "given-up", "capped", "sales", "whole", "gossip", "confirming",
    "short", "capped-gossip", "capped-sales", "capped-whole", "confirming-sales", "noisy",
]  # fmt: skip


def test_every_folder_opens_whole(stored, cli):
    runs = sorted(path.parent for path in stored.glob("*/summary.json"))
    assert len(runs) == 37
    for folder in runs:
        summary, result = json.loads((folder / "summary.json").read_text()), dsmsim.read_run(folder)
        assert (result.status, result.dropped) == (summary["status"], summary["dropped"])
        assert result.rates_bps.tolist() == summary["rates_bps"]
        assert result.diagnosis.words == summary["diagnosis"]["words"]
        finished = result.problem.max_bits.any() or result.whole_bits is not None
        assert (
            result.stationary_power is None
            if finished
            else (result.stationary_power == result.power).all()
        )


def test_its_runs_and_its_sweep_report_and_export(stored, cli):
    assert cli("report", "capped-whole", "sweep").exit_code == 0
    assert "step rule.py:Cooling" in (stored / "report.html").read_text()
    assert cli("export", "capped-whole", "whole.mat").exit_code == 0


@pytest.mark.usefixtures("same_arithmetic")
@pytest.mark.parametrize("name", long_except(["rough", "gossip", "confirming-sales"], UNTOUCHED))
def test_a_timed_run_replays_and_resumes_to_the_releases_bits(name):
    whole = dsmsim.read_run(name)
    assert_as_stored(dsmsim.replay(name, plugins=["rule.py"]), whole)
    resumed = dsmsim.resume(f"{name}-cut", plugins=["rule.py"])
    assert_as_stored(resumed, whole)
    assert (resumed.rounds, resumed.bytes) == (whole.rounds, whole.bytes)


@pytest.mark.usefixtures("same_arithmetic")
def test_a_free_run_replays():
    for name in ("free", "free-cut", "free-sales", "free-sales-cut", "free-resumed"):
        assert_as_stored(dsmsim.replay(name), dsmsim.read_run(name))


@pytest.mark.long
@pytest.mark.parametrize("name", ["free", "free-sales"])
def test_a_free_checkpoint_goes_on(stored, ray_here, name):
    resumed = dsmsim.resume(f"{name}-cut")
    assert resumed.status == "converged"
    assert_as_stored(dsmsim.replay(f"{name}-cut"), resumed)


def test_a_sweep_goes_on_in_its_folder(stored, cli):
    before = rows_of(stored / "sweep/results.csv")
    next((stored / "sweep/cells").glob("*-1.json")).unlink()
    ran = cli("sweep", "study.toml", "--out", "sweep", "--plugin", "rule.py", "--workers", 1)
    assert (ran.exit_code, "dsmsim 0.4.0" in ran.stderr) == (0, True)
    for old, new in zip(before, rows_of(stored / "sweep/results.csv"), strict=True):
        assert (old["rounds"], old["bytes"]) == (new["rounds"], new["bytes"])


def test_a_run_whose_events_of_one_time_were_reordered_names_its_version_and_goes_on(stored):
    assert dsmsim.read_run("same-time").present.all()
    with pytest.raises(dsmsim.RunFailed, match=r"dsmsim 0\.4\.0, and its replay needs that"):
        dsmsim.replay("same-time")
    resumed = dsmsim.resume("same-time-cut")
    assert (resumed.status, resumed.present.tolist()) == ("converged", [False, True, True])
    assert_as_stored(dsmsim.replay("same-time-cut"), resumed)
