import contextlib
import ipaddress
import json
import os
import signal
import socket
import subprocess
import sys
import warnings
from pathlib import Path

import psutil
import pytest
import ray
from helpers import finish, launch, long_except, wait_until

import dsmsim
from dsmsim.cluster.launcher import ray_session

pytestmark = pytest.mark.usefixtures("no_ray")


def test_an_embedded_ray_is_confined_and_leaves_nothing_behind():
    before = dict(os.environ)
    with ray_session():
        assert dict(os.environ) == before
        started = psutil.Process().children(recursive=True)
        (head,) = (process for process in started if process.name() == "gcs_server")
        worker = ray.get(ray.remote(lambda: dict(os.environ)).remote())
        for environment in (head.environ(), worker):
            assert environment["RAY_USAGE_STATS_ENABLED"] == "0"
            assert environment["RAY_USAGE_STATS_REPORT_URL"] == "off"
            assert environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
            assert environment["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] == "0"
            assert Path(environment["HOME"], "ray_bootstrap_config.yaml").read_text() == "{}"
        ends = []
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                ends += [
                    end.ip
                    for each in process.net_connections("tcp")
                    for end in (each.laddr, each.raddr)
                    if end
                ]
        assert len(ends) > 5
        assert all(ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback for ip in ends)
        with ray_session():
            pass
        assert ray.is_initialized()  # a Ray that the caller started is left running
    assert dict(os.environ) == before
    assert not Path(worker["HOME"]).exists()
    assert not still_running(started)


@pytest.mark.long
def test_an_embedded_ray_admits_nobody_without_its_token(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    knock = (
        "import sys, ray\n"
        "print(ray._raylet.GcsClient(address=sys.argv[1]).internal_kv_get(b'key', None, 5))"
    )
    with (
        warnings.catch_warnings(action="error", category=UserWarning),
        ray_session(address="local"),
    ):
        ray.experimental.internal_kv._internal_kv_put(b"key", b"inside")
        token = ray.get(ray.remote(lambda: os.environ["RAY_AUTH_TOKEN"]).remote())
        command = [sys.executable, "-c", knock, ray.get_runtime_context().gcs_address]
        quick = {"RAY_py_gcs_connect_timeout_s": "1", "RAY_gcs_server_request_timeout_seconds": "1"}
        answers = [
            subprocess.run(command, env=os.environ | quick | own, capture_output=True, timeout=100)
            for own in ({}, {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token})
        ]
    assert [b"inside" in answer.stdout for answer in answers] == [False, True]


def still_running(processes):
    alive = psutil.wait_procs(processes, timeout=3)[1]
    return [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize("stage", long_except(["Solving"], ["Starting actors", "Solving"]))
@pytest.mark.long
def test_ctrl_c_keeps_the_result_and_ends_every_process(tmp_path, stage):
    flags = ["--engine", "ray", "--schedule", "free", "--tol", 0, "--max-rounds", 10**6, "--json"]
    process = launch("run", "paper-8", *flags, "--out", tmp_path, start_new_session=True)
    try:
        assert any(line.startswith(stage) for line in process.stderr)
        if stage == "Solving":
            wait_until(lambda: (tmp_path / "checkpoint" / "journal.bin").stat().st_size)
        started = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    finally:
        ran = finish(process, 60)
    assert (ran.returncode, "Traceback" in ran.stderr) == (130, False)
    assert json.loads(ran.stdout)["status"] == "interrupted"
    assert (dsmsim.replay(tmp_path).updates > 0) == (stage == "Solving")
    assert len(started) > 3
    assert not still_running(started)


@pytest.mark.parametrize("listening", long_except([False], [False, True]))
def test_an_address_that_does_not_answer_is_a_clear_error(listening, monkeypatch):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listening:
            mute.listen()
        monkeypatch.setenv("RAY_ADDRESS", f"127.0.0.1:{mute.getsockname()[1]}")
        with pytest.raises(dsmsim.InputError, match=r"no Ray cluster answers at 127\.0\.0\.1"):
            dsmsim.run(dsmsim.load("paper-8"), engine="ray")


@pytest.mark.long
def test_an_embedded_ray_counts_only_the_cores_that_it_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with ray_session():
            assert ray.cluster_resources()["CPU"] == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_a_ray_without_the_switch_for_confinement_is_refused_before_it_starts(monkeypatch):
    monkeypatch.delattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER")
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("it started"))
    with pytest.raises(dsmsim.InputError, match=r"cannot keep Ray .* on this machine"):
        dsmsim.run(dsmsim.load("paper-8"), engine="ray")


def test_a_missing_nicety_is_done_without(monkeypatch):
    from dsmsim.cluster import private

    monkeypatch.delattr("ray._private.worker._worker_logs_enabled")
    monkeypatch.delattr("ray._raylet.AuthenticationTokenLoader")
    monkeypatch.delattr("ray._private.worker._global_node")
    with private.without_notices():
        private.forget_token()
    assert private.embedded_process_ids() == []


@pytest.mark.long
def test_after_kill_9_of_a_sweep_no_process_or_folder_of_its_ray_is_left(tmp_path):
    (tmp_path / "study.toml").write_text('scenarios = ["paper-8"]\nseeds = 2000\n')
    process = launch("sweep", "study.toml", "--out", "out", cwd=tmp_path)
    try:
        assert any(line.startswith("Sweeping") for line in process.stderr)
        started = psutil.Process(process.pid).children(recursive=True)
        (home,) = (each.environ()["HOME"] for each in started if each.name() == "gcs_server")
    finally:
        process.kill()
        finish(process)
    assert len(started) > 4
    assert not still_running(started)
    assert not Path(home).exists()
