"""A cluster's nodes: which can take actors, and sending users' code to them."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ..monitor import Monitor
from ..plugins.guards import Guard
from ..plugins.pickling import by_value
from ..scenarios.errors import InputError, RunFailed
from ..version import __version__

_ANSWER_SECONDS = 40


class Stopped(Exception):
    """Ctrl-C came before the work began."""


class Node(NamedTuple):
    id: str
    address: str
    room: float  # bytes
    cpus: float = 1

    @property
    def name(self) -> str:
        return f"node {self.address} ({self.id[:8]})"


def on_node(node_id: str) -> dict[str, Any]:
    """Ray's options for a task or an actor there. One that reserved a CPU would wait for it."""
    there = NodeAffinitySchedulingStrategy(node_id, soft=False)
    return {"num_cpus": 0, "scheduling_strategy": there}


class Workers:
    """The nodes that have CPUs. A head without any is set aside for Ray's own work."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._free_bytes: dict[str, float] = {}  # of each node, when it was first seen

    def alive(self) -> list[Node]:
        """The driver's own first. Each has shown once that it has this version of dsmsim."""
        own = ray.get_runtime_context().get_node_id()
        found = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
        self._check([node for node in found if node["NodeID"] not in self._free_bytes])
        hosts = [node["NodeManagerAddress"] for node in found]
        nodes = []
        for node, host in zip(found, hosts, strict=True):
            if (free := self._free_bytes.get(node["NodeID"])) is not None:
                # Nodes on one host share its memory.
                room = min(free / hosts.count(host), node["Resources"].get("memory", math.inf))
                nodes.append(Node(node["NodeID"], host, room, node["Resources"]["CPU"]))
        return sorted(nodes, key=lambda node: node.id != own)

    def _check(self, nodes: Sequence[dict[str, Any]]) -> None:
        # Nested, so that it crosses whole to a node without dsmsim.
        def inspect() -> tuple[str | None, float]:
            try:
                import dsmsim  # that node's own

                if dsmsim.__version__ != __version__:
                    return dsmsim.__version__, 0
                from ..planning.free_memory import free_bytes

                return __version__, free_bytes()
            except (ImportError, AttributeError):
                return None, 0

        answers = [
            ray.remote(inspect).options(**on_node(each["NodeID"])).remote() for each in nodes
        ]
        if answers:
            ray.wait(answers, num_returns=len(answers), timeout=_ANSWER_SECONDS)
        for node, answer in zip(nodes, answers, strict=True):
            name = Node(node["NodeID"], node["NodeManagerAddress"], 0).name
            try:
                version, free_bytes = ray.get(answer, timeout=0.1)
            except ray.exceptions.TaskUnschedulableError:
                continue  # it died a moment ago, or is so new that the others do not know it yet
            except ray.exceptions.RayError as error:
                ray.cancel(answer, force=True)
                raise RunFailed(
                    f"{name} does not run tasks ({type(error).__name__}): restart or remove it"
                ) from None
            if version != __version__:
                found = "no dsmsim" if version is None else f"dsmsim {version}"
                raise InputError(f"{name} has {found}: install dsmsim {__version__} on every node")
            self._free_bytes[node["NodeID"]] = free_bytes


def sending_code_of(plugins: Sequence[Guard]) -> contextlib.AbstractContextManager[None]:
    """Inside, the users' plug-ins cross to workers as code and not as names to import."""
    return by_value(plugins, ray.cloudpickle)
