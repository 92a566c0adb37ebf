"""Each run of a sweep uses the code that the study means, under a key of that very code."""

import numpy as np
import pytest
from helpers import finish, launch, rows_of, sweep_here

import dsmsim
from dsmsim.monitor import Monitor
from dsmsim.sweeps.binders import run_seed
from dsmsim.sweeps.identity import Fingerprint
from dsmsim.sweeps.study import read_study
from dsmsim.sweeps.sweep import run_study

RULE = """import functools, helper
def blend(current, proposal, limits, part):
    return (1 - part * helper.SHARE) * current + part * helper.SHARE * proposal
rule = functools.partial(blend, part=1.0)
"""
STUDY = 'scenarios = ["paper-8"]\nreference_mbps = 4\n[settings]\nmax_rounds = 3\n[grid]\nstep = {}'
SEED = run_seed(0, "paper-8", {})


def write(folder, share):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "rule.py").write_text(RULE)
    (folder / "helper.py").write_text(f"SHARE = {share}\n")
    return str(folder / "rule.py")


def rates_with(*shares):
    problem = dsmsim.load("paper-8")
    runs = [
        dsmsim.run(problem, step=f"damping({share})", max_rounds=3, seed=SEED) for share in shares
    ]
    return pytest.approx([run.weighted_rate_bps for run in runs], rel=1e-9)


def swept(study, out, force=False):
    run_study(study, out, None, None, force, Monitor())
    return [float(row["weighted_rate_bps"]) for row in rows_of(out / "results.csv")]


@pytest.mark.long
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
    assert len(read_study(path, []).cells) == 1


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


FROM_FILE = """from pathlib import Path
def damp(current, proposal, limits):
    return current + float(Path(__file__).with_name("share.txt").read_text()) * (proposal - current)
"""


def test_a_change_in_a_file_that_a_plugin_reads_is_refused_and_force_computes_everything(tmp_path):
    (tmp_path / "rule.py").write_text(FROM_FILE)
    keys = {"settings": {"step": f"{tmp_path}/rule.py:damp", "max_rounds": 3}, "reference_mbps": 4}

    def rates(share, **more):
        (tmp_path / "share.txt").write_text(str(share))
        rows = sweep_here("paper-8", out=tmp_path / "out", **keys, **more).rows
        return [row["weighted_rate_bps"] for row in rows]

    assert rates(0.2) == rates(0.2) == rates_with(0.2)
    before = {path: path.read_bytes() for path in tmp_path.glob("out/**/*.*")}
    with pytest.raises(dsmsim.InputError, match=r"rule.py:damp' may have changed.*--force"):
        rates(0.8, seeds=2)
    assert before == {path: path.read_bytes() for path in tmp_path.glob("out/**/*.*")}
    assert rates(0.8, force=True) == rates_with(0.8)


class Damped:
    def __init__(self, share):
        self.share = share

    def __call__(self, current, proposal, limits):
        return current + self.share * (proposal - current)


def test_objects_of_one_source_each_have_their_own_runs_and_a_new_parameter_is_noticed(tmp_path):
    def rates(*shares):
        keys = {"settings": {"max_rounds": 3}, "reference_mbps": 4, "out": tmp_path}
        rows = sweep_here("paper-8", grid={"step": list(map(Damped, shares))}, **keys).rows
        return [row["weighted_rate_bps"] for row in rows]

    assert rates(0.2, 0.5) == rates_with(0.2, 0.5)
    assert rates(0.2, 0.5, 0.7) == rates_with(0.2, 0.5, 0.7)
    with pytest.raises(dsmsim.InputError, match="may have changed"):
        rates(0.2, 0.6, 0.7)


def test_one_binder_under_several_names_counts_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, length in (("a", 2000), ("copy", 2000), ("other", 2500)):
        (tmp_path / f"{name}.csv").write_text(f"length_m\n3000\n{length}\n")
    names = ["a.csv", "./a.csv", "copy.csv", "other.csv"]
    with pytest.warns(UserWarning, match="is the same binder as a.csv"):
        sweep = sweep_here(names, profile="adsl-ds", tone_step=16, reference="own")
    assert [row["scenario"] for row in sweep.rows] == ["a.csv", "other.csv"]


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
