"""An update's time and Python calls on binder-50, beside those of an earlier commit.

Both are processes that take turns, so that a slow spell of the machine falls on both.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "3d72adb"
_WORKER = """
import cProfile, pstats, sys, dsmsim
problem, profile = dsmsim.load("binder-50"), cProfile.Profile()
result = profile.runcall(dsmsim.run, problem, tol=0, max_rounds=115)
print(pstats.Stats(profile).total_calls / result.updates, flush=True)
for _ in sys.stdin:
    result = dsmsim.run(problem)
    print(result.seconds / result.updates, flush=True)
"""


def compared(turns: int = 11) -> tuple[float, list[float], list[float]]:
    """The median ratio of our time to the release's, and both sides' times and calls."""
    archived = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with tempfile.TemporaryDirectory() as home, tarfile.open(fileobj=io.BytesIO(archived)) as tar:
        tar.extractall(Path(home, "dsmsim"), filter="data")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        with (
            subprocess.Popen([sys.executable, "-c", _WORKER], **pipes) as ours,
            subprocess.Popen(
                [sys.executable, "-c", _WORKER], env=os.environ | {"PYTHONPATH": home}, **pipes
            ) as theirs,
        ):
            calls = [float(each.stdout.readline()) for each in (ours, theirs)]
            pairs = [[_timed(each) for each in (ours, theirs)] for _ in range(turns)]
    times = [statistics.median(side) for side in zip(*pairs, strict=True)]
    return statistics.median(one / other for one, other in pairs), times, calls


def _timed(worker: subprocess.Popen) -> float:
    print(file=worker.stdin)
    return float(worker.stdout.readline())
