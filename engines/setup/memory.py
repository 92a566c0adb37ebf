"""How much memory this process may still take."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import psutil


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
    """Linux's, in both versions. Cached files make way, and so do not count as used."""
    with contextlib.suppress(OSError):
        listed = (root / "proc/self/cgroup").read_text(encoding="utf-8")
        for first, path in re.findall(r"(?m)^\d+:(memory)?:/(.*)$", listed):
            for group in (Path(path), *Path(path).parents):
                folder = root / "sys/fs/cgroup" / first / group
                with contextlib.suppress(OSError, ValueError):  # it has no limit
                    limit = folder / ("memory.limit_in_bytes" if first else "memory.max")
                    stat = (folder / "memory.stat").read_text(encoding="utf-8")
                    used = re.findall(r"(?m)^(?:anon|total_rss) (\d+)", stat)
                    yield int(limit.read_text(encoding="utf-8")) - sum(map(int, used))
