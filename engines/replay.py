"""Repeating a stored run on the local engine, event by event, from its journal."""

import dataclasses
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..agents.line import Stance
from ..scenarios.errors import InputError, within
from .monitor import Monitor
from .parts.journal import Journal, Op, Row, in_order
from .parts.tally import Tally
from .result import Result, RunFailed
from .run import one_thread, stored_settings
from .setup.plan import make_plan
from .simulation.job import Job
from .simulation.parties import Crew
from .storage.checkpoints import claim
from .storage.run_folder import JOURNAL, read_journal, read_run, write_run


def replay(
    folder: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    trace: bool = False,
    plugins: Sequence[str] = (),
    **objects: Any,
) -> Result:
    """Compute a stored run again, and check that it ends on the same bits.

    The journal stands in for the schedule and the links. A trigger, codec or step rule of your
    own must be allowed in `plugins`, by file or module, or passed again as in step=my_rule.

    Raises:
        RunFailed: the bits differ. `out` is written all the same.
    """
    return replay_run(
        Path(folder), None if out is None else Path(out), force, trace, plugins, objects, Monitor()
    )


def replay_run(
    folder: Path,
    out: Path | None,
    force: bool,
    trace: bool,
    plugins: Sequence[str],
    objects: Mapping[str, Any],
    monitor: Monitor,
) -> Result:
    if trace and out is None:
        raise InputError("trace: it is written into the new folder, so give --out")
    original = read_run(folder)
    rows, origin = read_journal(folder)
    with within(folder):
        # The links are not used, but an outage among them kept the observer from looking.
        outages = [
            part
            for part in str(original.settings.get("link")).split(" + ")
            if part.lower().startswith("outage(")
        ]
        journalled = {"schedule": "turns", "link": " + ".join(outages) or None, "engine": "local"}
        plan = make_plan(
            original.problem, stored_settings(original.settings | journalled, plugins, objects)
        )
    if out is not None:
        claim(out, original.problem, force)
    job = Job(plan, monitor, Journal(), state=origin)
    with one_thread():
        try:
            _Replayer(job, rows, free=str(original.settings.get("schedule")).lower() == "free").run(
                original.status
            )
        except (KeyError, IndexError) as error:
            raise InputError(
                f"{folder}: the journal is corrupt: it does not fit this run"
            ) from error
        result = job.observer.result(job.seconds, original.restarts, nodes=1)
    result = dataclasses.replace(result, settings=original.settings, advice=original.advice)
    if out is not None:
        write_run(out, result, folder / JOURNAL, origin, trace)
    if not np.array_equal(result.power, original.power):
        share = abs(result.weighted_rate_bps - original.weighted_rate_bps) / (
            original.weighted_rate_bps or 1
        )
        raise RunFailed(
            f"the replay does not end on the bits of {folder}: its weighted rate differs by a "
            "share of "
            f"{share:.1e}. Bits repeat only with the same plug-ins, dsmsim, NumPy and kind of "
            "processor"
        )
    return result


class _Replayer:
    def __init__(self, job: Job, rows: NDArray[np.void], free: bool) -> None:
        self._job, self._rows, self._free = job, rows, free
        self._crew = Crew(job.plan, job.state)
        self._tally = Tally(job.observer.counts)
        # A free run's observer learns of a line's messages when that line next transmits.
        self._booked = list(job.observer.counts)
        self._uses = Counter(
            (row.op, row.line, row.first)
            for row in in_order(rows)
            if row.op in (Op.ARRIVE, Op.RECEIVE)
        )
        self._in_flight: dict[tuple[int, int, float], bytes] = {}
        self._arrived: list[bytes] = []
        self._answers: list[bytes] = []
        self._inboxes: list[list[bytes]] = [[] for _ in self._booked]
        self._stances: dict[int, Stance] = {}

    def run(self, status: str) -> None:
        job, crew, observer = self._job, self._crew, self._job.observer
        job.seconds = 0.0
        job.start_clock()
        for row in in_order(self._rows):
            if row.op not in (Op.ROUND, Op.END):
                self._apply(row)
                continue
            counts = self._booked if self._free else self._tally.counts()
            if row.op == Op.ROUND:
                observer.status = None
                job.end_round(crew.stances, counts)
            elif observer.status is None:
                observer.cut_short(
                    status if status == "interrupted" else "schedule_ended",
                    row.time,
                    crew.stances,
                    counts,
                )
        if observer.status is None:
            raise KeyError("the journal has no end")
        job.read_clock()

    def _apply(self, row: Row) -> None:
        crew, line = self._crew, row.line
        match row.op:
            case Op.REFRESH:
                crew.refresh(line, row.time, self._tally)
            case Op.MEASURE:
                if (report := crew.measure(line, row.time)) is not None:
                    self._send(Op.ARRIVE, row, report)
            case Op.ARRIVE:
                self._arrived.append(self._take(row))
            case Op.ANSWER:
                if self._arrived:
                    self._answers, self._arrived = crew.coordinator.answer(self._arrived), []
                self._send(Op.RECEIVE, row, self._answers.pop(0))
            case Op.RECEIVE:
                self._inboxes[line].append(self._take(row))
            case Op.UPDATE:
                self._stances[line] = crew.update(line, self._inboxes[line])
                self._inboxes[line] = []
            case Op.TRANSMIT:
                crew.transmit(line, self._stances.pop(line))
                if row.copies:
                    self._tally.updated(line, row.second)
                self._booked[line] = self._tally.of(line)

    def _send(self, arrival: Op, row: Row, data: bytes) -> None:
        self._tally.sent(row.line, len(data))
        if self._uses[key := (arrival, row.line, row.first)]:
            self._in_flight[key] = data

    def _take(self, row: Row) -> bytes:
        key = row.op, row.line, row.first
        self._uses[key] -= 1
        return self._in_flight[key] if self._uses[key] else self._in_flight.pop(key)
