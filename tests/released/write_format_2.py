"""Wrote what format-2.tar.gz holds. It runs in an empty folder, under dsmsim 0.2.0 (3d72adb)."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

import dsmsim
from dsmsim.engines.cluster.launcher import ray_session
from dsmsim.engines.monitor import Monitor
from dsmsim.engines.run import start_run
from dsmsim.engines.setup.settings import settings_from

assert dsmsim.__version__ == "0.2.0"
rng = np.random.default_rng(0)
crosstalk = 0.6 * 10 ** rng.uniform(-2, 0, (3, 3, 6)) * (1 - np.eye(3))[:, :, None]
problem = dsmsim.Problem.from_arrays(
    crosstalk, 10 ** rng.uniform(-3, -1, (3, 6)), np.ones((3, 6)), [3, 2, 4], [1, 0.7, 1.2]
)
Path("rule.py").write_text(
    "class Cooling:\n    updates = 0\n\n    def __call__(self, current, proposal, limits):\n"
    "        self.updates += 1\n"
    "        return current + max(0.3, self.updates**-0.25) * (proposal - current)\n\n\n"
    "class Roots:\n    def encode(self, vector):\n        return vector**0.5\n\n"
    "    def decode(self, roots, tones):\n        return roots**2\n"
)
FREE = {"engine": "ray", "schedule": "free", "tol": 1e-11}
ROUGH = {
    "method": "iasb3",
    "link": "exponential(1) + bandwidth(900) + bursty(0.2) + duplicate(0.2) + outage(20, 25)",
    "trigger": "change",
    "quoting": "buffered(2)",
    "step": "momentum + rule.py:Cooling",
    "events": "leave(9)@2 + join(15)@2 + leave(30)@3",
}
held = problem.replace(target_bps=[8e4, 0, 0])
CASES = {
    "rough": (problem, ROUGH),
    "target": (held, {"delay": 1}),
    "capped": (problem.replace(max_bits=4), {"delay": 1, "inner": 2}),
    "sales": (held.replace(max_bits=6), {"auction": True, "delay": 0.5}),
    "whole": (problem, {"auction": True, "whole_bits": True, "delay": 1}),
    "coded": (problem, {"codec": "rule.py:Roots", "delay": 1}),
    "endless": (problem, {"tol": 0, "max_rounds": 60, "method": "scale"}),
    "free": (problem, FREE | {"delay": 0.4, "loss": 0.1}),
    "free-sales": (held, FREE | {"auction": True, "lines_per_actor": 2, "tol": 1e-5}),
}


class Interrupter(Monitor):
    def show(self, stage, done=0, total=None, detail=""):
        if detail.startswith("round 10,"):
            os.kill(os.getpid(), signal.SIGINT)


with ray_session():
    for name, (each, settings) in CASES.items():
        dsmsim.run(each, out=name, **settings)
        with contextlib.suppress(dsmsim.Interrupted):
            cut = Path(f"{name}-cut")
            start_run(each, settings_from(settings), Interrupter(), cut, False, False)
    subprocess.run(["cp", "-r", "free-cut", "free-resumed"], check=True)
    dsmsim.resume("free-resumed")
Path("study.toml").write_text(
    'scenarios = ["paper-8"]\nseeds = 2\n\n[grid]\nstep = ["guarded", "rule.py:Cooling"]\n'
)
command = ["sweep", "study.toml", "--out", "sweep", "--plugin", "rule.py"]
subprocess.run([sys.executable, "-m", "dsmsim", *command], check=True)
