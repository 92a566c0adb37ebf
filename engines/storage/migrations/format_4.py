"""From what dsmsim 0.4 stored to format 5. These are the records of its states."""

from collections.abc import Callable
from typing import Any

from .format_3 import Fields, Record


def _line(parts: Fields, **kept: Any) -> Record:
    """What a line kept for joining, bidding and its target lay in a table of its own."""
    farewell = (parts.get("presence") or {}).get("version")
    own = {"farewell": farewell, "bidding": parts.get("bidder"), "multiplier": parts.get("target")}
    return "LineState", kept | {key: value for key, value in own.items() if value is not None}


RECORDS: dict[str, Callable[..., Record]] = {
    "LineState": _line,
    "Farewell": lambda **fields: ("", fields),
    "LastNews": lambda **_: ("", {}),  # the line's `news` says the same
}
