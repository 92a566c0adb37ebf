"""What dsmsim 0.3.0 stored, and what it computed."""

import json

import numpy as np
import pytest
from helpers import assert_as_stored, assert_feasible, long_except, rows_of

import dsmsim

FORMAT = 3
UNTOUCHED = ["rough", "sales", "whole", "gossip", "confirming", "short"]
CORRECTED = ["target", "given-up", "capped", "capped-gossip", "capped-sales"]


def test_every_folder_opens_whole(stored, cli):
    runs = sorted(path.parent for path in stored.glob("*/summary.json"))
    assert len(runs) == 27
    for folder in runs:
        summary, result = json.loads((folder / "summary.json").read_text()), dsmsim.read_run(folder)
        assert result.rates_bps.tolist() == summary["rates_bps"]
        assert result.diagnosis.words == summary["diagnosis"]["words"]
        assert result.confirmation_rounds == summary["confirmation_rounds"]
        assert np.isfinite(result.history.expected_gap).any()


@pytest.mark.long
def test_its_runs_and_its_sweep_report_and_export(stored, cli):
    assert cli("report", "capped-sales", "sweep").exit_code == 0
    assert "step rule.py:Cooling" in (stored / "report.html").read_text()
    assert cli("export", "capped-sales", "sales.mat").exit_code == 0


@pytest.mark.usefixtures("same_arithmetic")
def test_runs_with_no_cap_or_target_replay_and_resume_to_the_releases_bits():
    for name in [*UNTOUCHED, "free"]:
        for folder in (name, f"{name}-cut"):
            assert_as_stored(dsmsim.replay(folder, plugins=["rule.py"]), dsmsim.read_run(folder))
    for name in UNTOUCHED:
        resumed, whole = dsmsim.resume(f"{name}-cut", plugins=["rule.py"]), dsmsim.read_run(name)
        assert (resumed.status, resumed.rounds) == (whole.status, whole.rounds), name
        assert (resumed.bytes, resumed.power.tobytes()) == (whole.bytes, whole.power.tobytes())


@pytest.mark.parametrize("name", long_except(["target"], [*CORRECTED, "free-resumed"]))
def test_the_replay_of_a_run_with_a_cap_or_a_target_names_its_version(stored, name):
    with pytest.raises(dsmsim.RunFailed, match=r"dsmsim 0\.3\.0, and its replay needs that"):
        dsmsim.replay(name)


@pytest.mark.parametrize("name", [*CORRECTED, pytest.param("free-sales", marks=pytest.mark.long)])
@pytest.mark.long
def test_such_a_checkpoint_goes_on_from_its_spectra_and_weights(stored, name):
    before, whole = dsmsim.read_run(f"{name}-cut"), dsmsim.read_run(name)
    resumed, rows = dsmsim.resume(f"{name}-cut"), int(before.rounds)
    # Inner passes on victims' old terms may keep a run oscillating a little.
    assert resumed.status == whole.status or (name == "capped" and resumed.gap < 1e-2)
    assert_feasible(resumed.problem, resumed.power)
    assert (resumed.history.bytes[:rows] == before.history.bytes[:rows]).all()
    assert resumed.history.weighted_rate_bps[rows + 1] > 0.9 * before.weighted_rate_bps
    assert resumed.weighted_rate_bps >= 0.97 * whole.weighted_rate_bps
    assert_as_stored(dsmsim.replay(f"{name}-cut"), resumed)


def test_a_checkpoint_keeps_the_weight_that_its_search_had_reached(stored):
    from dsmsim.engines.storage.checkpoints import read_checkpoint

    line = read_checkpoint(stored / "target-cut")[2].loop.lines[0].line
    weight = dsmsim.read_run("target-cut").weights[0]
    assert line.multiplier.value == line.multiplier.weight == weight != 1


def test_a_sweep_goes_on_in_its_folder_but_not_with_a_changed_scenario(stored, cli):
    before, study = rows_of(stored / "sweep/results.csv"), (stored / "study.toml").read_text()
    (stored / "other.toml").write_text(f"crosstalk_offset_db = -1\n{study}")
    assert cli("sweep", "other.toml", "--out", "sweep", "--plugin", "rule.py").exit_code == 2
    ran = cli("sweep", "study.toml", "--out", "sweep", "--plugin", "rule.py", "--workers", 1)
    assert (ran.exit_code, "dsmsim 0.3.0" in ran.stderr) == (0, True)
    for old, new in zip(before, rows_of(stored / "sweep/results.csv"), strict=True):
        assert (old["rounds"], old["bytes"]) == (new["rounds"], new["bytes"])
