"""Whether a run fits into a cluster's memory, and asking an autoscaler for nodes until it does."""

import contextlib
import math
import os
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import ray

from ..scenarios.errors import InputError, RunFailed
from . import private
from .nodes import Node, Stopped, Workers

_ACTOR_BYTES = 60 * 2**20  # a Python process with Ray and NumPy, less what processes share
_HUBS = 2
_FILLED = 0.8  # of the free memory by the advised packing, since that memory varies
_WAIT_SECONDS = 300  # for the next node, unless DSMSIM_WAIT_SECONDS says otherwise
_BUNDLE = {"CPU": 0.001}  # so little that a worker of any size has it, and hardly misses it


class Size(NamedTuple):
    lines: int
    lines_per_actor: int
    data_bytes: int

    @property
    def actors(self) -> int:
        return math.ceil(self.lines / self.lines_per_actor) + _HUBS

    def missing_bytes(self, nodes: Sequence[Node]) -> float:
        return self.actors * _ACTOR_BYTES + self.data_bytes - sum(node.room for node in nodes)

    def shortage(self, nodes: Sequence[Node]) -> str:
        room = sum(node.room for node in nodes)
        fitting = int((_FILLED * room - self.data_bytes) // _ACTOR_BYTES) - _HUBS
        remedy = "not even --lines-per-actor can make them fit, so use --engine local"
        if fitting > 0:
            remedy = f"pack them with --lines-per-actor {math.ceil(self.lines / fitting)}"
        return (
            f"{self.actors} actors need about {(room + self.missing_bytes(nodes)) / 1e9:.1f} GB of "
            f"memory, and {room / 1e9:.1f} GB is free: {remedy}"
        )


def check_memory(workers: Workers, size: Size) -> None:
    if size.missing_bytes(nodes := awaited(workers, size)) > 0:
        asked = "" if private.has_no_autoscaler() else "the cluster did not grow enough. "
        raise InputError(asked + size.shortage(nodes))


def awaited(workers: Workers, size: Size | None = None) -> list[Node]:
    """At least one node, and as many as hold a run of that size, if the cluster grows so far."""
    nodes, monitor = workers.alive(), workers.monitor
    if not _lacking(nodes, size) or (nodes and private.has_no_autoscaler()):
        return nodes
    seconds = _wait_seconds()
    state = size.shortage(nodes) if size and nodes else "The cluster has no node with CPUs"
    monitor.notice(f"{state}. Asking for more nodes, and waiting up to {seconds:g} s for each.")
    with contextlib.closing(_Demand()) as demand:
        most, since = len(nodes), time.monotonic()
        while (lacking := _lacking(nodes, size)) and (waited := time.monotonic() - since) < seconds:
            if monitor.stopping:
                raise Stopped
            demand.raise_to(len(nodes) + lacking)
            if nodes and demand.is_refused(len(nodes) + 1):
                break
            monitor.show("Waiting for nodes", int(waited), seconds)
            time.sleep(0.5)
            if len(nodes := workers.alive()) > most:
                most, since = len(nodes), time.monotonic()
    if not nodes:
        raise RunFailed(
            f"no node with CPUs joined the cluster in {seconds:g} s. Check its autoscaler, or "
            "set DSMSIM_WAIT_SECONDS to wait longer"
        )
    return nodes


def _lacking(nodes: Sequence[Node], size: Size | None) -> int:
    """How many more nodes like the largest so far. The first one shows how large they are."""
    if not nodes or size is None:
        return int(not nodes)
    largest = max(_ACTOR_BYTES, *(node.room for node in nodes))
    return max(math.ceil(size.missing_bytes(nodes) / largest), 0)


class _Demand:
    """Placement groups that need one node, two nodes, and so on.

    Every autoscaler sees them, whatever the size of its nodes, and they end with this process. It
    grants a group whole or not at all, so the smaller ones let it grow as far as it can. They also
    keep the nodes that are there from being removed as idle meanwhile.
    """

    def __init__(self) -> None:
        self._groups: list[Any] = []

    def raise_to(self, nodes: int) -> None:
        for count in range(len(self._groups) + 1, nodes + 1):
            self._groups.append(ray.util.placement_group([_BUNDLE] * count, "STRICT_SPREAD"))

    def is_refused(self, nodes: int) -> bool:
        """Whether the autoscaler says so of the smallest group that waits, up to so many nodes."""
        for group in self._groups[:nodes]:
            if ray.util.placement_group_table(group)["state"] != "CREATED":
                return private.is_infeasible(group.id.hex())
        return False

    def close(self) -> None:
        for group in self._groups:
            ray.util.remove_placement_group(group)


def _wait_seconds() -> float:
    text = os.environ.get("DSMSIM_WAIT_SECONDS", str(_WAIT_SECONDS))
    if not text.replace(".", "", 1).isdecimal():
        raise InputError(f"DSMSIM_WAIT_SECONDS: expected a number of seconds, got '{text}'")
    return float(text)
