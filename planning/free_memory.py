"""How much memory this process may still take, and whether a study of many runs fits."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import psutil

from ..scenarios.errors import InputError
from ..scenarios.problem import Problem

_MOST_PRODUCTS = 2**29  # in a round, which then takes about a second
_ARRAYS = 60  # of [line, tone] that are held at once: 37 by a run, and the rest by its study
# For each version of control groups: the files with its limits, and what it cannot free.
_FIRST_GROUPS = ["memory.limit_in_bytes"], "total_rss|total_shmem"
_SECOND_GROUPS = ["memory.max", "memory.high"], "anon|shmem"


def check_room(problem: Problem, study: str, in_flight: float = 0) -> None:
    """For what takes thousands of rounds. `in_flight` is the messages of a line at one time."""
    products = problem.lines * problem.noise.size
    if products > _MOST_PRODUCTS and not os.environ.get("DSMSIM_ANY_SIZE"):
        raise InputError(
            f"{study} on {problem.lines} lines and {problem.tones} tones can take hours: "
            f"lines² × tones is {products:.1e}, more than the limit of {_MOST_PRODUCTS:.1e}. Use "
            "fewer, or set DSMSIM_ANY_SIZE=1 to go on all the same"
        )
    needed, free = (_ARRAYS + in_flight) * problem.noise.nbytes, min(free_bytes(), _address_space())
    if needed > free:
        raise InputError(
            f"{study} needs about {needed / 1e9:.1f} GB of memory here, more than the limit of "
            f"{free / 1e9:.1f} GB that is free"
        )


def _address_space() -> float:
    """What `ulimit -v` leaves."""
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0]
    return math.inf if limit == psutil.RLIM_INFINITY else limit - process.memory_info().vms


def free_bytes(root: Path = Path("/")) -> float:
    """The least that the machine, a Slurm job and each control group above the process leave."""
    return min(psutil.virtual_memory().available, _of_slurm(), *_of_groups(root))


def _of_slurm() -> float:
    """It gives megabytes, for the node or for each CPU. 0 stands for all."""
    node, cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (node or cpu * cpus or math.inf) * 2**20


def _of_groups(root: Path) -> Iterator[int]:
    """Linux's, in both versions. Cached files make way, and shared memory does not.

    A group is slowed to a crawl above `memory.high`, so that is a limit too.
    """
    with contextlib.suppress(OSError):
        listed = (root / "proc/self/cgroup").read_text(encoding="utf-8")
        for first, path in re.findall(r"(?m)^\d+:(memory)?:/(.*)$", listed):
            for group in (Path(path), *Path(path).parents):
                folder = root / "sys/fs/cgroup" / first / group
                limits, kept = _FIRST_GROUPS if first else _SECOND_GROUPS
                for limit in limits:
                    with contextlib.suppress(OSError, ValueError):  # it has no limit
                        stat = (folder / "memory.stat").read_text(encoding="utf-8")
                        used = sum(map(int, re.findall(rf"(?m)^(?:{kept}) (\d+)", stat)))
                        yield int((folder / limit).read_text(encoding="utf-8")) - used
