import collections
import functools

import numpy as np
import pytest
from helpers import Killer, Stopper, assert_same_run, random_problem, run_of, run_with, sweep_here

import dsmsim
from dsmsim.plugins.user_code import import_named

PROBLEM = random_problem(0)
SETTINGS = {"tol": 0, "max_rounds": 20, "delay": 1}


class Counting:
    """Its steps depend on all that it has counted, in whatever form `start` and `count` have."""

    def __init__(self, start, count):
        self.seen, self.count = start, count

    def __call__(self, current, proposal, limits):
        return current + (proposal - current) / (1 + self.count(self.seen) % 3)


class Slotted:
    __slots__ = ("calls",)

    def __init__(self):
        self.calls = 0

    def __call__(self, current, proposal, limits):
        self.calls += 1
        return current + (proposal - current) / (1 + self.calls % 3)


def appended(seen):
    seen.append(len(seen) + sum(seen))
    return seen[-1]


def keyed(seen):
    seen[1, 2] += 1
    return seen[1, 2]


def remembering(current, proposal, limits, seen):
    return current + (proposal - current) / (1 + appended(seen) % 3)


class Box:
    calls = 0

    def count(self):
        self.calls += 1
        return self.calls


def cut_and_resumed(folder, step):
    with pytest.raises(dsmsim.Interrupted):
        run_with(Stopper(8), PROBLEM, folder, step=step, **SETTINGS)
    return dsmsim.resume(folder, step=step)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "step",
    [
        Counting(collections.deque([2**70], maxlen=2), appended),
        Counting(collections.defaultdict(int), keyed),
        Counting(collections.Counter(), keyed),
        Counting(set(), lambda seen: seen.add(len(seen)) or len(seen)),
        Counting(np.random.default_rng(0), lambda rng: rng.integers(3)),
        Slotted(),
        Slotted().__call__,
    ],
)
def test_a_checkpoint_keeps_a_plugins_state(tmp_path, step):
    assert_same_run(cut_and_resumed(tmp_path, step), dsmsim.run(PROBLEM, step=step, **SETTINGS))


@pytest.mark.parametrize(
    ("step", "name"),
    [(Counting(Box(), Box.count), "seen"), (functools.partial(remembering, seen=[]), "parameters")],
)
def test_state_that_cannot_be_saved_is_named_and_the_bits_still_repeat(tmp_path, step, name):
    with pytest.warns(UserWarning, match=f"cannot save .*{name} of step 'python:"):
        resumed = cut_and_resumed(tmp_path, step)
    assert_same_run(resumed, dsmsim.run(PROBLEM, step=step, **SETTINGS))


def test_a_plugin_that_fails_late_leaves_its_checkpoint_for_the_mended_one(tmp_path):
    rule, folder = tmp_path / "rule.py", tmp_path / "run"
    source = (
        "class Rule:\n"
        "    def __init__(self):\n        self.calls, self.last = 0, 90\n"
        "    def __call__(self, current, proposal, limits):\n"
        "        self.calls += 1\n        assert limits.time < self.last\n"
        "        return current + (proposal - current) / (1 + self.calls % 3)\n"
    )
    rule.write_text(source)
    settings = {"step": f"{rule}:Rule", "tol": 0, "max_rounds": 100}
    with pytest.raises(dsmsim.InputError, match=r"rule.py, line 6.*dsmsim resume"):
        dsmsim.run(PROBLEM, out=folder, checkpoint_seconds=1e-3, **settings)
    assert (folder / "checkpoint/state.msgpack").exists()
    rule.write_text(source.replace("90", "900"))
    assert_same_run(dsmsim.resume(folder, plugins=[rule]), dsmsim.run(PROBLEM, **settings))


STEP = "current + (proposal - current) / (1 + seen[limits.line] % 3)"
COUNT = "seen[limits.line] = seen.get(limits.line, 0) + 1"
CALL = f"(current, proposal, limits{{}}):\n        {COUNT}\n        return {STEP}\n"
HIDING = {
    "a global": f"seen = {{}}\ndef rule{CALL.format('')}",
    "a default": f"def rule{CALL.format(', seen={}')}",
    "a closure": f"def make(seen):\n    def f{CALL.format('')}    return f\nrule = make({{}})",
    "a helper": f"from counts import seen\ndef rule{CALL.format('')}",
    "a class": f"def step{CALL.format(', seen')}"
    "class rule:\n    seen = {}\n    def __call__(self, *a):\n        return step(*a, self.seen)",
}


@pytest.fixture(params=HIDING)
def hiding(request, tmp_path):
    """A file whose rule takes the steps of `Slotted`, by state that is not its object's."""
    (tmp_path / "counts.py").write_text("seen = {}")
    (tmp_path / "rule.py").write_text(HIDING[request.param])
    return tmp_path / "rule.py"


def as_an_object():
    return dsmsim.run(PROBLEM, step=Slotted, **SETTINGS)


def test_state_outside_its_object_is_noticed_and_a_resumed_run_takes_the_same_course(hiding):
    out = hiding.with_name("run")
    with pytest.warns(UserWarning, match="the globals or the closure of step .*from round 0"):  # noqa: PT031
        with pytest.raises(dsmsim.Interrupted):
            run_with(Stopper(8), PROBLEM, out, step=f"{hiding}:rule", **SETTINGS)
        assert_same_run(dsmsim.resume(out, plugins=[hiding]), as_an_object())
    assert_same_run(dsmsim.replay(out, plugins=[hiding]), as_an_object())


@pytest.mark.parametrize("by_name", [True, False])
def test_no_run_of_a_sweep_sees_what_another_left(hiding, by_name):
    step = f"{hiding}:rule" if by_name else import_named(f"{hiding}:rule", {})
    grid = {"gap_every": [7, 8, 9]}  # which changes nothing
    sweep = sweep_here(PROBLEM, settings=SETTINGS | {"step": step}, grid=grid, reference="own")
    expected = run_of(sweep.rows[0], PROBLEM, step=Slotted, **SETTINGS).weighted_rate_bps
    assert {row["weighted_rate_bps"] for row in sweep.rows} == {expected}


@pytest.mark.filterwarnings("ignore:A checkpoint cannot")
@pytest.mark.parametrize("afresh", [True, False])
def test_a_function_from_python_resumes_both_as_the_run_left_it_and_as_new(hiding, afresh):
    out, step = hiding.with_name("run"), import_named(f"{hiding}:rule", {})
    with pytest.raises(dsmsim.Interrupted):
        run_with(Stopper(8), PROBLEM, out, step=step, **SETTINGS)
    step = import_named(f"{hiding}:rule", {}) if afresh else step
    assert_same_run(dsmsim.resume(out, step=step), as_an_object())


@pytest.mark.parametrize("hiding", ["a global", "a class"], indirect=True)
@pytest.mark.long
def test_such_state_outlives_a_lost_actor(ray_here, hiding):
    settings = SETTINGS | {"step": f"{hiding}:rule", "engine": "ray", "lines_per_actor": 2}
    result = run_with(Killer({15: "line-1"}), PROBLEM, **settings)
    assert result.restarts == 1
    assert_same_run(result, as_an_object())
