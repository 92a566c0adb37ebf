"""A folder alone is enough to have its runs again, and says what it was made with."""

import json
import platform
import shutil

import numpy as np
import pytest
from helpers import assert_same_run, random_problem, rows_of, run_of, sweep_here

import dsmsim
from dsmsim.monitor import Monitor
from dsmsim.sweeps.study import read_study
from dsmsim.sweeps.sweep import run_study

RULE = """import pathlib
from parts import share
pathlib.Path("imported").touch()
def rule(current, proposal, limits):
    return current + share.SHARE * (proposal - current)
"""
STUDY = """
scenarios = ["two.csv"]
profile = "mine.toml"
crosstalk = "typical"
draws = 2
seeds = [4]
reference = "own"
settings = { max_rounds = 30, schedule = "timetable('times.csv')" }
variants.First = { step = "v1/rule.py:rule" }
variants.Second = { step = "v2/rule.py:rule", events = "events('events.csv')" }
"""


def write_rule(folder, share):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    (folder / "rule.py").write_text(RULE)
    (folder / "parts/share.py").write_text(f"SHARE = {share}\n")


@pytest.fixture
def lab(tmp_path):
    lab = tmp_path / "lab"
    write_rule(lab / "v1", 0.3)
    write_rule(lab / "v2", 0.6)
    files = {
        "study.toml": STUDY,
        "two.csv": "length_m\n2000\n3500\n",
        "mine.toml": "bands = [[33, 60]]\nmask_dbm_hz = -40\nbudget_dbm = 5\n",
        "times.csv": "time,line\n0,1\n0.5,2\n",
        "events.csv": "time,line,event\n5,1,leave\n9,1,join\n",
    }
    for name, text in files.items():
        (lab / name).write_text(text)
    return lab


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def test_any_run_of_a_moved_sweep_is_had_again_from_its_copies(cli, lab, tmp_path):
    allowed = "--plugin", "lab/v1/rule.py", "--plugin", "lab/v2/rule.py"
    assert cli("sweep", "lab/study.toml", "--out", "out", "--workers", 1, *allowed).exit_code == 0
    shutil.rmtree(lab)
    (tmp_path / "imported").unlink()
    rows = rows_of(shutil.move(tmp_path / "out", tmp_path / "archive") / "results.csv")
    refused = cli("rerun", "archive", 4)
    assert (refused.exit_code, "--plugin archive/copies/v2/rule.py" in refused.stderr) == (2, True)
    assert not (tmp_path / "imported").exists()
    copies = [
        word for name in ("v1", "v2") for word in ("--plugin", f"archive/copies/{name}/rule.py")
    ]
    for row in rows:
        ran = cli("rerun", "archive", row["run"], "--out", row["run"], *copies)
        assert ran.exit_code == 0, ran.stderr
        assert dsmsim.read_run(row["run"]).weighted_rate_bps == float(row["weighted_rate_bps"])
    assert len({row["weighted_rate_bps"] for row in rows}) == 4
    assert cli("replay", "4", "--plugin", "4/copies/v2/rule.py").exit_code == 0
    assert "numbered 1 to 4" in cli("rerun", "archive", 5).stderr

    write_rule(tmp_path / "new", 0.1)
    differs = cli("rerun", "archive", 1, "--plugin", "new/rule.py")
    assert (differs.exit_code, "share.py is not the file" in differs.stderr) == (1, True)


def halved(current, proposal, limits):
    return (current + proposal) / 2


def test_a_problem_a_start_and_a_function_from_python_are_kept_too(tmp_path):
    problem = random_problem(0)
    settings = {"start": problem.flat() / 3, "step": halved}
    rows = sweep_here(problem, settings=settings, seeds=2, out=tmp_path, reference="own").rows
    again = dsmsim.rerun(tmp_path, 2, step=halved)
    assert_same_run(again, run_of(rows[1], problem, **settings))
    assert "def halved" in next(tmp_path.glob("copies/**/test_archive.py")).read_text()


def test_a_scenario_that_changes_while_its_sweep_runs_stops_it(cli, lab, tmp_path):
    study = read_study(lab / "study.toml", [str(lab / f"v{n}/rule.py") for n in (1, 2)])
    (lab / "two.csv").write_text("length_m\n2000\n3600\n")
    with pytest.raises(dsmsim.InputError, match=r"two\.csv has changed"):
        run_study(study, tmp_path / "out", None, 1, False, Monitor())


def test_a_replay_that_differs_says_what_does(cli, lab, tmp_path):
    assert cli("run", "paper-8", "--step", "lab/v1/rule.py:rule", "--out", "run").exit_code == 0
    kept = json.loads((tmp_path / "run/provenance.json").read_text())["environment"]
    assert (kept["python"], kept["numpy"]) == (platform.python_version(), np.__version__)
    write_rule(lab / "v1", 0.4)
    said = cli("replay", "run", "--plugin", "lab/v1/rule.py").stderr
    assert said.endswith("What differs from the run: share.py is not the file that it had\n")

    edit(tmp_path / "run/summary.json", lambda summary: summary.update(bytes=1))
    assert "may have been edited" in cli("replay", "run", "--plugin", "run/copies/rule.py").stderr
    edit(tmp_path / "run/provenance.json", lambda facts: facts["environment"].update(numpy="1.0.0"))
    said = cli("replay", "run", "--plugin", "run/copies/rule.py").stderr
    assert said.endswith(f"the run: NumPy was 1.0.0 and is {np.__version__} now\n")
