"""From what dsmsim 0.2 stored to format 3."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...agents.line_state import Bidding
from ...agents.role import is_present
from ...events.drawn import events_of
from ...plugins.notation import names_free, sum_of
from ...scenarios.files.npz import Arrays
from ..run_state import RunState
from .format_3 import Record

_COLUMNS = 8  # of the history, in front of each line's rate. The last is the gap


def _measurement_age(free: bool) -> float:
    """A free run's was not recorded."""
    return math.nan if free else 0.0


def history_from(columns: Arrays, summary: dict[str, Any], *_: object) -> Arrays:
    free = names_free(summary["settings"].get("schedule"))
    age = np.full(len(columns["round"]), _measurement_age(free))
    return columns | {
        "mean_measurement_age": age,
        "max_measurement_age": age,
        "expected_gap": np.full_like(age, math.nan),
        "line_gaps": np.full_like(columns["rates_bps"], math.nan),
    }


def summary_from(summary: dict[str, Any]) -> dict[str, Any]:
    free = names_free(summary["settings"].get("schedule"))
    lengths_m = np.zeros(len(summary["rates_bps"]))  # no event was drawn then
    events = events_of(sum_of(summary["settings"].get("events")), lengths_m, 0).presence
    # Up to format 4, a join came after a leave of the same time, whichever stood first.
    just_before = math.nextafter(summary["rounds"], 0)
    return summary | {
        "transport": "ray" if free else None,
        "present": [is_present(sorted(each), just_before) for each in events],
        **dict.fromkeys(["confirmation_rounds", "diagnosis"]),
    }


def _search(bidding_since: float | None = None, given_up: bool = False, **old: Any) -> Record:
    """One record stood for all three kinds."""
    kind = "Searching" if bidding_since is None else "Fixed" if given_up else "InSales"
    return kind, old | {"since": bidding_since}


def _line(farewell: int, search: Any, bidding: Bidding | None = None, **old: Any) -> Record:
    bidder = bidding and bidding._replace(last_orders=old.get("last_orders"))
    kept = {key: old[key] for key in old.keys() - {"price", "last_orders", "woke_with"}}
    parts = {"presence": {"version": farewell}, "bidder": bidder, "target": search}
    return "LineState", kept | {"parts": parts}


RECORDS: dict[str, Callable[..., Record]] = {"WeightSearch": _search, "LineState": _line}


def state_from(old: RunState) -> RunState:
    table = old.observer.rows.reshape(-1, _COLUMNS + len(old.loop.lines))
    age = _measurement_age(free=old.loop.network is None)
    rows = np.insert(table, [_COLUMNS - 1] * 3, [age, age, math.nan], axis=1).ravel()
    return old._replace(
        observer=old.observer._replace(rows=rows), origin=old.origin and state_from(old.origin)
    )
