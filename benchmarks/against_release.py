"""Runs a function of ours under an earlier commit of dsmsim, in a process of its own."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import dsmsim

RELEASE = "b0b08d0"
# Runs that between them use all that a line can have. Each is a scenario and its settings.
UPDATES = {
    "of binder-50": ("binder-50", {"max_rounds": 15}),
    "of cabinet-50": ("cabinet-50", {"max_rounds": 15}),
    "of paper-3": ("paper-3", {"max_rounds": 200}),
    "with bids and triggers": (
        "paper-3",
        {"max_rounds": 200, "auction": True, "events": "leave(50)@1", "trigger": "change"},
    ),
}
_WORKER = """
import against_release, json, sys
for line in sys.stdin:
    name, args = json.loads(line)
    print(json.dumps(getattr(against_release, name)(*args)), flush=True)
"""


def update_seconds_of(name):
    scenario, settings = UPDATES[name]
    result = dsmsim.run(dsmsim.load(scenario), tol=0, **settings)
    return result.seconds / result.updates


def rates_of(file):
    return dsmsim.run(dsmsim.load(file)).rates_bps.tolist()


def seconds_to_confirm(scenario, profile):
    from dsmsim.engines.run import solve

    problem, began = dsmsim.load(scenario, profile=profile), time.perf_counter()
    assert solve(problem).status == "converged"
    return time.perf_counter() - began


def seconds_of_reference(name):
    problem, began = dsmsim.load(name), time.perf_counter()
    dsmsim.reference(problem)
    return time.perf_counter() - began


@contextlib.contextmanager
def released(commit):
    """Gives `call(function, *args)`, for a function of this file. None is today.

    Its arguments and answer must be JSON, but a problem arrives as the name of a file.
    """
    from dsmsim.scenarios.files.npz import problem_arrays, write_arrays

    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as home:
        if commit:
            archived = subprocess.check_output(["git", "archive", commit], cwd=here.parent)
            with tarfile.open(fileobj=io.BytesIO(archived)) as tar:
                tar.extractall(Path(home, "dsmsim"), filter="data")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        environment = os.environ | {"PYTHONPATH": f"{home}{os.pathsep}{here}"}
        with subprocess.Popen([sys.executable, "-c", _WORKER], env=environment, **pipes) as theirs:

            def saved(problem):
                write_arrays(file := Path(home, "problem.npz"), problem_arrays(problem, False))
                return str(file)

            def call(function, *args):
                print(json.dumps([function.__name__, args], default=saved), file=theirs.stdin)
                return json.loads(theirs.stdout.readline())

            yield call
