"""The Ray actors. Each only hosts a plain object."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy  # noqa: F401, since a limit on threads holds only for libraries that are loaded
import ray
from threadpoolctl import threadpool_limits


class _Host:
    def __init__(self) -> None:
        threadpool_limits(1)  # BLAS threads would change the order of sums, and so the bits

    def ping(self) -> str:
        """Gives the id of its node."""
        return ray.get_runtime_context().get_node_id()

    def host(self, build: Callable[..., Any], *args: Any) -> None:
        self._guest = build(*args)

    def call(self, method: str, *args: Any) -> Any:
        return getattr(self._guest, method)(*args)

    def serve(self, data: bytes) -> Any:
        """The calls of a free run. Ray passes one argument of bytes several times faster."""
        return self._guest.serve(data)

    def calls(self, calls: Sequence[tuple[str, tuple[Any, ...]]]) -> Any:
        """Several calls in one round trip. Gives the last one's answer."""
        answer = None
        for method, args in calls:
            answer = self.call(method, *args)
        return answer


# Three classes, so that `ps` and Ray's dashboard tell the actors apart.
class LineActor(_Host):
    pass


class BinderActor(_Host):
    pass


class CoordinatorActor(_Host):
    pass


def relay(actor: Any, data: bytes) -> bytes:
    answer: bytes = ray.get(actor.serve.remote(data))
    return answer
