"""What a free run costs: its start, its updates, and the CPU of each thread of its hubs."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import dsmsim
from dsmsim.monitor import Monitor, showing_on

HUBS = ("BinderActor", "CoordinatorActor")
_FIRST, _LAST = 10, 110  # the rounds between which threads are metered

_EMPTY = """
import sys, time, ray
from dsmsim.cluster.launcher import ray_session

@ray.remote(num_cpus=0, enable_task_events=False)
class Empty:
    def ping(self):
        import numpy

with ray_session():
    actors = [Empty.remote() for _ in range(int(sys.argv[1]))]
    ray.get([actor.ping.remote() for actor in actors])
    print(time.time())
"""
_STAMP = """
import time

def stamp(current, proposal, limits):
    print(time.time(), file=open({!r}, "a"))
    return proposal
"""


def seconds_to_start_empty(actors: int) -> float:
    began = time.time()
    return float(subprocess.check_output([sys.executable, "-c", _EMPTY, str(actors)])) - began


def seconds_to_first_update(scenario: str) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        stamps, rule = Path(scratch, "stamps"), Path(scratch, "rule.py")
        rule.write_text(_STAMP.format(str(stamps)))
        flags = f"--engine ray --schedule free --max-rounds 1 --step {rule}:stamp".split()
        began = time.time()
        command = [sys.executable, "-m", "dsmsim", "run", scenario, *flags]
        subprocess.run(command, check=True, capture_output=True)
        return min(map(float, stamps.read_text().split())) - began


class _Meter(Monitor):
    """Reads the threads' clocks. The driver may lag, so it asks the binder how far the run is."""

    def __init__(self) -> None:
        super().__init__()
        self.readings: list[tuple[int, float, dict[str, dict[int, float]]]] = []
        self._processes = {"driver": psutil.Process()}

    def show(self, stage, done=0, total=None, detail=""):
        import ray

        if not detail.startswith((f"round {_FIRST},", f"round {_LAST},")):
            return
        for process in psutil.Process().children(recursive=True) if not self.readings else ():
            name = "".join(process.cmdline()[:1]).partition(".")[0].strip().removeprefix("ray::")
            if name in HUBS:
                self._processes[name] = process
        (name,) = (name for name in ray.util.list_named_actors() if "/binder/" in name)
        updates = ray.get(ray.get_actor(name).__ray_call__.remote(lambda at: at._guest._updates))
        used = {
            name: {each.id: each.user_time + each.system_time for each in process.threads()}
            for name, process in self._processes.items()
        }
        self.readings.append((updates, time.perf_counter(), used))


def metered(problem: dsmsim.Problem, transport: str) -> tuple[float, dict[str, float]]:
    """Updates a second, and the seconds of CPU that one costs each process's busiest thread."""
    with showing_on(meter := _Meter()):
        free = {"engine": "ray", "schedule": "free", "transport": transport}
        result = dsmsim.run(problem, tol=0, max_rounds=_LAST + 20, **free)
    assert result.transport == transport
    (first, began, before), (last, ended, after) = meter.readings
    return (last - first) / (ended - began), {
        name: max(used - before[name].get(thread, 0) for thread, used in threads.items())
        / (last - first)
        for name, threads in after.items()
    }
