"""The one place that starts Ray. An embedded Ray stays on this machine."""

import contextlib
import ipaddress
import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil

from ...scenarios.errors import InputError

CONFINEMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",  # no usage reports
    "RAY_USAGE_STATS_REPORT_URL": "off",  # nor the ping that says they are off
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on loopback alone
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # no new environment for each worker under `uv run`
}
_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


@contextlib.contextmanager
def ray_session(address: str | None = None) -> Iterator[None]:
    """Ray, for the length of the block.

    One that the caller has started, or that `address` or RAY_ADDRESS names, is used as it is and
    left running. Otherwise an embedded one is started, and stopped afterwards.
    """
    address = address or os.environ.get("RAY_ADDRESS")
    import ray

    if ray.is_initialized():
        yield
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(_without_notices())
        with _own_signals():
            if address and address != "local":
                stack.callback(ray.shutdown)
                _connect(address)
            else:
                home = stack.enter_context(_scratch_home())
                stack.callback(_stop_embedded)
                with _confined(home):
                    _forget_token()
                    ray.init("local", include_dashboard=False, _temp_dir=home["HOME"], **_QUIET)
        yield


@contextlib.contextmanager
def loopback_cluster(nodes: int) -> Iterator["LoopbackCluster"]:
    """Several nodes on this machine, for trying what a real cluster does."""
    with _scratch_home() as home:
        cluster = LoopbackCluster(home)
        try:
            for _ in range(nodes):
                cluster.add_node()
            yield cluster
        finally:
            cluster.shutdown()


class LoopbackCluster:
    def __init__(self, home: Mapping[str, str]) -> None:
        from ray.cluster_utils import Cluster

        self._home = home
        self._cluster: Any = Cluster(shutdown_at_exit=True)
        self.token = home["RAY_AUTH_TOKEN"]  # another process needs it to connect

    @property
    def address(self) -> str:
        return str(self._cluster.address)

    def add_node(self, environment: Mapping[str, str] | None = None) -> Any:
        head = {"temp_dir": self._home["HOME"], "include_dashboard": False}
        with _confined(self._home), _environment(environment or {}):
            return self._cluster.add_node(**({} if self._cluster.head_node else head))

    def kill_node(self, node: Any) -> None:
        self._cluster.remove_node(node, allow_graceful=False)

    def shutdown(self) -> None:
        with _environment(self._home):
            self._cluster.shutdown()


@contextlib.contextmanager
def _confined(home: Mapping[str, str]) -> Iterator[None]:
    """While Ray's processes start: the settings that keep them from reaching out."""
    with _environment({**CONFINEMENT, **home}), _loopback_driver():
        yield


@contextlib.contextmanager
def _loopback_driver() -> Iterator[None]:
    """Ray reads two of the settings when it is imported, which may have happened already."""
    from ray._private import ray_constants as constants

    before = constants.ENABLE_RAY_CLUSTER, constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV
    constants.ENABLE_RAY_CLUSTER = constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    try:
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER, constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = before


@contextlib.contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(settings)
    try:
        yield
    finally:
        for key in os.environ.keys() - before.keys():
            del os.environ[key]
        os.environ.update(before)


@contextlib.contextmanager
def _without_notices() -> Iterator[None]:
    """Ray prints to stdout that there are many workers, whatever `log_to_driver` says."""
    from ray._private import worker

    before, worker._worker_logs_enabled = worker._worker_logs_enabled, False
    try:
        yield
    finally:
        worker._worker_logs_enabled = before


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
def _scratch_home() -> Iterator[dict[str, str]]:
    """The environment of a Ray with a home and a token of its own. It leaves neither behind."""
    # Ray puts sockets some 70 characters below this folder, and a socket's path may have 107.
    parent = None if len(tempfile.gettempdir()) <= 20 or os.name != "posix" else "/tmp"
    with tempfile.TemporaryDirectory(prefix="dsm", dir=parent, ignore_cleanup_errors=True) as path:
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
            _forget_token()


def _forget_token() -> None:
    """Ray caches the first token that it reads, which the next Ray in this process would refuse."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()


def _stop_embedded() -> None:
    """Ray's workers outlive its shutdown by a moment, so they are ended by id."""
    import ray

    started: list[psutil.Process] = []
    node: Any = ray._private.worker._global_node
    for infos in node.all_processes.values() if node else ():
        for info in infos:
            with contextlib.suppress(psutil.Error):
                started += psutil.Process(info.process.pid).children(recursive=True)
    ray.shutdown()
    for process in started:
        with contextlib.suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(started, timeout=2)


def _connect(address: str) -> None:
    import ray

    loopback = address != "auto" and _listens_on_loopback_alone(_answering_port(address))
    try:
        with _loopback_driver() if loopback else contextlib.nullcontext():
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
