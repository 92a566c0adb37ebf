"""Each run of a sweep uses the code that the study means, under a key of that very code."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import finish, launch, rows_of

import dsmsim
from dsmsim.engines.monitor import Monitor
from dsmsim.engines.plugins.syntax import syntax_of
from dsmsim.studies.sweeps.fingerprint import Fingerprint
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


MANY_KINDS = '''
import abc, dataclasses, enum, functools, pathlib, typing
import numpy as np
import helper

WORDS, PLACE = {"a", "b", "c"}, pathlib.Path("some/where")
HALF, THIRD = lambda x: x / 2, lambda x: x / 3
SHRINK = HALF

class Kind(enum.Enum):
    SHORT = 1
    LONG = 2

class Pair(typing.NamedTuple):
    low: int
    high: int = 4

class Base(abc.ABC):
    @abc.abstractmethod
    def share(self): ...

@functools.cache
def cached(count: int = 5) -> int:
    return sum([each for each in range(count) if each in {1, 2}])

@dataclasses.dataclass(slots=True)
class Rule(Base):
    """Later versions of Python
    take this indentation away."""

    steps: int = 6
    seen: list = dataclasses.field(default_factory=list)

    def share(self):
        assert self.steps
        self.seen = [f"{WORDS!r} at {PLACE.name:>{self.steps}}"]
        return SHRINK(helper.SHARE) * Kind.SHORT.value * Pair(1).high / cached()

    def __call__(self, current, proposal, limits):
        return current + np.minimum(self.share(), 1) * (proposal - current)
'''


def test_a_sweep_goes_on_under_another_python_with_nothing_run_again(cli, tmp_path):
    """OTHER_PYTHON names one that has dsmsim. Otherwise this one makes other bytecode, by -OO."""
    write(tmp_path, 0.5)
    (tmp_path / "rule.py").write_text(MANY_KINDS)
    (tmp_path / "study.toml").write_text(STUDY.format(["rule.py:Rule"]))
    words = "sweep", "study.toml", "--out", "out", "--plugin", "rule.py", "--workers", "1"
    assert cli(*words).exit_code == 0
    assert [row["error"] for row in rows_of(tmp_path / "out/results.csv")] == [""]
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "out/cells").iterdir()}
    other = [python] if (python := os.environ.get("OTHER_PYTHON")) else [sys.executable, "-OO"]
    subprocess.run([*other, "-m", "dsmsim", *words], check=True, timeout=120)
    assert written == {path: path.stat().st_mtime_ns for path in (tmp_path / "out/cells").iterdir()}


@pytest.mark.parametrize(
    ("old", "new", "noticed"),
    [
        ("SHRINK = HALF", "SHRINK = THIRD", True),
        ("x / 2", "x / 4", True),
        ("SHORT = 1", "SHORT = 3", True),
        ("high: int = 4", "high: int = 5", True),
        ("count: int = 5", "count: int = 2", True),
        ("steps: int = 6", "steps: int = 7", True),
        ("default_factory=list", "default_factory=set", True),
        ("some/where", "else/where", True),
        ("np.minimum", "np.maximum", True),
        ("import helper", "import helper\n\n", False),
        ("def share(self):\n", "def share(self):\n        # a remark\n", False),
    ],
)
def test_a_key_changes_with_what_a_plugin_does_and_not_with_its_layout(tmp_path, old, new, noticed):
    allowed, keys = [write(tmp_path, 0.5)], set()
    (tmp_path / "study.toml").write_text(STUDY.format(["rule.py:Rule"]))
    for text in (MANY_KINDS, MANY_KINDS.replace(old, new)):
        (tmp_path / "rule.py").write_text(text)
        keys.add(read_study(tmp_path / "study.toml", allowed).cells[0].key)
    assert len(keys) == 1 + noticed


def test_code_whose_file_was_edited_after_it_was_loaded_is_not_named_by_that_file(tmp_path):
    file, text = tmp_path / "edited.py", "lambda x: x / {}"
    file.write_text(text.format(2))
    loaded, stale = (eval(compile(text.format(n), file, "eval")).__code__ for n in (2, 3))
    assert [syntax_of(code, str(file)) is None for code in (loaded, stale)] == [False, True]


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
