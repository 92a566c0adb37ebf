"""Checks on a cluster's nodes before any actor starts, and sending users' code to them."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ...scenarios.errors import InputError
from ...version import __version__
from ..plugins.guards import Guard
from ..plugins.user_code import own_modules
from ..result import RunFailed

ACTOR_BYTES = 60 * 2**20  # a Python process with Ray and NumPy, less what processes share
_ANSWER_SECONDS = 40


class Node(NamedTuple):
    id: str
    address: str
    free_bytes: float


def on_node(node_id: str) -> dict[str, Any]:
    """Ray's options for a task or an actor there. One that reserved a CPU would wait for it."""
    return {
        "num_cpus": 0,
        "scheduling_strategy": NodeAffinitySchedulingStrategy(node_id, soft=False),
    }


def live_nodes() -> list[dict[str, Any]]:
    """The driver's own first."""
    own = ray.get_runtime_context().get_node_id()
    return sorted(
        (node for node in ray.nodes() if node["Alive"]), key=lambda node: node["NodeID"] != own
    )


def checked_nodes() -> list[Node]:
    """The live nodes, once each has shown that it has this version of dsmsim."""

    def inspect() -> tuple[
        str | None, float
    ]:  # nested, so that it crosses whole to a node without dsmsim
        try:
            import psutil

            return __import__("dsmsim").__version__, psutil.virtual_memory().available
        except (ImportError, AttributeError):
            return None, 0

    nodes = live_nodes()
    answers = [ray.remote(inspect).options(**on_node(node["NodeID"])).remote() for node in nodes]
    ray.wait(answers, num_returns=len(answers), timeout=_ANSWER_SECONDS)
    checked = []
    for node, answer in zip(nodes, answers, strict=True):
        name = f"node {node['NodeManagerAddress']} ({node['NodeID'][:8]})"
        try:
            version, free_bytes = ray.get(answer, timeout=0.1)
        except ray.exceptions.TaskUnschedulableError:
            continue  # it died a moment ago
        except ray.exceptions.RayError as error:
            ray.cancel(answer, force=True)
            raise RunFailed(
                f"{name} does not run tasks ({type(error).__name__}): restart or remove it"
            ) from None
        if version != __version__:
            found = "no dsmsim" if version is None else f"dsmsim {version}"
            raise InputError(f"{name} has {found}: install dsmsim {__version__} on every node")
        # Ray's own figure knows of a container's limit.
        free_bytes = min(free_bytes, node["Resources"].get("memory", free_bytes))
        checked.append(Node(node["NodeID"], node["NodeManagerAddress"], free_bytes))
    return checked


def check_memory(nodes: Sequence[Node], lines: int, lines_per_actor: int, data_bytes: int) -> None:
    """Actors are dealt out evenly, so the node with the least room decides."""
    sharing = [node.address for node in nodes]
    room = len(nodes) * min(node.free_bytes / sharing.count(node.address) for node in nodes)
    actors = -(-lines // lines_per_actor) + 2
    needed = actors * ACTOR_BYTES + data_bytes
    if needed > room:
        fitting = int((0.8 * room - data_bytes) // ACTOR_BYTES) - 2
        remedy = (
            f"pack them with --lines-per-actor {-(-lines // fitting)}"
            if fitting > 0
            else ("not even --lines-per-actor can make them fit, so use --engine local")
        )
        raise InputError(
            f"{actors} actors need about {needed / 1e9:.1f} GB of memory, and {room / 1e9:.1f} GB "
            f"is free: {remedy}"
        )


@contextlib.contextmanager
def sending_code_of(plugins: Sequence[Guard]) -> Iterator[None]:
    """Inside, the users' plug-ins cross to workers as code and not as names to import."""
    known = ray.cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for module in own_modules([each.plugin for each in plugins])
        if module.__name__ not in known
    ]
    for module in modules:
        ray.cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            ray.cloudpickle.unregister_pickle_by_value(module)
