"""What dsmsim 0.2 stored, read into today's records. Format 1 passes through here too."""

import math
from typing import Any

import numpy as np

from ...scenarios.npz import Arrays
from ..plugins.notation import names_free
from .state import RunState

_COLUMNS = 8  # of the history, in front of each line's rate. The last is the gap


def _measurement_age(free: bool) -> float:
    """A free run's was not recorded."""
    return math.nan if free else 0.0


def history_from(columns: Arrays, summary: dict[str, Any]) -> Arrays:
    free = names_free(summary["settings"].get("schedule"))
    age = np.full(len(columns["round"]), _measurement_age(free))
    return columns | {"mean_measurement_age": age, "max_measurement_age": age}


def summary_from(summary: dict[str, Any]) -> dict[str, Any]:
    free = names_free(summary["settings"].get("schedule"))
    return summary | {"transport": "ray" if free else None}


def state_from(old: RunState) -> RunState:
    table = old.observer.rows.reshape(-1, _COLUMNS + len(old.loop.lines))
    age = _measurement_age(free=old.loop.network is None)
    rows = np.insert(table, [_COLUMNS - 1] * 2, age, axis=1).ravel()
    return old._replace(
        observer=old.observer._replace(rows=rows), origin=old.origin and state_from(old.origin)
    )
