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
from helpers import ROOT, SEQUENTIAL, finish, launch, rows_of, wait_until
from hosts.network import ip, lay_cable, plug_in

HEAD, WORKERS = "10.77.0.1", ["10.77.0.2", "10.77.0.3"]
TOKEN = {
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
}
FREE = ["--address", f"{HEAD}:6379", "--schedule", "free", "--json"]
PIDS = {}  # of a process in each host's network, by its address


@contextlib.contextmanager
def node(address, link=None):
    command = [sys.executable, Path(__file__).with_name("node.py"), address]
    command = ["unshare", "--net", *command, f"{HEAD}:6379"] if link else command
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = os.environ | TOKEN | {"PYTHONPATH": str(ROOT / "tests")}
    with subprocess.Popen(command, text=True, env=environment, **pipes) as process:
        try:
            if link:
                process.stdout.readline()
                plug_in(link, process.pid)
                print(f"in{link}", file=process.stdin, flush=True)
            assert "ready\n" in process.stdout
            PIDS[address] = process.pid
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
    lay_cable(HEAD)
    with node(HEAD), node(WORKERS[0], "host0"):
        socket.create_connection((HEAD, 6379), timeout=5).close()
        yield


_JOINED = []


@pytest.fixture(scope="module")
def leaving(hosts):
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(autouse=True)
def cable(leaving):
    """The link of the second worker. A new host takes the place of one that is cut off for good."""
    links = subprocess.check_output(["ip", "link", "show", "master", "cable"], text=True)
    if not _JOINED or f"{_JOINED[-1]}@" not in links:
        leaving.close()
        _JOINED.append(f"host{len(_JOINED) + 1}")
        leaving.enter_context(node(WORKERS[1], _JOINED[-1]))
        ip("neigh flush all")
    return _JOINED[-1]


def test_the_large_binder_converges_free():
    ran = finish(launch("run", "binder-50", *FREE, "--lines-per-actor", 5, env=TOKEN), 200)
    summary = json.loads(ran.stdout)
    assert (summary["status"], summary["nodes"], summary["transport"]) == (
        "converged",
        2,
        "sockets",
    )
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


def test_behind_a_firewall_a_run_is_refused_and_both_flags_that_it_names_serve():
    rules = "add table bridge wall; add chain bridge wall across "
    rules += "{ type filter hook forward priority 0; }"
    subprocess.run(
        ["nft", f"{rules}; add rule bridge wall across tcp dport 9100-9109 drop"], check=True
    )
    try:
        shut, by_ray, by_open_ports = (
            finish(launch("run", "paper-8", *FREE, "--ports", *flags.split(), env=TOKEN))
            for flags in ("9100-9109", "9100-9109 --transport ray", "9110-9119")
        )
    finally:
        subprocess.run(["nft", "delete table bridge wall"], check=True)
    assert (shut.returncode, shut.stdout) == (2, "")
    for words in ("do not get through", "--ports", "--transport ray"):
        assert words in shut.stderr
    for ran, transport in ((by_ray, "ray"), (by_open_ports, "sockets")):
        summary = json.loads(ran.stdout)
        assert (summary["status"], summary["transport"]) == ("converged", transport)


def held_back(folder):
    """Flags for a run that cannot converge until the file `go` is in the folder."""
    (folder / "held.py").write_text(
        "import os\ndef step(current, proposal, limits):\n"
        f"    return proposal if os.path.exists({str(folder / 'go')!r}) else current\n"
    )
    step = f"{folder}/held.py:step + guarded"
    return ["--step", step, "--lines-per-actor", 2, "--max-rounds", 50_000, "--out", folder / "run"]


def test_a_run_goes_on_after_a_reset_and_says_so(tmp_path):
    process = launch(
        "run", "paper-5", *FREE, *held_back(tmp_path), "--ports", "9120-9129", env=TOKEN
    )
    try:
        assert any(line.startswith("Solving") for line in process.stderr)
        wait_until(lambda: (tmp_path / "run/checkpoint/journal.bin").stat().st_size)
        # A hub's answer is lost, and only the hub's end is reset. The line's end goes on waiting.
        rules = "add table ip wall; add chain ip wall in { type filter hook input priority 0; }; "
        rules += "add rule ip wall in tcp sport 9120-9129 reject with tcp reset"
        for address in WORKERS:
            nft = ["nsenter", f"--net=/proc/{PIDS[address]}/ns/net", "nft"]
            subprocess.run([*nft, rules], check=True)
            time.sleep(0.3)
            subprocess.run([*nft, "delete table ip wall"], check=True)
    finally:
        (tmp_path / "go").touch()
        ran = finish(process, 100)  # less than the patience with a silent actor
    summary = json.loads(ran.stdout)
    assert (summary["status"], summary["restarts"] > 0) == ("converged", True)
    assert "Lost a connection between actors in round" in ran.stderr


@pytest.mark.parametrize("transport", ["sockets", "ray"])
@pytest.mark.parametrize("seconds", [8, None], ids=["for 8 s", "for good"])
def test_a_run_survives_a_cut(seconds, transport, cable, tmp_path):
    flags = *held_back(tmp_path), "--transport", transport
    process = launch("run", "paper-5", *FREE, *flags, env=TOKEN)
    try:
        assert any(line.startswith("Solving") for line in process.stderr)
        wait_until(lambda: (tmp_path / "run/checkpoint/journal.bin").stat().st_size)
        ip(f"link set {cable} nomaster")
        assert process.poll() is None
        if seconds:
            time.sleep(seconds)
            ip(f"link set {cable} master cable")
    finally:
        (tmp_path / "go").touch()
        ran = finish(process, 200)
    summary = json.loads(ran.stdout)
    assert summary["status"] == "converged"
    assert summary["weighted_rate_bps"] / 1e6 == pytest.approx(SEQUENTIAL[4], rel=0.01)
    assert "Traceback" not in ran.stderr
    lost = [line for line in ran.stderr.splitlines() if line.startswith("Lost ")]
    assert seconds or (len(lost), WORKERS[1] in lost[0]) == (1, True)
