"""Wrote what format-1.tar.gz holds. It runs in an empty folder, under dsmsim 0.1.0 (2eb0297)."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

import dsmsim
from dsmsim.engines.monitor import Monitor
from dsmsim.engines.run import start_run
from dsmsim.engines.settings import settings_from

assert dsmsim.__version__ == "0.1.0"
rng = np.random.default_rng(0)
crosstalk = 0.3 * 10 ** rng.uniform(-2, 0, (3, 3, 6)) * (1 - np.eye(3))[:, :, None]
problem = dsmsim.Problem.from_arrays(
    crosstalk, 10 ** rng.uniform(-3, -1, (3, 6)), np.ones((3, 6)), [3, 2, 4], [1, 0.7, 1.2]
)
Path("rule.py").write_text(
    "class Cooling:\n    updates = 0\n\n    def __call__(self, current, proposal, limits):\n"
    "        self.updates += 1\n"
    "        return current + max(0.3, self.updates**-0.25) * (proposal - current)\n"
)
FREE = {"engine": "ray", "schedule": "free", "step": "damping(0.3) + guarded"}
ROUGH = {
    "method": "iasb3",
    "link": "bandwidth(900) + exponential(1) + bursty(0.2) + duplicate(0.2) + outage(20, 25)",
    "trigger": "change",
    "step": "momentum + rule.py:Cooling",
    "events": "leave(5)@2 + join(15)@2",
}
CASES = {
    "rough": (problem, ROUGH),
    "sequential": (problem, {"schedule": "sequential", "inner": 2, "tol": 1e-9}),
    "target": (problem.replace(target_bps=[8e4, 0, 0]), {"delay": 1}),
    "capped": (problem.replace(max_bits=4), {"delay": 1}),
    "unmanaged": (problem.replace(unmanaged=[0, 1, 0]), {"delay": 1}),
    "queue": (problem, {"link": "pareto(2) + bandwidth(1e15)", "max_rounds": 150}),
    "free": (problem, FREE | {"delay": 0.4, "loss": 0.1, "lines_per_actor": 2}),
}


class Interrupter(Monitor):
    def show(self, stage, done=0, total=None, detail=""):
        if detail.startswith("round 10,"):
            os.kill(os.getpid(), signal.SIGINT)


for name, (each, settings) in CASES.items():
    dsmsim.run(each, out=name, **settings)
    with contextlib.suppress(dsmsim.Interrupted):
        start_run(each, settings_from(settings), Interrupter(), Path(f"{name}-cut"), False, False)
subprocess.run(["cp", "-r", "free-cut", "free-resumed"], check=True)
dsmsim.resume("free-resumed")

Path("study.toml").write_text(
    'scenarios = ["paper-8"]\nseeds = 2\n\n[grid]\nstep = ["guarded", "rule.py:Cooling"]\n'
)
command = ["sweep", "study.toml", "--out", "sweep", "--plugin", "rule.py"]
subprocess.run([sys.executable, "-m", "dsmsim", *command], check=True)
