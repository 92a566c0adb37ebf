"""What dsmsim 0.1.0 stored, and what it computed."""

import json

import numpy as np
import pytest
from helpers import assert_as_stored, assert_feasible, long_except, rows_of

import dsmsim

FORMAT = 1
UNTOUCHED = ["rough", "sequential"]
CORRECTED = ["target", "capped", "unmanaged", "queue"]


def test_every_folder_opens_whole(stored, cli):
    runs = sorted(path.parent for path in stored.glob("*/summary.json"))
    assert len(runs) == 15
    for folder in runs:
        summary = json.loads((folder / "summary.json").read_text())
        assert dsmsim.read_run(folder).rates_bps.tolist() == summary["rates_bps"]


@pytest.mark.long
def test_its_runs_and_its_sweep_report(stored, cli):
    assert cli("report", "capped", "free-resumed", "sweep").exit_code == 0
    assert "step rule.py:Cooling" in (stored / "report.html").read_text()


@pytest.mark.usefixtures("same_arithmetic")
def test_runs_replay_unless_a_correction_has_changed_their_course():
    for name in [*UNTOUCHED, *(f"{name}-cut" for name in UNTOUCHED), "free", "free-resumed"]:
        replayed = dsmsim.replay(name, plugins=["rule.py"], out=f"again-{name}", trace=True)
        assert (replayed.power == dsmsim.read_run(name).power).all()
    with pytest.raises(dsmsim.RunFailed, match=r"dsmsim 0\.1\.0, and its replay needs that"):
        dsmsim.replay("unmanaged")


@pytest.mark.usefixtures("same_arithmetic")
def test_checkpoints_resume_to_the_releases_bits():
    for name in UNTOUCHED:
        resumed, whole = dsmsim.resume(f"{name}-cut", plugins=["rule.py"]), dsmsim.read_run(name)
        assert (resumed.rounds, resumed.bytes) == (whole.rounds, whole.bytes)
        assert (resumed.power == whole.power).all()


@pytest.mark.parametrize("name", long_except(CORRECTED, [*CORRECTED, "free"]))
def test_other_checkpoints_go_on_from_their_spectra_and_replay_from_there(stored, name):
    before = dsmsim.read_run(f"{name}-cut").history
    resumed = dsmsim.resume(f"{name}-cut")
    assert resumed.gap < 1e-4  # the queue's run has too few rounds to close it
    assert_feasible(resumed.problem, resumed.power)
    assert (resumed.history.bytes[:10] == before.bytes[:10]).all()
    assert resumed.history.weighted_rate_bps[11] > 0.9 * before.weighted_rate_bps[-1]
    whole = dsmsim.run(resumed.problem) if name == "capped" else dsmsim.read_run(name)
    assert resumed.weighted_rate_bps >= 0.995 * whole.weighted_rate_bps
    assert_as_stored(dsmsim.replay(f"{name}-cut"), resumed)


def test_a_sweep_goes_on_in_its_folder_but_another_study_does_not(stored, cli):
    before = rows_of(stored / "sweep/results.csv")
    next((stored / "sweep/cells").glob("*-1.json")).unlink()
    other = (stored / "study.toml").read_text() + "[settings]\ndelay = 1\n"
    (stored / "other.toml").write_text(other)
    assert cli("sweep", "other.toml", "--out", "sweep", "--plugin", "rule.py").exit_code == 2
    ran = cli("sweep", "study.toml", "--out", "sweep", "--plugin", "rule.py", "--workers", 1)
    assert (ran.exit_code, "dsmsim 0.1.0" in ran.stderr) == (0, True)
    for old, new in zip(before, rows_of(stored / "sweep/results.csv"), strict=True):
        assert (old["rounds"], old["bytes"]) == (new["rounds"], new["bytes"])


SAME_AS_RELEASED = [
    ("paper-8", {}),
    ("binder-50", {"max_rounds": 4, "delay": 0.5}),
    ("paper-7", {"delay": 3, "loss": 0.2, "seed": 4}),
    ("paper-5", {"schedule": "greedy", "link": "exponential(2) + bursty(0.2) + duplicate(0.1)"}),
    ("paper-7", {"link": "fixed(1) + loss(0.1) + bandwidth(5000) + loss(0.1) + outage(30, 90)"}),
    ("paper-7", {"schedule": "sequential", "start": "zero", "step": "full", "method": "iasb8"}),
    ("paper-8", {"method": "iasb3-fp + scale@1:33-90 + isb@2:200-220", "schedule": "synchronous"}),
    ("paper-7", {"method": "iwf", "inner": 2, "measurement_noise_db": 0.1, "max_rounds": 300}),
    ("paper-7", {"method": "ca-dsb", "trigger": "change", "codec": "groups(2) + log(14)"}),
    ("paper-7", {"events": "leave(20)@1 + join(30)@2", "step": "momentum + guarded", "loss": 0.3}),
]


@pytest.mark.long
def test_runs_that_no_correction_touches_keep_the_releases_bits(release, tmp_path):
    assert not release(
        f"import dsmsim\nassert dsmsim.__version__ == '0.1.0'\n"
        f"for n, (name, settings) in enumerate({SAME_AS_RELEASED}):\n"
        f"    dsmsim.run(dsmsim.load(name), out={str(tmp_path)!r} + f'/{{n}}', **settings)"
    )
    for number, (name, settings) in enumerate(SAME_AS_RELEASED):
        old, new = (
            dsmsim.read_run(tmp_path / str(number)),
            dsmsim.run(dsmsim.load(name), **settings),
        )
        assert (new.status, new.rounds, new.bytes) == (old.status, old.rounds, old.bytes)
        assert np.array_equal(new.power, old.power)
