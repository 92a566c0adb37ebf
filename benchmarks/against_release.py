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

RELEASE = "5046ff5"
_WORKER = """
import importlib, json, sys
for line in sys.stdin:
    module, name, args = json.loads(line)
    print(json.dumps(getattr(importlib.import_module(module), name)(*args)), flush=True)
"""


@contextlib.contextmanager
def release():
    """Gives `call(function, *args)`. The arguments and the answer must be JSON."""
    here = Path(__file__).parent
    archived = subprocess.check_output(["git", "archive", RELEASE], cwd=here.parent)
    with tempfile.TemporaryDirectory() as home, tarfile.open(fileobj=io.BytesIO(archived)) as tar:
        tar.extractall(Path(home, "dsmsim"), filter="data")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        environment = os.environ | {"PYTHONPATH": f"{home}{os.pathsep}{here}"}
        with subprocess.Popen([sys.executable, "-c", _WORKER], env=environment, **pipes) as theirs:

            def call(function, *args):
                module = Path(function.__code__.co_filename).stem
                print(json.dumps([module, function.__name__, args]), file=theirs.stdin)
                return json.loads(theirs.stdout.readline())

            yield call
