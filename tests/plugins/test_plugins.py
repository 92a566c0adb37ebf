import itertools
import shutil

import numpy as np
import pytest
from helpers import ROOT, assert_same_run, random_problem

import dsmsim

PROBLEM = random_problem(0)


def yielding(*wakes):
    return lambda view: iter(wakes)


def crashing(view):
    yield 0, 0
    yield 1 / 0, 1


class Forgetful:
    def encode(self, vector):
        return b""

    def decode(self, data, tones):
        return np.zeros(tones - 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"schedule": crashing},
            r"schedule 'python:crashing' raised ZeroDivisionError.*test_plugins.py, line",
        ),
        ({"schedule": yielding((2, 0), (1, 1))}, "schedule 'python:<lambda>' went back in time"),
        ({"schedule": yielding((0, 3))}, "names no line with 3"),
        ({"schedule": yielding((0, -1))}, "names no line"),
        ({"schedule": yielding((0, None))}, "names no line"),
        ({"schedule": yielding((0, 0.5))}, "names no line"),
        ({"schedule": yielding()}, "names no line"),
        ({"schedule": yielding((np.nan, 0))}, "yielded the time nan"),
        ({"schedule": lambda view: itertools.repeat((0, 0))}, "does not advance the clock"),
        (
            {"schedule": lambda view: ((1 - 1 / n, 0) for n in itertools.count(1))},
            "does not advance the clock",
        ),
        ({"link": lambda message: [-1]}, "link 'python:<lambda>' went back in time"),
        ({"link": lambda message: 2.0}, "not a list of delays"),
        ({"trigger": lambda news: None}, "trigger 'python:<lambda>' returned NoneType"),
        ({"codec": Forgetful}, "codec 'python:Forgetful' returned float64 of shape"),
        (
            {"step": lambda current, proposal, limits: 2 * limits.mask},
            "step 'python:<lambda>' put line . over its mask",
        ),
        ({"step": lambda current, proposal, limits: limits.mask}, "over its budget"),
        ({"step": lambda current, proposal, limits: proposal * np.nan}, "NaN"),
        (
            {"step": lambda current, proposal: proposal},
            r"is called with \(current, proposal, limits\)",
        ),
        ({"step": 3}, "must be a function"),
        ({"schedule": "poison"}, "did you mean 'poisson'"),
        ({"schedule": "poisson([1, 2])"}, "2 numbers for 3 lines"),
        ({"schedule": "free"}, "needs --engine ray"),
        ({"schedule": "sequential", "delay": 1}, "takes no delay"),
        ({"schedule": "sequential@1"}, "give it alone"),
        ({"schedule": "nowhere.py:idea"}, "nowhere.py: no such file"),
        ({"schedule": f"{ROOT}/examples/coin.py:coins"}, "did you mean 'coin'"),
        ({"link": "loss(2)"}, "rate: should be less than or equal to 1"),
        ({"link": "bursty(rate=0.1, brust=2)"}, "did you mean 'burst'"),
        ({"link": "fixed"}, "missing a required argument: 'delay'"),
        ({"link": "fixed(1"}, "unbalanced"),
        ({"link": "fixed(open('x'))"}, "cannot read the parameters"),
        ({"link": "fixed(1)@4"}, "no line 4"),
        ({"codec": "log(8) + groups(4)"}, "must come last"),
        ({"codec": "top(0.1) + top(0.5)@1"}, "only one top"),
        ({"events": "leave(3)"}, "name the lines"),
        ({"method": "iasb11"}, "did you mean 'iasb1'"),
        ({"method": "iasb3@:50-60"}, "no tone lies in 50-60"),
        ({"loss": 1.5}, "loss: should be less than or equal to 1"),
        ({"delay": np.nan}, "delay: should be a finite number"),
        ({"max_round": 5}, "did you mean 'max_rounds'"),
    ],
)
def test_a_faulty_plugin_or_setting_is_named(settings, message):
    with pytest.raises(dsmsim.InputError, match=message):
        dsmsim.run(PROBLEM, **settings)


def test_a_plugin_comes_as_an_object_a_file_or_a_module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own_links.py").write_text("def late(message, by=0):\n    return [by]\n")
    expected = dsmsim.run(PROBLEM, delay=2)
    for link in (
        lambda message: [2],
        "own_links.py:late(by=2)",
        "own_links:late(2)",
        [(lambda message: [2], "1-2"), "fixed(2)@3"],
    ):
        assert_same_run(dsmsim.run(PROBLEM, link=link), expected)


def test_a_plugin_that_writes_into_its_arguments_harms_nothing():
    def careless(current, proposal, limits):
        current[:] = limits.mask[:] = 0
        return proposal

    assert_same_run(dsmsim.run(PROBLEM, step=careless), dsmsim.run(PROBLEM, step="full"))


def test_schedules_for_single_lines_and_timetables_wake_the_right_lines(tmp_path):
    (tmp_path / "times.csv").write_text("Line;Time\n3;0,5\n3;0,75\n2;1,5\n", encoding="utf-16")
    woken = []

    def record(current, proposal, limits):
        woken.append((limits.time, limits.line + 1))
        return proposal

    schedule = f"turns@1 + timetable('{tmp_path}/times.csv')@2-3"
    dsmsim.run(PROBLEM, schedule=schedule, step=record, max_rounds=3, tol=0)
    assert woken == [(0, 1), (0.5, 3), (0.75, 3), (1, 1), (1.5, 2), (2, 1), (2.5, 3), (2.75, 3)]
    ended = dsmsim.run(
        PROBLEM, schedule=f"timetable('{tmp_path}/times.csv', repeat=false)", out=tmp_path / "run"
    )
    assert (ended.status, ended.updates, ended.rounds) == ("schedule_ended", 3, 1.5)
    assert_same_run(dsmsim.replay(tmp_path / "run"), ended)


def test_a_run_folder_runs_no_code_unless_the_user_allows_it(tmp_path):
    plugin, marker = tmp_path / "rule.py", tmp_path / "imported"
    shutil.copy(ROOT / "examples/cooling.py", plugin)
    result = dsmsim.run(
        PROBLEM,
        step=f"{plugin}:Cooling(0.4)",
        schedule=f"{ROOT}/examples/oldest_first.py:oldest_first",
        out=tmp_path / "run",
    )
    plugin.write_text(plugin.read_text() + f"open({str(marker)!r}, 'w').close()\n")
    with pytest.raises(dsmsim.InputError, match="--plugin"):
        dsmsim.replay(tmp_path / "run")
    assert not marker.exists()
    assert_same_run(dsmsim.replay(tmp_path / "run", plugins=[plugin]), result)
    with pytest.raises(dsmsim.RunFailed, match="does not end on the bits"):
        dsmsim.replay(tmp_path / "run", step="full")
