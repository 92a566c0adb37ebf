import csv
import errno
import fcntl
import json
import os
import resource
import signal
import subprocess
import sys

import filelock
import numpy as np
import pytest
from helpers import ROOT, assert_same_run, finish, launch, random_problem, wait_until

import dsmsim
from dsmsim.storage.state_file import read_state

PROBLEM = random_problem(0, names=["=1+1", "<b>", "Zoë"])
ROUGH = {
    "link": "bursty(0.2) + exponential(1) + bandwidth(400)",
    "trigger": "change",
    "step": "momentum + guarded",
    "measurement_noise_db": 0.1,
    "tol": 0,
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_folder_holds_the_whole_result(tmp_path):
    result = dsmsim.run(PROBLEM, delay=1, out=tmp_path)
    assert_same_run(dsmsim.read_run(tmp_path), result)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["version"], summary["settings"]["delay"]) == (
        6,
        dsmsim.__version__,
        1,
    )
    assert summary["rates_bps"] == result.rates_bps.tolist()
    assert (np.load(tmp_path / "spectra.npz")["power"] == result.power).all()
    rates = list(
        csv.DictReader((tmp_path / "rates.csv").read_text(encoding="utf-8-sig").splitlines())
    )
    assert [row["name"] for row in rates] == ["'=1+1", "<b>", "Zoë"]
    spectra = np.genfromtxt(tmp_path / "spectra.csv", delimiter=",", names=True)
    assert np.nan_to_num(10 ** (spectra["line_2_dbm_hz"] / 10)) * 4312.5 == pytest.approx(
        result.power[1], rel=1e-6
    )
    assert 4000 * spectra["line_2_bits"].sum() == pytest.approx(
        1e6 * float(rates[1]["rate_mbps"]), rel=1e-6
    )
    assert not (tmp_path / "checkpoint").exists()


def test_another_run_is_replaced_only_by_force_and_a_users_files_never(tmp_path):
    dsmsim.run(PROBLEM, out=tmp_path, trace=True)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(dsmsim.InputError, match="--force"):
        dsmsim.run(PROBLEM, seed=1, out=tmp_path)
    with pytest.raises(dsmsim.InputError, match="not a list"):
        dsmsim.run(PROBLEM, link=lambda message: None, out=tmp_path, force=True)
    assert contents(tmp_path) == before
    dsmsim.run(PROBLEM, seed=1, out=tmp_path, force=True)
    assert contents(tmp_path).keys() == before.keys() - {"trace.csv"}
    assert dsmsim.read_run(tmp_path).settings["seed"] == 1


def test_a_place_that_cannot_be_written_is_found_before_solving(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(dsmsim.InputError, match="cannot write"):
        dsmsim.run(PROBLEM, schedule=lambda view: 1 / 0, out=tmp_path / "file" / "run")


@pytest.mark.parametrize(
    ("limit", "code"), [pytest.param(2_000, 2, marks=pytest.mark.long), (100_000, 1)]
)
def test_running_out_of_room_leaves_the_earlier_result_whole(tmp_path, limit, code):
    dsmsim.run(PROBLEM, out=tmp_path)
    before = contents(tmp_path)
    ran = finish(launch(
        "run", "paper-8", "--tol", 0, "--out", tmp_path, "--force",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    ))  # fmt: skip
    assert (ran.returncode, "cannot write" in ran.stderr, "Traceback" in ran.stderr) == (
        code,
        True,
        False,
    )
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "name", ["summary.json", "spectra.npz", "problem.npz", "history.npz", "journal.bin"]
)
@pytest.mark.parametrize(
    "damage", [lambda path: path.write_bytes(path.read_bytes()[:300]), lambda path: path.unlink()]
)
def test_a_damaged_folder_names_its_file(tmp_path, name, damage):
    dsmsim.run(PROBLEM, out=tmp_path)
    damage(tmp_path / name)
    with pytest.raises(dsmsim.InputError, match=name):
        dsmsim.replay(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    dsmsim.run(PROBLEM, out=tmp_path)
    path = tmp_path / "summary.json"
    path.write_text(path.read_text().replace('"format": 6', '"format": 7'))
    with pytest.raises(dsmsim.InputError, match="format 7 is newer"):
        dsmsim.read_run(tmp_path)


def restless(view, stop_at=None):
    """Reads the view and draws numbers, so that resuming it is no formality."""
    time = 0.0
    while True:
        time += view.rng.exponential(1 / view.lines)
        if stop_at and time > stop_at:
            stop_at = os.kill(os.getpid(), signal.SIGINT)
        yield time, (view.expected_gain * view.rng.uniform(0.5, 1, view.lines)).argmax()


def interrupted(folder, problem=PROBLEM, **settings):
    with pytest.raises(dsmsim.Interrupted) as stop:
        dsmsim.run(problem, schedule=lambda view: restless(view, 17.5), out=folder, **settings)
    return stop.value.result


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (PROBLEM, ROUGH),
        (
            PROBLEM.replace(max_bits=4, target_bps=[4e4, 0, 0]),
            {"method": "iasb9", "delay": 2, "inner": 2, "events": "leave(15)@2 + join(25)@2"},
        ),
    ],
)
def test_ctrl_c_keeps_the_result_so_far_and_the_run_resumes_to_the_same_bits(
    tmp_path, problem, settings
):
    settings = settings | {"max_rounds": 70}
    so_far = interrupted(tmp_path, problem, **settings)
    assert (so_far.status, int(so_far.rounds)) == ("interrupted", 17)
    assert_same_run(dsmsim.replay(tmp_path), so_far)
    with pytest.raises(dsmsim.InputError, match="came from Python"):
        dsmsim.resume(tmp_path)
    with pytest.raises(dsmsim.InputError, match="does not repeat"):
        dsmsim.resume(tmp_path, schedule="poisson")
    whole = dsmsim.run(problem, schedule=restless, **settings)
    assert_same_run(dsmsim.resume(tmp_path, schedule=restless), whole)
    assert_same_run(dsmsim.replay(tmp_path), whole)


def test_a_corrupt_checkpoint_is_refused(tmp_path):
    interrupted(tmp_path, tol=0)
    path = tmp_path / "checkpoint" / "state.msgpack"
    path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    with pytest.raises(dsmsim.InputError, match=r"state\.msgpack: corrupt"):
        dsmsim.resume(tmp_path, schedule=restless)


def test_after_kill_9_a_run_resumes_to_the_same_bits(tmp_path):
    rule = ROOT / "examples/cooling.py"
    flags = [
        "--loss",
        0.2,
        "--delay",
        2,
        "--tol",
        0,
        "--max-rounds",
        600,
        "--step",
        f"{rule}:Cooling(0.01)",
    ]
    process = launch("run", "paper-9", *flags, "--checkpoint-seconds", 0.1, "--out", tmp_path)
    try:
        state = tmp_path / "checkpoint" / "state.msgpack"
        wait_until(state.exists)
        process.send_signal(signal.SIGSTOP)  # so that it cannot finish meanwhile
        with pytest.raises(dsmsim.InputError, match="still going"):
            dsmsim.resume(tmp_path, plugins=[rule])
    finally:
        process.kill()
    assert finish(process).returncode == -signal.SIGKILL
    assert 0 < read_state(state).observer.rounds < 600
    resumed = finish(launch("resume", tmp_path, "--plugin", rule))
    assert resumed.returncode == 0, resumed.stderr
    whole = dsmsim.run(
        dsmsim.load("paper-9"),
        loss=0.2,
        delay=2,
        tol=0,
        max_rounds=600,
        step=f"{rule}:Cooling(0.01)",
    )
    assert_same_run(dsmsim.read_run(tmp_path), whole)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_locks_takes_a_run_and_still_keeps_a_second_out(tmp_path, monkeypatch, code):
    def refused(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refused)
    interrupted(tmp_path, tol=0, max_rounds=30)
    marker = tmp_path / "checkpoint/owner"
    with filelock.SoftFileLock(marker), pytest.raises(dsmsim.InputError, match="still going"):
        dsmsim.resume(tmp_path, schedule=restless)
    killed = "import filelock, os, sys\nwith filelock.SoftFileLock(sys.argv[1]): os._exit(0)"
    subprocess.run([sys.executable, "-c", killed, marker], check=True, timeout=60)
    assert marker.exists()
    assert dsmsim.resume(tmp_path, schedule=restless).rounds == 30
