"""A run's actors: starting them over the nodes, replacing lost ones, and ending them all."""

import contextlib
import os
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from unittest import mock

import ray

from ..plugins.guards import PluginError
from ..scenarios.errors import InputError, RunFailed
from ..simulation.job import Job
from .actors import PATIENCE_SECONDS, BinderActor, CoordinatorActor, LineActor
from .launcher import ray_session
from .nodes import Node, Stopped, Workers, on_node, sending_code_of
from .scaling import Size, awaited, check_memory
from .sockets import Unanswered

_HOPELESS_LOSSES, _HOPELESS_ROUNDS = 5, 100  # so many losses of one actor in so many rounds
_NAMED_LOSSES = 4
_CONNECTION = "a connection between actors"
_CAUSES_OF_DEATH = "a lack of memory, or for a plug-in that ends its process"
_ARRAYS_IN_PLAY = 40  # copies of a [line, tone] array, over all processes


class ActorLost(Exception):
    pass


class Pool:
    def __init__(self, job: Job, workers: Workers, size: Size) -> None:
        self._job, self._workers, self._size = job, workers, size
        self._run = uuid.uuid4().hex[:8]
        kinds = {"binder": BinderActor, "coordinator": CoordinatorActor, "line": LineActor}
        self._classes: dict[str, Any] = {name: ray.remote(kind) for name, kind in kinds.items()}
        self.actors: dict[str, Any] = {}
        self._homes: dict[str, Node] = {}
        self._started = 0
        self._used: set[str] = set()
        self._losses: dict[str, list[int]] = {}  # for each actor, the rounds in which it was lost
        self._problem = ray.put(job.plan.problem)

    def start(self, names: Sequence[str]) -> None:
        """Start actors, or replace them, and wait until they answer."""
        monitor, first = self._job.monitor, not self.actors
        nodes = self._nodes()
        waiting = {self._launch(name, nodes): name for name in names}
        last_answer = time.monotonic()
        while waiting:
            monitor.show("Starting actors", len(names) - len(waiting), len(names))
            if monitor.stopping and first:
                raise Stopped
            if time.monotonic() - last_answer > PATIENCE_SECONDS:
                raise RunFailed(f"{len(waiting)} actors did not start in {PATIENCE_SECONDS} s")
            for answer in ray.wait(list(waiting), num_returns=len(waiting), timeout=0.2)[0]:
                name = waiting.pop(answer)
                try:
                    self._used.add(self.get(answer))
                    last_answer = time.monotonic()
                except ActorLost:  # its node is gone, or so new that the others do not know it yet
                    time.sleep(0.5)
                    waiting[self._launch(name, self._nodes())] = name
        self._job.nodes = len(self._used)

    def _nodes(self) -> list[Node]:
        """Any that are alive now, also those that have joined since the run began."""
        try:
            return awaited(self._workers, self._size)
        except Stopped:
            raise KeyboardInterrupt from None  # nothing can go on, and the checkpoint stands

    def _launch(self, name: str, nodes: Sequence[Node]) -> Any:
        """Nodes get actors in proportion to their room. Gives the answer to a first call."""
        if name in self.actors:
            ray.kill(self.actors[name])
        self._homes.pop(name, None)
        taken = Counter(home.id for home in self._homes.values())
        self._homes[name] = node = min(
            nodes, key=lambda node: (taken[node.id] + 1) / max(node.room, 1)
        )
        self._started += 1
        options = on_node(node.id) | {
            "name": f"dsmsim/{self._run}/{name}/{self._started}",
            "enable_task_events": False,  # a record of every call would fill the head's memory
        }
        self.actors[name] = self._classes[name.partition("-")[0]].options(**options).remote()
        return self.actors[name].ping.remote()

    def address_of(self, name: str) -> str:
        return self._homes[name].address

    @property
    def has_own_code(self) -> bool:
        return bool(self._job.plan.plugins.own)

    def host(self, name: str, build: Callable[..., Any], *args: Any) -> Any:
        """Have an actor build its guest. The problem crosses once, through the object store."""
        shared = [self._problem if arg is self._job.plan.problem else arg for arg in args]
        try:
            return self.actors[name].host.remote(build, *shared)
        except TypeError as error:
            raise PluginError(
                f"a plug-in cannot be sent to Ray's actors: {str(error).splitlines()[0][:200]}"
            ) from None

    def get(self, answers: Any) -> Any:
        try:
            return ray.get(answers, timeout=PATIENCE_SECONDS)
        except ray.exceptions.RayTaskError as error:
            cause = error.cause
            while isinstance(cause, ray.exceptions.RayTaskError):
                cause = cause.cause
            if isinstance(cause, InputError):
                raise PluginError(str(cause)) from None
            # A hub has died, was killed for memory, or is cut off.
            if isinstance(cause, ray.exceptions.RayError | Unanswered):
                raise ActorLost from None
            raise RunFailed(f"an actor raised {type(cause).__name__}: {cause}") from error
        except ray.exceptions.RayError:
            raise ActorLost from None

    def replace(self, names: Sequence[str], outcome: str = "Recovering.") -> None:
        """Replace lost actors, unless that has stopped helping."""
        rounds = self._job.observer.rounds
        for name in names or [_CONNECTION]:
            losses = self._losses.setdefault(name, [])
            losses.append(rounds)
            if sum(lost > rounds - _HOPELESS_ROUNDS for lost in losses) >= _HOPELESS_LOSSES:
                raise RunFailed(
                    f"{name} keeps dying, by round {max(rounds, 0)}. Look for "
                    + (_CAUSES_OF_DEATH if names else "a fault in the network, or a firewall")
                )
        self.record_loss(names, outcome)
        self.start(names)

    def record_loss(self, names: Sequence[str], outcome: str) -> None:
        """Count a loss, and tell the user. If every actor is alive, it was a connection."""
        job, lost = self._job, _CONNECTION
        if names:
            places = ", ".join(dict.fromkeys(self._homes[name].name for name in names))
            listed = ", ".join(names) if len(names) <= _NAMED_LOSSES else f"{len(names)} actors"
            lost = f"{listed} on {places}"
        job.monitor.notice(f"Lost {lost} in round {job.observer.rounds}. {outcome}")
        job.restarts += len(names) or 1

    def close(self) -> None:
        for actor in self.actors.values():
            with contextlib.suppress(ray.exceptions.RayError):
                ray.kill(actor)


@contextlib.contextmanager
def actors_for(job: Job) -> Iterator[Pool]:
    plan, settings = job.plan, job.plan.settings
    job.monitor.show("Starting Ray")
    with (
        ray_session(settings.address, job.monitor),
        sending_code_of(plan.plugins.own),
        # Ray would print a traceback for each call that a lost actor leaves unanswered.
        mock.patch.dict(os.environ, RAY_IGNORE_UNHANDLED_ERRORS="1"),
    ):
        workers = Workers(job.monitor)
        data_bytes = _ARRAYS_IN_PLAY * plan.problem.noise.nbytes
        data_bytes += sum(4 * known.gains.nbytes for s in plan.setups if (known := s.neighbourhood))
        size = Size(plan.problem.lines, settings.lines_per_actor, data_bytes)
        check_memory(workers, size)
        with contextlib.closing(Pool(job, workers, size)) as pool:
            pool.start([*plan.hubs, *plan.groups])
            yield pool
