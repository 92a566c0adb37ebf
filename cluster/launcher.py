"""The one place that starts Ray. An embedded Ray stays on this machine."""

import contextlib
import ipaddress
import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

from ..monitor import Monitor
from ..scenarios.errors import InputError
from . import private

CONFINEMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",  # no usage reports
    "RAY_USAGE_STATS_REPORT_URL": "off",  # nor the ping that says they are off
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on loopback alone
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # no new environment for each worker under `uv run`
    "RAY_AUTH_MODE": "token",  # also for a user who has switched it off
}
_EMBEDDED = "dsm-"  # starts the name of an embedded Ray's folder
_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


@contextlib.contextmanager
def ray_session(address: str | None = None, monitor: Monitor | None = None) -> Iterator[None]:
    """Ray, for the length of the block.

    One that the caller has started, or that `address` or RAY_ADDRESS names, is used as it is and
    left running. Otherwise an embedded one is started, and stopped afterwards.
    """
    address = address or os.environ.get("RAY_ADDRESS")
    import ray

    monitor = monitor or Monitor()
    with contextlib.ExitStack() as stack:
        if not ray.is_initialized():
            stack.enter_context(private.without_notices())
            with _own_signals():
                if address and address != "local":
                    stack.callback(ray.shutdown)
                    _connect(address)
                else:
                    if address != "local" and _running_ray():
                        monitor.notice(
                            "Another Ray is running on this machine, and dsmsim starts its own "
                            "beside it. To use that one, add --address auto."
                        )
                    _embed(stack)
        if private.has_no_token():
            monitor.notice(
                "This Ray has no token, so whoever can reach it can run code on it. To give it "
                "one, start it with RAY_AUTH_MODE=token."
            )
        yield


def _embed(stack: contextlib.ExitStack) -> None:
    import ray

    home = stack.enter_context(scratch_home(_EMBEDDED))
    stack.callback(_stop_embedded)
    with confined(home):
        private.forget_token()
        own = {"num_cpus": _allowed_cpus(), "_temp_dir": home["HOME"], **_QUIET}
        ray.init("local", include_dashboard=False, **own)
    stack.enter_context(_reaped_after_a_kill(home["HOME"]))


@contextlib.contextmanager
def confined(home: Mapping[str, str]) -> Iterator[None]:
    """While Ray's processes start: the settings that keep them from reaching out."""
    with mock.patch.dict(os.environ, {**CONFINEMENT, **home}), private.loopback_driver():
        yield


@contextlib.contextmanager
def _own_signals() -> Iterator[None]:
    """Ray takes over SIGTERM and the exception hook as it starts. The caller's come back."""
    handler, hook = signal.getsignal(signal.SIGTERM), sys.excepthook
    try:
        yield
    finally:
        sys.excepthook = hook
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler or signal.SIG_DFL)


@contextlib.contextmanager
def scratch_home(prefix: str = "dsm") -> Iterator[dict[str, str]]:
    """The environment of a Ray with a home and a token of its own. It leaves neither behind."""
    # Ray puts sockets some 70 characters below this folder, and a socket's path may have 107.
    parent = None if len(tempfile.gettempdir()) <= 20 else "/tmp"
    with tempfile.TemporaryDirectory(prefix=prefix, dir=parent, ignore_cleanup_errors=True) as path:
        # With this file in its home, the head does not probe cloud metadata addresses.
        Path(path, "ray_bootstrap_config.yaml").write_text("{}")
        Path(path, "ray").mkdir()
        try:
            yield {
                "RAY_TMPDIR": path,  # so that its address does not replace a real cluster's
                "HOME": path,
                "PYTHONUSERBASE": site.getuserbase(),
                "RAY_AUTH_TOKEN": secrets.token_hex(32),
                "MALLOC_ARENA_MAX": "2",  # each worker has dozens of threads
            }
        finally:
            private.forget_token()


def _allowed_cpus() -> int | None:
    """Ray counts all of a machine's cores, whichever `taskset` or Slurm allow this process."""
    if len(os.sched_getaffinity(0)) == os.cpu_count():
        return None
    allowed = len(os.sched_getaffinity(0))
    return min(allowed, private.container_cpus() or allowed)


def _running_ray() -> bool:
    """Whether this machine has a Ray that no dsmsim has embedded."""
    for process in psutil.process_iter(["name"]):
        with contextlib.suppress(psutil.Error):
            words = process.cmdline() if process.info["name"] == "raylet" else []
            if words and not any(f"{os.sep}{_EMBEDDED}" in word for word in words):
                return True
    return False


@contextlib.contextmanager
def _reaped_after_a_kill(folder: str) -> Iterator[None]:
    ids = [*private.embedded_process_ids(), *(process.pid for process in _embedded_children())]
    command = [sys.executable, "-P", str(Path(__file__).with_name("reaper.py")), folder]
    pipes: dict[str, Any] = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
    with subprocess.Popen(
        [*command, *map(str, ids)], stdin=subprocess.PIPE, start_new_session=True, **pipes
    ) as reaper:
        try:
            yield
        finally:
            reaper.kill()


def _embedded_children() -> list[psutil.Process]:
    """The agents and workers that Ray's own processes have started."""
    started: list[psutil.Process] = []
    for process_id in private.embedded_process_ids():
        with contextlib.suppress(psutil.Error):
            started += psutil.Process(process_id).children(recursive=True)
    return started


def _stop_embedded() -> None:
    """Ray's workers outlive its shutdown by a moment, so they are ended by id."""
    import ray

    started = _embedded_children()
    ray.shutdown()
    for process in started:
        with contextlib.suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(started, timeout=2)


def _connect(address: str) -> None:
    import ray

    loopback = address != "auto" and _listens_on_loopback_alone(_answering_port(address))
    try:
        with private.loopback_driver() if loopback else contextlib.nullcontext():
            ray.init(address, **_QUIET)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(
            f"address: cannot join the Ray cluster at {address}: {str(error).strip()} "
            "The command must run on one of the cluster's nodes"
        ) from None


def _answering_port(address: str) -> int | None:
    """Check that the head is there, since Ray would try for minutes. Gives its port if local."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdigit() or int(port) > 65535:
        raise InputError(
            f"address: expected the head's HOST:PORT, such as head:6379, or auto, got '{address}'. "
            "From outside the cluster, use `ray job submit`"
        )
    try:
        with socket.create_connection((host.strip("[]"), int(port)), timeout=10) as head:
            head.sendall(_HTTP2_GREETING)
            # A gRPC server opens with a settings frame, or with TLS hangs up on plain text.
            if head.recv(9)[3:4] != b"\4" and os.environ.get("RAY_USE_TLS", "0") in ("", "0"):
                raise ConnectionError("what listens there is not Ray's head")
            return int(port) if ipaddress.ip_address(head.getpeername()[0]).is_loopback else None
    except OSError as error:
        raise InputError(
            f"address: no Ray cluster answers at {address} ({error.strerror or error}). "
            "Start one with `ray start --head`, or leave out --address and RAY_ADDRESS"
        ) from None


def _listens_on_loopback_alone(port: int | None) -> bool:
    """Ray swaps a loopback address for this machine's outward one, unless told not to."""
    with contextlib.suppress(psutil.Error):
        return port is not None and any(
            each.status == psutil.CONN_LISTEN
            and each.laddr
            and each.laddr.port == port
            and ipaddress.ip_address(each.laddr.ip.removeprefix("::ffff:")).is_loopback
            for each in psutil.net_connections("tcp")
        )
    return False
