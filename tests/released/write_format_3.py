"""Wrote what format-3.tar.gz holds. It runs in an empty folder, under dsmsim 0.3.0 (5046ff5)."""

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

assert dsmsim.__version__ == "0.3.0"
rng = np.random.default_rng(0)
crosstalk = 0.6 * 10 ** rng.uniform(-2, 0, (3, 3, 6)) * (1 - np.eye(3))[:, :, None]
problem = dsmsim.Problem.from_arrays(
    crosstalk, 10 ** rng.uniform(-3, -1, (3, 6)), np.ones((3, 6)), [3, 2, 4], [1, 0.7, 1.2]
)
Path("rule.py").write_text(
    "class Cooling:\n    updates = 0\n\n    def __call__(self, current, proposal, limits):\n"
    "        self.updates += 1\n"
    "        return current + max(0.3, self.updates**-0.25) * (proposal - current)\n"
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
held, capped = problem.replace(target_bps=[8e4, 0, 0]), problem.replace(max_bits=4)
# Each with the round in which a second run of it is interrupted.
CASES = {
    "rough": (problem, ROUGH, 10),
    "sales": (problem, {"auction": True, "delay": 1, "tol": 1e-9}, 14),
    "whole": (problem, {"auction": True, "whole_bits": True, "delay": 1}, 10),
    "gossip": (problem, {"neighbours": "gossip(1)", "codec": "top(0.5)", "delay": 1}, 10),
    "confirming": (problem, {"delay": 2}, None),
    "short": (problem, {"schedule": "synchronous", "delay": 3, "max_rounds": 20}, 10),
    "target": (held, {"delay": 1}, 30),
    "given-up": (problem.replace(target_bps=[8e4, 1e6, 0]), {"auction": True, "delay": 1}, 30),
    "capped": (capped, {"delay": 1, "inner": 2, "method": "iasb3"}, 10),
    "capped-gossip": (capped, {"neighbours": "all", "codec": "top(0.5)", "delay": 1}, 10),
    "capped-sales": (held.replace(max_bits=6), {"auction": True, "delay": 0.5}, 25),
    "free": (problem, FREE | {"delay": 0.4, "loss": 0.1}, 10),
    "free-sales": (held.replace(max_bits=6), FREE | {"auction": True, "tol": 1e-5}, 10),
}


class Interrupter(Monitor):
    def __init__(self, round):
        super().__init__()
        self.round = round

    def show(self, stage, done=0, total=None, detail=""):
        if detail.startswith(f"round {self.round},"):
            os.kill(os.getpid(), signal.SIGINT)


with ray_session():
    for name, (each, settings, round) in CASES.items():
        whole = dsmsim.run(each, out=name, **settings)
        with contextlib.suppress(dsmsim.Interrupted):
            cut, monitor = Path(f"{name}-cut"), Interrupter(round or whole.rounds + 3)
            start_run(each, settings_from(settings), monitor, cut, False, False)
    subprocess.run(["cp", "-r", "free-sales-cut", "free-resumed"], check=True)
    dsmsim.resume("free-resumed")
Path("study.toml").write_text(
    'scenarios = ["paper-8"]\nseeds = 2\n\n[grid]\nstep = ["guarded", "rule.py:Cooling"]\n'
)
command = ["sweep", "study.toml", "--out", "sweep", "--plugin", "rule.py"]
subprocess.run([sys.executable, "-m", "dsmsim", *command], check=True)
