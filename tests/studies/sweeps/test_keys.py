"""Each run of a sweep uses the code that the study means, under a key of that very code."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import finish, launch, rows_of

import dsmsim
from dsmsim.engines.monitor import Monitor
from dsmsim.engines.plugins.fingerprint import Fingerprint
from dsmsim.studies.sweeps.study import read_study
from dsmsim.studies.sweeps.sweep import run_study

RULE = """import functools, helper
def blend(current, proposal, limits, part):
    return (1 - part * helper.SHARE) * current + part * helper.SHARE * proposal
rule = functools.partial(blend, part=1.0)
"""
STUDY = 'scenarios = ["paper-8"]\nreference_mbps = 4\n[settings]\nmax_rounds = 3\n[grid]\nstep = {}'


def write(folder, share):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "rule.py").write_text(RULE)
    (folder / "helper.py").write_text(f"SHARE = {share}\n")
    return str(folder / "rule.py")


def rates_with(*shares):
    problem = dsmsim.load("paper-8")
    runs = [dsmsim.run(problem, step=f"damping({share})", max_rounds=3) for share in shares]
    return pytest.approx([run.weighted_rate_bps for run in runs], rel=1e-9)


def swept(study, out, force=False):
    run_study(study, out, None, None, force, Monitor())
    return [float(row["weighted_rate_bps"]) for row in rows_of(out / "results.csv")]


def test_namesakes_each_run_their_own_code_and_helpers(ray_here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    decoy = write(tmp_path / "v1", 0.9)
    allowed = [decoy, write(tmp_path / "lab/v1", 0.1), write(tmp_path / "lab/v2", 0.5)]
    path = tmp_path / "lab/study.toml"
    path.write_text(STUDY.format(["v1/rule.py:rule", "v2/rule.py:rule"]))
    assert swept(read_study(path, allowed), tmp_path / "out") == rates_with(0.1, 0.5)
    with pytest.raises(dsmsim.InputError, match=r"--plugin .*lab/v2/rule\.py"):
        read_study(path, allowed[:2])


@pytest.mark.parametrize(("named", "count"), [(["rule.py"], 2), (["a/rule.py", "b/rule.py"], 1)])
def test_an_ambiguous_path_is_refused(tmp_path, named, count):
    allowed = [write(tmp_path / f"v{number}", 0.5) for number in range(count)]
    (tmp_path / "study.toml").write_text(STUDY.format([f"{each}:rule" for each in named]))
    with pytest.raises(dsmsim.InputError, match="ambiguous"):
        read_study(tmp_path / "study.toml", allowed)


def test_a_timetable_is_looked_for_beside_the_study(tmp_path):
    (tmp_path / "times.csv").write_text("time,line\n0,1\n0.5,2\n")
    path = tmp_path / "study.toml"
    path.write_text(STUDY.replace("step", "schedule").format(['timetable("times.csv")']))
    assert read_study(path, []).cells[0].fault is None


def test_an_edit_makes_runs_new_and_one_during_a_sweep_does_not_get_in(ray_here, tmp_path):
    allowed, path, out = [write(tmp_path, 0.2)], tmp_path / "study.toml", tmp_path / "out"
    path.write_text(STUDY.format(["rule.py:rule"]))
    begun = read_study(path, allowed)
    write(tmp_path, 0.8)
    assert swept(begun, out) == rates_with(0.2)
    with pytest.raises(dsmsim.InputError, match="--force"):
        swept(read_study(path, allowed), out)
    assert swept(read_study(path, allowed), out, force=True) == rates_with(0.8)
    (tmp_path / "rule.py").write_text(RULE.replace("part=1.0", "part=0.5"))
    assert swept(read_study(path, allowed), out, force=True) == rates_with(0.4)


def test_unchanged_code_has_the_same_key_in_another_process(tmp_path):
    (tmp_path / "rule.py").write_text(
        "import dataclasses, numpy as np\nWORDS = {'a', 'b', 'c'}\n"
        "@dataclasses.dataclass\nclass Rule:\n    share: float = 0.5\n"
        "    def __call__(self, current, proposal, limits):\n"
        "        return np.minimum(proposal, len(WORDS) * ('x' in {'x', 'y'}))\n"
    )
    (tmp_path / "study.toml").write_text(STUDY.format(["rule.py:Rule"]))
    code = (
        "import pathlib\nfrom dsmsim.studies.sweeps.study import read_study\n"
        "print(read_study(pathlib.Path('study.toml'), ['rule.py']).cells[0].key)"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second


@pytest.mark.parametrize("seed", range(5))
def test_a_fingerprint_sees_one_changed_value_or_a_swap_but_no_last_bits(seed):
    rng = np.random.default_rng(seed)
    values = 10 ** rng.uniform(-30, 3, 10**5) * rng.integers(-1, 2, 10**5)
    one, other = rng.choice(np.flatnonzero(values), 2, replace=False)
    changed, swapped = values.copy(), values.copy()
    changed[one] *= 1 + 1e-7
    swapped[[one, other]] = values[[other, one]]
    blurred = values * (1 + rng.uniform(0, 1e-13, len(values)))
    ours, *others = (Fingerprint().plus([each]) for each in (values, blurred, changed, swapped))
    assert [ours.matches(each) for each in others] == [True, False, False]


def test_a_sweep_goes_on_from_another_processor_and_notices_a_changed_scenario(cli, tmp_path):
    from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

    plain = " ".join(name for name in __cpu_dispatch__ if __cpu_features__[name])
    (tmp_path / "rule.py").write_text(
        "import numpy as np\nSHARES = np.exp(-np.linspace(0, 1, 223)) ** 0.3\n"
        "def rule(current, proposal, limits):\n    return SHARES * proposal\n"
    )
    scenario = 'profile = "adsl-ds"\n[[line]]\nlength_m = 3000\n[[line]]\nlength_m = {}\n'
    (tmp_path / "two.toml").write_text(scenario.format(2000))
    study = STUDY.replace("paper-8", "two.toml").format(["guarded", "rule.py:rule"])
    (tmp_path / "study.toml").write_text(study)
    words = "sweep", "study.toml", "--out", "out", "--plugin", "rule.py", "--workers", 1
    assert cli(*words).exit_code == 0
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "out/cells").iterdir()}
    elsewhere = finish(launch(*words, env={"NPY_DISABLE_CPU_FEATURES": plain}))
    assert elsewhere.returncode == 0, elsewhere.stderr
    assert written == {path: path.stat().st_mtime_ns for path in (tmp_path / "out/cells").iterdir()}
    (tmp_path / "two.toml").write_text(scenario.format(2000.01))
    assert "another study" in cli(*words).stderr
