"""Every private name of Ray that dsmsim uses. Any release of Ray may move or drop one.

What is only a nicety is then done without. What keeps an embedded Ray on this machine is not.
"""

import contextlib
import importlib
import json
import os
from collections.abc import Iterator
from typing import Any

from ..scenarios.errors import InputError


def _find(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(f"ray.{module}"), name, None)
    except ImportError:
        return None


@contextlib.contextmanager
def _switched_off(module: str, name: str) -> Iterator[None]:
    if (before := _find(module, name)) is None:
        yield
        return
    holder = importlib.import_module(f"ray.{module}")
    setattr(holder, name, False)
    try:
        yield
    finally:
        setattr(holder, name, before)


@contextlib.contextmanager
def loopback_driver() -> Iterator[None]:
    """Ray reads two of the launcher's settings when it is imported, which may have happened."""
    constants = "_private.ray_constants"
    if _find(constants, "ENABLE_RAY_CLUSTER") is None:
        raise InputError(
            f"dsmsim cannot keep Ray {importlib.import_module('ray').__version__} on this machine, "
            "since that lacks the switch ENABLE_RAY_CLUSTER. Install an earlier Ray, or start a "
            "cluster yourself and give --address"
        )
    with (
        _switched_off(constants, "ENABLE_RAY_CLUSTER"),
        _switched_off(constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV"),
    ):
        yield


def without_notices() -> contextlib.AbstractContextManager[None]:
    """Ray prints to stdout that there are many workers, whatever `log_to_driver` says."""
    return _switched_off("_private.worker", "_worker_logs_enabled")


def forget_token() -> None:
    """Ray keeps the first token and RAY_AUTH_MODE that it reads, which another Ray would refuse."""
    with contextlib.suppress(AttributeError):
        _find("_raylet", "Config").initialize("")
        _find("_raylet", "AuthenticationTokenLoader").instance().reset_cache()


def has_no_token() -> bool:
    """Of the Ray that this process has joined, which it can do only in that Ray's own mode."""
    enabled = _find("_private.authentication.authentication_utils", "is_token_auth_enabled")
    return not enabled() if enabled else os.environ.get("RAY_AUTH_MODE") == "disabled"


def container_cpus() -> int | None:
    """The CPUs that Ray itself would count, which knows of a container's limit."""
    count = _find("_private.utils", "get_num_cpus")
    return None if count is None else int(count())


def embedded_process_ids() -> list[int]:
    with contextlib.suppress(AttributeError):
        processes = _find("_private.worker", "_global_node").all_processes
        return [info.process.pid for infos in processes.values() for info in infos]
    return []


def has_no_autoscaler() -> bool:
    """Whether this process has started the Ray, or its nodes were started by hand.

    Then Ray's monitor gives each node a type of its own, named after its id.
    """
    with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):
        if embedded_process_ids():
            return True
        status = _find("experimental.internal_kv", "_internal_kv_get")("__autoscaling_status")
        types = json.loads(status)["autoscaler_report"]["active_nodes"]
        nodes = importlib.import_module("ray").nodes()
        return any(f"node_{node['NodeID']}" in types for node in nodes)
    return False


def is_infeasible(placement_group: str) -> bool:
    """Whether the autoscaler has said so. Only its second version does."""
    with contextlib.suppress(AttributeError, TypeError):
        reply = _find("core.generated.autoscaler_pb2", "GetClusterStatusReply").FromString(
            _find("_private.worker", "global_worker").gcs_client.get_cluster_status()
        )
        refused = reply.autoscaling_state.infeasible_gang_resource_requests
        return any(placement_group in request.details for request in refused)
    return False
