"""A stand-in for a party that lives in an actor, under a timed schedule."""

import functools
import pickle
from collections.abc import Callable
from typing import Any

from .pool import ActorLost, Pool

_ANSWERLESS = ("transmit", "post")  # these ride along with the next call
_CALLS_BETWEEN_STATES = 200


class _Unopened:
    """It crosses to an actor as the object that was pickled, which the driver never loads."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._data,)


class Remote:
    """Remembers the party's last state and the calls since.

    A lost actor is replaced and put through them again, so it goes on with the same bits.
    """

    def __init__(
        self, pool: Pool, name: str, build: Callable[..., Any], args: tuple[Any, ...], state: Any
    ) -> None:
        self._pool, self._name = pool, name
        self._build, self._args, self._state = build, args, state
        self._calls: list[tuple[str, tuple[Any, ...]]] = []
        self._made = 0
        self._limit = _CALLS_BETWEEN_STATES // (10 if name.startswith("line") else 1)
        self._hosting = pool.host(name, build, *args, state)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return functools.partial(self._call, method)

    def _call(self, method: str, *args: Any) -> Any:
        self._calls.append((method, args))
        if method in _ANSWERLESS:
            return None
        answer = self._flush()
        if method == "state":
            if self._pool.has_own_code and self._name != "binder":
                self._args = *self._args[:-1], _Unopened(self._call("setup"))
            self._state, self._calls, self._made = answer, [], 0
        elif method != "setup" and len(self._calls) >= self._limit:
            self._call("state")
        return answer

    def _flush(self) -> Any:
        pool = self._pool
        while True:
            try:
                if self._hosting is not None:
                    pool.get(self._hosting)
                    self._hosting = None
                answer = pool.get(pool.actors[self._name].calls.remote(self._calls[self._made :]))
            except ActorLost:
                pool.replace([self._name])
                self._hosting = pool.host(self._name, self._build, *self._args, self._state)
                self._made = 0
            else:
                self._made = len(self._calls)
                return answer
