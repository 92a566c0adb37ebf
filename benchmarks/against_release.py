"""Runs a function of ours under an earlier commit of dsmsim, in a process of its own."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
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
import importlib, json, sys
for line in sys.stdin:
    module, name, args = json.loads(line)
    print(json.dumps(getattr(importlib.import_module(module), name)(*args)), flush=True)
"""


def update_seconds_of(name):
    scenario, settings = UPDATES[name]
    result = dsmsim.run(dsmsim.load(scenario), tol=0, **settings)
    return result.seconds / result.updates


@contextlib.contextmanager
def released(commit):
    """Gives `call(function, *args)`, whose arguments and answer must be JSON. None is today."""
    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as home:
        if commit:
            archived = subprocess.check_output(["git", "archive", commit], cwd=here.parent)
            with tarfile.open(fileobj=io.BytesIO(archived)) as tar:
                tar.extractall(Path(home, "dsmsim"), filter="data")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        environment = os.environ | {"PYTHONPATH": f"{home}{os.pathsep}{here}"}
        with subprocess.Popen([sys.executable, "-c", _WORKER], env=environment, **pipes) as theirs:

            def call(function, *args):
                module = Path(function.__code__.co_filename).stem
                print(json.dumps([module, function.__name__, args]), file=theirs.stdin)
                return json.loads(theirs.stdout.readline())

            yield call
