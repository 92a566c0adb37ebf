"""From what dsmsim 0.4 stored to format 5."""

from collections.abc import Callable
from typing import Any

from ...objectives.weighted_rate import sought_rate_bps
from ...scenarios.files.npz import Arrays
from ...scenarios.problem import Problem
from ..run_state import RunState
from .format_3 import Fields, Record


def summary_from(old: Fields) -> Fields:
    """The weighted rate was the only objective. Its value comes with the history."""
    named = {"objective_name": "weighted rate", "objective_unit": "bit/s", "baselines": {}}
    unknown = {"lost_messages": None, "lost_bytes": None}
    return old | named | unknown | {"weight_factors": [1.0] * len(old["rates_bps"])}


def state_from(state: RunState) -> RunState:
    return state._replace(counts_losses=False)


def history_from(columns: Arrays, summary: Fields, problem: Problem) -> Arrays:
    kept = bool(summary["settings"].get("keep_surplus"))
    return columns | {"objective_value": sought_rate_bps(problem, columns["rates_bps"], kept)}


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
