"""Calls over ZeroMQ, encrypted by CURVE, for the messages of a free run's updates.

A call is one frame, and so is its answer. An empty frame is answered by an empty one, which shows
that the way is open. An answer of two frames is a failure: its kind, and its text.
"""

import contextlib
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import zmq
from zmq.utils import z85

from ..scenarios.errors import InputError

LARGEST_FRAME = 2**26  # bytes. ZeroMQ hangs up on a peer that announces more
_ENCRYPTION_BYTES = 64  # that CURVE adds to a frame, rounded up
_ASK_AFTER_MS = 1000  # of silence, a caller asks whether the way is open and the other end alive
_BAD_INPUT, _FAULT = b"input", b"fault"


class Malformed(Exception):
    """A frame that is no request. It is dropped without an answer."""


class Unanswered(Exception):
    """The other end may be alive, but the connection broke, or the answer is overdue."""


class Keys(NamedTuple):
    """One pair for all that listen and one for all that call. They are never stored."""

    listener_public: bytes
    listener_secret: bytes
    caller_public: bytes
    caller_secret: bytes

    def __repr__(self) -> str:
        return "<Keys>"  # Ray logs the arguments of a call that fails


def new_keys() -> Keys | None:
    """None if this ZeroMQ was built without encryption."""
    return Keys(*zmq.curve_keypair(), *zmq.curve_keypair()) if zmq.has("curve") else None


@contextlib.contextmanager
def opening_a_frame() -> Iterator[None]:
    """Whatever goes wrong inside is the frame's fault, unless it is a plug-in's."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise Malformed from error


def _admit(asked: "zmq.Socket[bytes]", key: bytes) -> None:
    """Answers ZeroMQ's question of whom to let in, by its RFC 27.

    CURVE alone would admit anyone who knows the listener's public key.
    """
    with asked, contextlib.suppress(zmq.ContextTerminated):
        while True:
            version, request, _, _, _, *credentials = asked.recv_multipart()
            status = b"200" if credentials == [b"CURVE", z85.decode(key)] else b"400"
            asked.send_multipart([version, request, status, b"", b"", b""])


class Door:
    """A bound socket that admits the run's key alone. `endpoint` is None if no port was free."""

    def __init__(
        self, kind: int, keys: Keys, host: str, ports: range | None, **options: int
    ) -> None:
        self.context = zmq.Context()
        asked = self.context.socket(zmq.REP)
        asked.linger = 0
        asked.bind("inproc://zeromq.zap.01")
        threading.Thread(target=_admit, args=(asked, keys.caller_public), daemon=True).start()
        self.socket = self.context.socket(kind)
        self.socket.linger, self.socket.maxmsgsize = 0, LARGEST_FRAME + _ENCRYPTION_BYTES
        self.socket.curve_secretkey, self.socket.curve_server = keys.listener_secret, True
        # Without these, ZeroMQ would let in any key once nothing answers its question.
        self.socket.zap_domain, self.socket.zap_enforce_domain = b"dsmsim", True
        _set(self.socket, options)
        self.endpoint = self._bind(host, ports)

    def _bind(self, host: str, ports: range | None) -> str | None:
        for port in ports or ["*"]:
            with contextlib.suppress(OSError, zmq.ZMQError):
                address = str(socket.getaddrinfo(host, None)[0][4][0])
                self.socket.ipv6 = ":" in address
                self.socket.bind(f"tcp://{f'[{address}]' if ':' in address else address}:{port}")
                return self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
        return None

    def close(self) -> None:
        """Waits until whichever thread uses the socket has closed it."""
        self.context.term()


class Listener:
    """Answers calls with `serve`, one after the other, in a thread of its own."""

    def __init__(
        self, serve: Callable[[Any], bytes], keys: Keys, host: str, ports: range | None
    ) -> None:
        self._serve, self._door = serve, Door(zmq.ROUTER, keys, host, ports)
        self.endpoint, self.close = self._door.endpoint, self._door.close
        threading.Thread(target=self._listen, name="hub", daemon=True).start()

    def _listen(self) -> None:
        with self._door.socket as router, contextlib.suppress(zmq.ContextTerminated):
            while True:
                caller, request = router.recv(), router.recv(copy=False)
                if request.more:
                    router.recv_multipart()
                elif answer := self._answer(request.buffer):
                    for part in (caller, *answer[:-1]):
                        router.send(part, zmq.SNDMORE)
                    router.send(answer[-1])

    def _answer(self, request: memoryview) -> tuple[bytes, ...]:
        try:
            return (self._serve(request) if request else b"",)
        except Malformed:
            return ()
        except InputError as error:
            return _BAD_INPUT, str(error).encode(errors="replace")
        except Exception as error:
            return _FAULT, repr(error).encode(errors="replace")


def connected(kind: int, keys: Keys, endpoint: str, **options: int) -> "zmq.Socket[bytes]":
    own: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    own.linger, own.ipv6 = 0, "[" in endpoint
    own.curve_serverkey = keys.listener_public
    own.curve_publickey, own.curve_secretkey = keys.caller_public, keys.caller_secret
    _set(own, options)
    own.connect(endpoint)
    return own


def _set(own: "zmq.Socket[bytes]", options: Mapping[str, int]) -> None:
    for name, value in options.items():
        setattr(own, name, value)


class Caller:
    """`check_alive` raises if the other end has died, since a socket would wait for ever."""

    def __init__(
        self, keys: Keys, endpoint: str, check_alive: Callable[[], object], patience_seconds: float
    ) -> None:
        # ZeroMQ connects again after a reset, and does not send again. So the reset must be seen,
        # and the end that only waits sees it by its heartbeats.
        beats = {"heartbeat_ivl": _ASK_AFTER_MS, "heartbeat_timeout": int(1000 * patience_seconds)}
        self._socket = connected(zmq.DEALER, keys, endpoint, rcvtimeo=_ASK_AFTER_MS, **beats)
        self._breaks = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._broken = False
        self._check_alive, self._patience_seconds = check_alive, patience_seconds

    def close(self) -> None:
        self._socket.disable_monitor()
        self._breaks.close(linger=0)
        self._socket.close()

    def gets_through(self, seconds: float) -> bool:
        self._socket.send(b"")
        return bool(self._socket.poll(round(1000 * seconds))) and self._socket.recv() == b""

    def __call__(self, request: bytes) -> Any:
        if len(request) > LARGEST_FRAME:
            raise InputError(
                f"transport: one call of {len(request) / 2**20:.0f} MiB is more than the sockets' "
                f"limit of {LARGEST_FRAME >> 20} MiB. Use --transport ray"
            )
        if self._broken:  # or a late answer could pass for this call's
            raise Unanswered
        while self._breaks.poll(0):  # a reset between two calls has lost nothing
            self._breaks.recv_multipart()
        self._socket.send(request)
        answer = self._awaited()
        if answer.more:
            failure = InputError if answer.bytes == _BAD_INPUT else RuntimeError
            raise failure(self._socket.recv().decode())
        return answer.buffer

    def _awaited(self) -> zmq.Frame:
        deadline = time.monotonic() + self._patience_seconds
        while not self._broken:
            try:
                return self._socket.recv(copy=False)
            except zmq.Again:
                self._broken = bool(self._breaks.poll(0)) or time.monotonic() > deadline
                if not self._broken:
                    self._check_alive()
        raise Unanswered
