"""One end of a route's streams. Each kind of vector has its own copy of the route's codecs."""

import copy
import itertools
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..messaging.codecs import BytesTooSoon, Chained, Codec, Float64
from ..messaging.messages import Tones
from ..plugins.guards import PluginError
from ..plugins.plugin_state import Memory, Tracked
from ..random_streams import stream
from .network import Route, way_of

_ZEROS = True  # stands on the wire for a vector of them


class SavedStream(NamedTuple):
    sent: int
    codecs: list[Memory]


SavedStreams = dict[Route, dict[str, SavedStream]]


class Streams:
    def __init__(
        self, codecs: Sequence[Codec], seed: int, route: Route, saved: dict[str, SavedStream]
    ) -> None:
        self._codecs, self._seed, self._route = codecs, seed, (route[0], way_of(route))
        self._streams: dict[str, Chained] = {}
        self._tracked: dict[str, list[Tracked]] = {}
        self.ends_in_array = False
        # Such a codec may send a vector by instalments, but a line that leaves has one last word.
        self._numbered = any("number" in getattr(codec, "takes", ()) for codec in codecs)
        for kind, (sent, memories) in saved.items():
            self._of(kind, memories).sent = sent

    def _of(self, kind: str, memories: Sequence[Memory] = ()) -> Chained:
        if kind not in self._streams:
            key = self._seed, "codec", *self._route, zlib.crc32(kind.encode())
            own = list(map(copy.deepcopy, self._codecs))
            known = itertools.chain(memories, itertools.repeat(None))
            self._tracked[kind] = list(map(Tracked, own, self._codecs, known))
            self._streams[kind] = Chained(*own, rng=lambda number: stream(*key, number))
        return self._streams[kind]

    def encode(self, vector: Tones, kind: str) -> Any:
        if self._numbered and not vector.any():
            return _ZEROS
        try:
            data = self._of(kind).encode(vector)
        except BytesTooSoon as error:
            raise PluginError(str(error)) from None
        self.ends_in_array = self._of(kind).ends_in_array
        return data

    def decode(self, data: Any, tones: int, kind: str) -> Tones:
        if data is _ZEROS:
            return np.zeros(tones)
        self._of(kind).ends_in_array = self.ends_in_array
        return self._of(kind).decode(data, tones)

    def saved(self) -> dict[str, SavedStream]:
        return {
            kind: SavedStream(each.sent, [codec.memory() for codec in self._tracked[kind]])
            for kind, each in self._streams.items()
        }


class Ends(dict[Route, Float64 | Streams]):
    """The ends that one party holds, by route."""

    def __init__(
        self, codecs: dict[Route, list[Codec]], seed: int, saved: SavedStreams | None
    ) -> None:
        for route, chain in codecs.items():
            plain = all(isinstance(codec, Float64) for codec in chain)
            self[route] = (
                Float64() if plain else Streams(chain, seed, route, (saved or {}).get(route, {}))
            )

    def saved(self) -> SavedStreams:
        return {route: end.saved() for route, end in self.items() if isinstance(end, Streams)}
