"""Runs that do not fit, and the limits of a job."""

import pytest
from clusters import loopback_cluster
from helpers import finish, launch, rows_of

from dsmsim.planning.free_memory import free_bytes

MB = 2**20
GROUPS = {
    "version 1": (
        "4:memory:/slurm/job/step",
        "memory/slurm/job/memory.limit_in_bytes",
        ("total_rss", "total_shmem"),
    ),
    "version 2": ("0::/slurm/job/step", "slurm/job/memory.max", ("anon", "shmem")),
    "version 2, throttled": ("0::/slurm/job/step", "slurm/job/memory.high", ("anon", "shmem")),
}


@pytest.mark.parametrize("version", GROUPS)
def test_the_limit_of_a_control_group_above_the_process_holds(tmp_path, version):
    listed, name, (own, shared) = GROUPS[version]
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"5:cpu:/other\n{listed}\n")
    limit = tmp_path / "sys/fs/cgroup" / name
    (limit.parent / "step").mkdir(parents=True)
    for folder, text in ((limit.parent, 50 * MB), (limit.parent / "step", "max")):
        (folder / limit.name).write_text(f"{text}\n")
        stat = f"file {30 * MB}\n{own} {7 * MB}\nanon_thp 7\n{shared} {3 * MB}\nshmem_thp 5\n"
        (folder / "memory.stat").write_text(stat)
    assert free_bytes(tmp_path) == 40 * MB


@pytest.mark.parametrize("job", [{"MEM_PER_NODE": 24}, {"MEM_PER_CPU": 6, "CPUS_ON_NODE": 4}])
def test_the_limit_of_a_slurm_job_holds_unless_it_is_0(tmp_path, monkeypatch, job):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert free_bytes(tmp_path) > 24 * MB
    for key, value in job.items():
        monkeypatch.setenv(f"SLURM_{key}", str(value))
    assert free_bytes(tmp_path) == 24 * MB


HOG = """
import time, psutil
def rule(current, proposal, limits):
    held = []
    while len(held) < 80 and psutil.virtual_memory().available > 2**30:
        held.append(b"x" * 2**27)
        time.sleep(0.1)
    raise RuntimeError("it was never killed")
"""


@pytest.mark.long
def test_a_sweep_fails_a_run_that_ray_kills_for_memory_and_goes_on(no_ray, tmp_path):
    utils = pytest.importorskip("ray._private.utils")
    total = pytest.importorskip("ray._common.utils").get_system_memory()
    threshold = min((utils.get_used_memory() + 3 * 2**30) / total, 0.9)
    (tmp_path / "hog.py").write_text(HOG)
    (tmp_path / "study.toml").write_text(
        'scenarios = ["paper-8"]\nseeds = 1\n[grid]\nstep = ["hog.py:rule", "guarded", "full"]\n'
    )
    with loopback_cluster(0) as cluster:
        lowered = {"RAY_memory_usage_threshold": f"{threshold:.4f}"}
        cluster.add_node(lowered | {"RAY_memory_monitor_refresh_ms": "250"})
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": cluster.token}
        words = ["study.toml", "--out", "out", "--plugin", "hog.py", "--address", cluster.address]
        ran = finish(launch("sweep", *words, env=token, cwd=tmp_path), 200)
    statuses = [row["status"] for row in rows_of(tmp_path / "out/results.csv")]
    assert (statuses[1:], statuses[0] == "converged") == (["converged"] * 2, False)
    assert "for lack of memory" in ran.stderr
