"""From what dsmsim 0.1 stored to format 2. Its state files had an encoding of their own."""

import functools
import math
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from ...plugins.plugin_state import Memory
from ...routine.line_host import SavedLine
from ...routine.network import NetworkState, Parcel
from ...routine.tally import Count
from ..run_state import LoopState, ObserverState, RunState

Make = Callable[[str, dict[str, Any]], Any]  # today's record, from one of format 2

_ARRAY, _SCALAR, _TUPLE = 0, 1, 2
_RECORDS = {3: "Report", 4: "Quote", 5: "Harm"}  # those of the other codes are plain tables
_SAME_FIELDS = (
    "present", "power", "claim", "interference", "time", "gain", "dual", "version", "news", "quote",
    "farewell", "price",
)  # fmt: skip


def array_from(dtype: str, shape: list[int], raw: bytes) -> NDArray[Any]:
    return np.frombuffer(raw, dtype).reshape(shape).copy()


def summary_from(summary: dict[str, Any]) -> dict[str, Any]:
    return summary | {"auction_gain": None}


def state_from(data: memoryview, make: Make) -> RunState:
    old = _unpack(data, make)
    seen, network = old["observer"], old.get("network")
    counts = old.get("counts", seen["counts"])
    rounds = seen["scalars"][1]
    lines = [
        # A free run did not keep the time of a line's quote.
        _line(make, state, network["held"][line][1] if network else rounds, counts[line][3])
        for line, state in enumerate(old["lines"])
    ]
    snapshots = []
    for each, count in zip(seen["stances"], seen["counts"], strict=True):
        kept = {key: each[key] for key in ("power", "gain", "dual", "present")}
        added = {"quote_age": count[3], "search": _search(make, each)}
        snapshots.append(make("Snapshot", kept | added))
    flying = network and _network(network, capped=any(line["shares"] for line in old["lines"]))
    loop = LoopState(lines, make("SavedCoordinator", old["coordinator"]), _counts(counts), flying)
    observer = ObserverState(seen["rows"], snapshots, _counts(seen["counts"]), *seen["scalars"][:4])
    journal_bytes = old["journal_bytes"] if network else 0
    return RunState(loop, observer, old["restarts"], old["seconds"], journal_bytes, format=1)


def _counts(counts: list[list[Any]]) -> list[Count]:
    return [Count(*count[:3]) for count in counts]


def _line(make: Make, old: dict[str, Any], quote_made: float, quote_age: float) -> SavedLine:
    fields = {key: old[key] for key in _SAME_FIELDS}
    fields["quote_made"] = -math.inf if old["quote"] is None else quote_made
    state = make("LineState", fields | {"quote_age": quote_age, "search": _search(make, old)})
    return SavedLine(state, old["rng"], [Memory(kept, {}) for kept in old["plugins"]])


def _search(make: Make, line: dict[str, Any]) -> Any:
    return line["pursuit"] and make("WeightSearch", line["pursuit"])


def _network(old: dict[str, Any], capped: bool) -> NetworkState:
    """Capped reports in flight have those weights too, and count as lost."""
    reports = [] if capped else [Parcel(*each) for each in old["reports"]]
    quotes = {line: [Parcel(*each) for each in queue] for line, queue in old["quotes"].items()}
    return NetworkState(reports, quotes, old["numbers"], old["parcels"])


def _unpack(data: bytes | memoryview, make: Make) -> Any:
    return msgpack.unpackb(data, ext_hook=functools.partial(_value, make), strict_map_key=False)


def _value(make: Make, code: int, data: bytes) -> Any:
    content = _unpack(data, make)
    if code in (_ARRAY, _SCALAR):
        return array_from(*content) if code == _ARRAY else array_from(*content)[()]
    if _RECORDS.get(code) == "Report" and content["weight"] is not None:
        content["weight"] = float(np.max(content["weight"]))  # under a cap, it had one a tone
    if code in _RECORDS:
        return make(_RECORDS[code], content)
    return tuple(content) if code == _TUPLE else content
