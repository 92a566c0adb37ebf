"""From what dsmsim 0.3 stored to format 4. These are the records of its states."""

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]
Record = tuple[str, Fields]  # by its type's name. One with no name is its fields, or None


def _without_stiffness(name: str) -> Callable[..., Record]:
    return lambda stiffness=None, **kept: (name, kept)


def _multiplier(given_up: bool) -> Callable[..., Record]:
    """A line goes on from the weight that its search had reached."""

    def record(**old: Any) -> Record:
        kept = {key: old[key] for key in ("target", "lowest", "highest", "weight", "since")}
        return "Multiplier", kept | {"value": old["weight"], "given_up": given_up}

    return record


RECORDS: dict[str, Callable[..., Record]] = {
    **{name: _without_stiffness(name) for name in ("Report", "Quote", "Price")},
    **dict.fromkeys(["LastPrice", "Waking"], lambda **_: ("", {})),
    "Searching": _multiplier(given_up=False),
    "InSales": _multiplier(given_up=False),
    "Fixed": _multiplier(given_up=True),
    "Snapshot": lambda search=None, **kept: ("Snapshot", kept | {"multiplier": search}),
    "Standing": lambda eager, spare, **kept: ("Standing", kept),
}
