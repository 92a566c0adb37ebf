"""Repeating a stored run on the local engine, step by step, from its journal."""

import dataclasses
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..messaging.ticks import TICKS
from ..monitor import watching
from ..observer.recorder import Watch
from ..planning.plan import make_plan
from ..plugins.notation import names_free
from ..plugins.permission import Permission
from ..plugins.sources import Copies
from ..result.run_result import Result
from ..scenarios.errors import InputError, RunFailed, within
from ..simulation.replayed import ReplayedLoop
from ..storage.checkpoints import claim_for_a_run
from ..storage.provenance import LAST_BITS, UNEXPLAINED, paths_of, read_provenance, what_differs
from ..storage.run_folder import JOURNAL, read_journal, read_origin, read_run, write_run
from ..version import __version__
from .run import check_watching, one_thread, stored_settings, stored_start

_COMPARED = (
    "rounds", "updates", "messages", "bytes", "rates_bps", "weighted_rate_bps", "gap",
    "weights", "duals", "auction_gain", "tones_won", "whole_bits", "told", "stationary_power",
    "weight_factors",
)  # fmt: skip
_KEPT = (
    "advice", "restarts", "dropped", "lost_messages", "lost_bytes", "transport",
    "confirmation_rounds",
)  # fmt: skip


def replay(
    folder: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    trace: bool = False,
    plugins: Sequence[str] = (),
    gap_every: int | None = None,
    watch: Watch | None = None,
    **objects: Any,
) -> Result:
    """Compute a stored run again, and check its spectra, its history and its summary.

    The journal stands in for the schedule, the links and the neighbours. Any other plug-in of your
    own must be allowed in `plugins`, by file or module, or passed again as in step=my_rule.
    `gap_every` and `watch` look at the run as they do in `run`.

    Raises:
        RunFailed: something differs. `out` is written all the same.
    """
    folder, out = Path(folder), None if out is None else Path(out)
    check_watching(watch, trace, out)
    original, rows, origin = read_run(folder), read_journal(folder), read_origin(folder)
    version = original.version
    other_version = f"It was run by dsmsim {version}, and its replay needs that version"
    needs = "" if version == __version__ else other_version
    environment, kept = read_provenance(folder)
    with within(folder):
        asked = original.settings | ({} if gap_every is None else {"gap_every": gap_every})
        journalled = {"schedule": "turns", "link": None, "engine": "local", "ports": None}
        journalled["neighbours"] = "all" if asked.get("neighbours") else None
        settings = stored_settings(
            asked | journalled, Permission(plugins, copies=paths_of(kept, folder)), objects
        )
        plan = make_plan(
            original.problem, settings, stored_start(original.problem, settings, folder)
        )
    used = settings.copies()
    if out is not None:
        claim_for_a_run(out, original.problem, force)
    free = names_free(original.settings.get("schedule"))
    loop = ReplayedLoop(plan, rows, origin, free, watch)
    with one_thread(), watching() as monitor:
        try:
            result = loop.run(original, monitor)
        except LookupError as error:
            if cause := needs or what_differs(environment, kept, used):
                raise RunFailed(f"{folder}: this run takes another course today. {cause}") from None
            raise InputError(
                f"{folder}: the journal is corrupt: it does not fit this run"
            ) from error
    result = dataclasses.replace(
        result, settings=asked, **{key: getattr(original, key) for key in _KEPT}
    )
    if out is not None:
        both = Copies(kept.contents | used.contents, used.named | kept.named)
        write_run(out, result, folder / JOURNAL, origin, plan.start, trace, both)
    if difference := _difference(result, original):
        cause = needs or what_differs(environment, kept, used) or UNEXPLAINED
        raise RunFailed(f"the replay does not end on the bits of {folder}: {difference}. {cause}")
    return result


def _difference(result: Result, original: Result) -> str | None:
    if not np.array_equal(result.power, original.power):
        share = abs(result.weighted_rate_bps / (original.weighted_rate_bps or math.nan) - 1)
        return f"the spectra differ, and the weighted rate by a share of {share:.1e}"
    for key in _COMPARED:
        ours, stored = getattr(result, key), getattr(original, key)
        if stored is not None and not _same(ours, stored):
            values = f" is {stored}, where the replay gives {ours}"
            return f"the summary's {key}{' differ' if np.ndim(ours) else values}"
    for key, column in vars(result.history).items():
        stored = getattr(original.history, key)
        if stored.shape == column.shape:  # the original may not have computed every figure
            column = np.where(np.isnan(stored), stored, column)
        if not _same(column, stored, 2 / TICKS if key.endswith("_age") else LAST_BITS):
            return f"the history differs in {key}"
    return None


def _same(ours: Any, stored: Any, within: float = LAST_BITS) -> bool:
    if np.asarray(ours).dtype.kind != "f" or np.shape(ours) != np.shape(stored):
        return np.array_equal(ours, stored)
    return np.allclose(ours, stored, rtol=LAST_BITS, atol=within, equal_nan=True)
