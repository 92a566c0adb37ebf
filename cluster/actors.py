"""The Ray actors. Each only hosts a plain object, and holds the sockets that lead to or from it."""

import contextlib
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import ray
from threadpoolctl import threadpool_limits

from .sockets import Caller, Keys, Listener

PATIENCE_SECONDS = 120  # an actor that is silent for longer counts as lost
_TRIAL_SECONDS = 10  # for a first answer by socket. A busy machine needs a few


class Hub(NamedTuple):
    """How a line reaches the binder or the coordinator: by its socket if it has one."""

    actor: Any
    endpoint: str | None = None


class _Host:
    def __init__(self) -> None:
        # BLAS threads would change the order of sums, and so the bits. The variable spares their
        # start, which is a tenth of an actor's. The limit holds whatever Ray has loaded already.
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        import numpy  # noqa: F401

        threadpool_limits(1)
        self._sockets = contextlib.ExitStack()

    def ping(self) -> str:
        """Gives the id of its node."""
        return ray.get_runtime_context().get_node_id()

    def host(self, build: Callable[..., Any], *args: Any) -> None:
        """A new guest gets new sockets, so that no late answer is taken for a new one."""
        self._sockets.close()
        self._guest = build(*args)

    def call(self, method: str, *args: Any) -> Any:
        return getattr(self._guest, method)(*args)

    def calls(self, calls: Sequence[tuple[str, tuple[Any, ...]]]) -> Any:
        """Several calls in one round trip. Gives the last one's answer."""
        answer = None
        for method, args in calls:
            answer = self.call(method, *args)
        return answer


class _HubHost(_Host):
    def serve(self, data: bytes) -> Any:
        """The calls of a free run. Ray passes one argument of bytes several times faster."""
        return self._guest.serve(data)

    def listen(self, keys: Keys, host: str, ports: range | None) -> str | None:
        """Take those calls by a socket too. Gives its endpoint, or None if no port was free."""
        listener = Listener(self.serve, keys, host, ports)
        self._sockets.callback(listener.close)
        return listener.endpoint


class LineActor(_Host):
    _peers: list[Any]

    def host(self, build: Callable[..., Any], *args: Any) -> None:
        super().host(build, *args)
        self._peers = []

    def listen(self, keys: Keys, host: str, ports: range | None) -> str | None:
        """For other lines' prices. Gives its endpoint, or None if no port was free."""
        from .free_run.peers import Peers  # which loads NumPy

        self._peers = [peers := Peers(keys, host, ports)]
        self._sockets.callback(peers.close)
        return peers.endpoint

    def meet(self, endpoints: Mapping[int, str]) -> bool:
        return all(peers.meet(endpoints, 3 * _TRIAL_SECONDS) for peers in self._peers)

    def reach(self, hubs: Sequence[Hub], keys: Keys | None) -> bool:
        """Give the guest its calls to the hubs. Says whether they get through."""
        calls: list[Callable[[bytes], Any]] = []
        for actor, endpoint in hubs:
            if keys is None or endpoint is None:
                calls.append(functools.partial(_relay, actor))
                continue
            caller = Caller(keys, endpoint, functools.partial(_ping, actor), PATIENCE_SECONDS)
            self._sockets.callback(caller.close)
            if not caller.gets_through(_TRIAL_SECONDS):
                return False
            calls.append(caller)
        self._guest.use(*calls, *self._peers)
        return True


# Two classes, so that `ps` and Ray's dashboard tell the hubs apart.
class BinderActor(_HubHost):
    pass


class CoordinatorActor(_HubHost):
    pass


def _relay(actor: Any, data: bytes) -> Any:
    return ray.get(actor.serve.remote(data))


def _ping(actor: Any) -> None:
    ray.get(actor.ping.remote())
