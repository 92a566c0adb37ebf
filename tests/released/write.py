"""Writes format-N.tar.gz under the release of that format: `python tests/released/write.py N`.

The archives stand for what users have stored, so each is written once, and then left alone.
"""

import contextlib
import io
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
RELEASES = {1: "2eb0297", 2: "3d72adb", 3: "5046ff5", 4: "b0b08d0", 5: "c0ea5dc"}
RULES = """\
class Cooling:
    updates = 0

    def __call__(self, current, proposal, limits):
        self.updates += 1
        return current + max(0.3, self.updates**-0.25) * (proposal - current)


class Roots:
    def encode(self, vector):
        return vector**0.5

    def decode(self, roots, tones):
        return roots**2
"""
STUDY = 'scenarios = ["paper-8"]\nseeds = 2\n\n[grid]\nstep = ["guarded", "rule.py:Cooling"]\n'
DRAWN_STUDY = """\
scenarios = ["random"]
draws = 6
profile = "adsl-ds"
lines = 3
tone_step = 32
reference = "proved"
measures = ["rounds_to(0.9)", "mean_rate(5, 20)"]
settings = { loss = 0.1, codec = "float32" }

[variants]
Poisson = {}
Turns = { schedule = "turns", codec = "log(12)" }
"""
FAIR_STUDY = """\
scenarios = ["paper-8"]
tone_step = 16
seeds = 6
settings = { events = "leave(5)@1 + join(9)@1" }
grid = { objective = ["rate", "fair"], loss = [0, 0.2] }
"""

HELD, CAPPED = {"target_bps": [8e4, 0, 0]}, {"max_bits": 4}
BOTH = HELD | {"max_bits": 6}
LATE, BIDS = {"delay": 1}, {"auction": True, "delay": 1}
FREE = {"engine": "ray", "schedule": "free", "tol": 1e-11}
FREE_BIDS = FREE | {"auction": True, "tol": 1e-5}
GOSSIP = {"neighbours": "gossip(1)", "codec": "top(0.5)", "delay": 1}
ROUGH = {
    "method": "iasb3",
    "link": "exponential(1) + bandwidth(900) + bursty(0.2) + duplicate(0.2) + outage(20, 25)",
    "trigger": "change",
    "quoting": "buffered(2)",
    "step": "momentum + rule.py:Cooling",
    "events": "leave(9)@2 + join(15)@2 + leave(30)@3",
}
ROUGH_1 = {key: ROUGH[key] for key in ("method", "trigger", "step")} | {
    "link": "bandwidth(900) + exponential(1) + bursty(0.2) + duplicate(0.2) + outage(20, 25)",
    "events": "leave(5)@2 + join(15)@2",
}
DAMPED = {"step": "damping(0.3) + guarded", "lines_per_actor": 2, "tol": 1e-5}
CONFIRMING = None  # three rounds after the round of the result

# Each run's name, the formats that have it, its changes to the problem, its settings, and the round
# in which a second run of it is interrupted.
RUNS = [
    ("rough", [1], {}, ROUGH_1, 10),
    ("rough", [2, 3, 4, 5], {}, ROUGH, 10),
    ("sequential", [1], {}, {"schedule": "sequential", "inner": 2, "tol": 1e-9}, 10),
    ("unmanaged", [1], {"unmanaged": [0, 1, 0]}, LATE, 10),
    ("queue", [1], {}, {"link": "pareto(2) + bandwidth(1e15)", "max_rounds": 150}, 10),
    ("coded", [2, 4, 5], {}, LATE | {"codec": "rule.py:Roots"}, 10),
    ("endless", [2], {}, {"tol": 0, "max_rounds": 60, "method": "scale"}, 10),
    ("target", [1, 2], HELD, LATE, 10),
    ("target", [3, 4, 5], HELD, LATE, 30),
    ("given-up", [3, 4], {"target_bps": [8e4, 1e6, 0]}, BIDS, 30),
    ("capped", [1], CAPPED, LATE, 10),
    ("capped", [2], CAPPED, LATE | {"inner": 2}, 10),
    ("capped", [3, 4], CAPPED, LATE | {"inner": 2, "method": "iasb3"}, 10),
    ("sales", [2], BOTH, BIDS | {"delay": 0.5}, 10),
    ("sales", [3, 4, 5], {}, BIDS | {"tol": 1e-9}, 14),
    ("whole", [2, 3, 4], {}, BIDS | {"whole_bits": True}, 10),
    ("gossip", [3, 4, 5], {}, GOSSIP, 10),
    ("confirming", [3, 4, 5], {}, {"delay": 2}, CONFIRMING),
    ("short", [3, 4], {}, {"schedule": "synchronous", "delay": 3, "max_rounds": 20}, 10),
    ("capped-gossip", [3, 4], CAPPED, GOSSIP | {"neighbours": "all"}, 10),
    ("capped-sales", [3, 4], BOTH, BIDS | {"delay": 0.5}, 25),
    ("capped-whole", [4, 5], BOTH, {"auction": True, "whole_bits": True}, 40),
    ("confirming-sales", [4], BOTH, {"auction": True}, CONFIRMING),
    ("noisy", [4], HELD, {"measurement_noise_db": 0.1, "max_rounds": 60}, 20),
    ("same-time", [4], {}, {"events": "join(10)@1 + leave(10)@1"}, 14),
    ("level", [5], {}, {"objective": "max-min", "events": "demand(10, 3, 5, 30)"}, 20),
    ("warm", [5], {}, {"warm": True, "start": "flat", "link": "medium(2000) + loss(0.1)"}, 10),
    ("free", [1], {}, FREE | DAMPED | {"delay": 0.4, "loss": 0.1}, 10),
    ("free", [2, 3, 4, 5], {}, FREE | {"delay": 0.4, "loss": 0.1}, 10),
    ("free-sales", [2], HELD, FREE_BIDS | {"lines_per_actor": 2}, 10),
    ("free-sales", [3, 4], BOTH, FREE_BIDS, 10),
]


def under_release(format, home):
    """The environment in which Python imports that release, which is unpacked in `home`."""
    archived = subprocess.check_output(["git", "archive", RELEASES[format]], cwd=HERE.parents[1])
    with tarfile.open(fileobj=io.BytesIO(archived)) as archive:
        archive.extractall(Path(home, "dsmsim"), filter="data")
    return os.environ | {"PYTHONPATH": str(home)}


def write_folders(format):
    import numpy as np

    import dsmsim
    from dsmsim.engines.monitor import Monitor
    from dsmsim.engines.run import settings_from, start_run

    class Interrupter(Monitor):
        def show(self, stage, done=0, total=None, detail=""):
            if detail.startswith(f"round {self.round},"):
                os.kill(os.getpid(), signal.SIGINT)

    assert dsmsim.__version__ == f"0.{format}.0"
    rng, others = np.random.default_rng(0), (1 - np.eye(3))[:, :, None]
    crosstalk = (0.3 if format == 1 else 0.6) * 10 ** rng.uniform(-2, 0, (3, 3, 6)) * others
    plain = dsmsim.Problem.from_arrays(
        crosstalk, 10 ** rng.uniform(-3, -1, (3, 6)), np.ones((3, 6)), [3, 2, 4], [1, 0.7, 1.2]
    )
    Path("rule.py").write_text(RULES)
    for name, formats, changes, settings, round in RUNS:
        if format in formats:
            problem, monitor = plain.replace(**changes), Interrupter()
            whole = dsmsim.run(problem, out=name, **settings)
            monitor.round, cut = round or whole.rounds + 3, Path(f"{name}-cut")
            with contextlib.suppress(dsmsim.Interrupted):
                start_run(problem, settings_from(settings), monitor, cut, False, False)
    shutil.copytree("free-sales-cut" if format in (3, 4) else "free-cut", "free-resumed")
    dsmsim.resume("free-resumed")
    Path("study.toml").write_text(STUDY)
    commands = ["sweep study.toml --out sweep --plugin rule.py"]
    if format >= 5:
        Path("drawn.toml").write_text(DRAWN_STUDY)
        Path("fair.toml").write_text(FAIR_STUDY)
        commands += [f"sweep {name}.toml --out {name} --workers 1" for name in ("drawn", "fair")]
        commands += ["reference rough --prove --out reference"]
    for command in commands:
        subprocess.run([sys.executable, "-m", "dsmsim", *command.split()], check=True)


def write_archive(format):
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-B", HERE / "write.py", str(format), "here"]
        subprocess.run(command, cwd=folder, env=under_release(format, home), check=True)
        with tarfile.open(HERE / f"format-{format}.tar.gz", "x:gz") as archive:
            for path in sorted(Path(folder).iterdir()):
                archive.add(path, path.name)


if __name__ == "__main__":
    (write_folders if sys.argv[2:] else write_archive)(int(sys.argv[1]))
