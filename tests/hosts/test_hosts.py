"""A head and two workers, each with a network of its own. `make test-hosts` runs this.

This process is in a new network namespace with no route out. It holds the bridge and the head.
"""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from helpers import SEQUENTIAL, finish, launch, rows_of, wait_until

HEAD, WORKERS = "10.77.0.1", ["10.77.0.2", "10.77.0.3"]
TOKEN = {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_USAGE_STATS_ENABLED": "0"}
FREE = ["--address", f"{HEAD}:6379", "--schedule", "free", "--json"]


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


@contextlib.contextmanager
def node(address, link=None):
    command = [sys.executable, Path(__file__).with_name("node.py"), address]
    command = ["unshare", "--net", *command, f"{HEAD}:6379"] if link else command
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=os.environ | TOKEN, **pipes) as process:
        try:
            if link:
                process.stdout.readline()
                ip(f"link add {link} type veth peer name in{link} netns {process.pid}")
                ip(f"link set {link} master cable up")
                print(f"in{link}", file=process.stdin, flush=True)
            assert "ready\n" in process.stdout
            yield
        finally:
            started = psutil.Process(process.pid).children(recursive=True)
            process.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            for each in (process, *started):
                with contextlib.suppress(psutil.Error):
                    each.kill()


@pytest.fixture(scope="module", autouse=True)
def hosts():
    routes = subprocess.check_output(["ip", "route", "show", "table", "all"], text=True)
    assert not routes.strip(), "this needs an empty network namespace: use `make test-hosts`"
    for words in ("link set lo up", "link add cable type bridge", "link set cable up"):
        ip(words)
    ip(f"address add {HEAD}/24 dev cable")
    with node(HEAD), node(WORKERS[0], "host0"), node(WORKERS[1], "host1"):
        socket.create_connection((HEAD, 6379), timeout=5).close()
        yield


def test_the_large_binder_converges_free():
    ran = finish(launch("run", "binder-50", *FREE, "--lines-per-actor", 5, env=TOKEN), 200)
    summary = json.loads(ran.stdout)
    assert (summary["status"], summary["nodes"]) == ("converged", 2)
    assert summary["weighted_rate_bps"] / 1e6 == pytest.approx(41.879, rel=0.005)


def test_a_sweep_uses_every_worker(tmp_path):
    (tmp_path / "rule.py").write_text(
        "import pathlib, ray\ndef rule(current, proposal, limits):\n"
        f"    pathlib.Path({str(tmp_path)!r}, 'at-' + ray.util.get_node_ip_address()).touch()\n"
        "    return proposal\n"
    )
    (tmp_path / "study.toml").write_text(
        'scenarios = ["paper-5"]\nseeds = 10\n[settings]\nstep = "rule.py:rule + guarded"\n'
    )
    words = ["study.toml", "--out", "out", "--plugin", "rule.py", *FREE[:2]]
    assert finish(launch("sweep", *words, env=TOKEN, cwd=tmp_path)).returncode == 0
    assert [row["status"] for row in rows_of(tmp_path / "out/results.csv")] == ["converged"] * 10
    assert sorted(path.name[3:] for path in tmp_path.glob("at-*")) == WORKERS


@pytest.mark.parametrize("seconds", [8, None], ids=["for 8 s", "for good"])
def test_a_run_survives_a_cut(seconds, tmp_path):
    slow = [
        "--step",
        "damping(0.05) + guarded",
        "--lines-per-actor",
        2,
    ]  # so that the cut is in time
    process = launch("run", "paper-5", *FREE, *slow, "--out", tmp_path, env=TOKEN)
    try:
        assert any(line.startswith("Solving") for line in process.stderr)
        wait_until(lambda: (tmp_path / "checkpoint/journal.bin").stat().st_size)
        ip("link set host1 nomaster")
        assert process.poll() is None
        if seconds:
            time.sleep(seconds)
            ip("link set host1 master cable")
    finally:
        ran = finish(process, 200)
    summary = json.loads(ran.stdout)
    assert summary["status"] == "converged"
    assert summary["weighted_rate_bps"] / 1e6 == pytest.approx(SEQUENTIAL[4], rel=0.01)
    assert "Traceback" not in ran.stderr
    lost = [line for line in ran.stderr.splitlines() if line.startswith("Lost ")]
    assert seconds or (len(lost), WORKERS[1] in lost[0]) == (1, True)
