"""A run in progress on disk: the folder `checkpoint` inside its run folder."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import filelock
import numpy as np

from ..result.run_result import Start
from ..routine.journal import Journal
from ..scenarios.errors import InputError, decoding, within
from ..scenarios.files.npz import problem_arrays, write_arrays
from ..scenarios.problem import Problem
from .run_folder import (
    CHECKPOINT,
    JOURNAL,
    RUN_FILES,
    SUMMARY,
    read_problem,
    write_start,
)
from .run_state import FORMAT, RunState
from .state_file import read_state, write_state
from .writing import atomic, claim, read_json, staged, write_json, writing

_SETTINGS, _STATE = "settings.json", "state.msgpack"
_LOCK_SECONDS = 0.2  # the first attempt may only clear the marker of a run that has died


class Checkpoints:
    def __init__(self, folder: Path, journal_file: BinaryIO) -> None:
        self._folder, self._journal_file = folder, journal_file
        self.journal = Journal(journal_file)

    def save(self, state: RunState) -> None:
        with atomic(self._folder / _STATE) as path:
            os.fsync(self._journal_file.fileno())
            write_state(path, state)

    def journal_path(self) -> Path:
        self.journal.flush()
        return self._folder / JOURNAL

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def claim_for_a_run(out: Path, problem: Problem, force: bool) -> None:
    """Refuse a folder that holds another run, cannot be written or has no room."""
    if not force and (out / CHECKPOINT / _SETTINGS).exists():
        raise InputError(
            f"{out} holds an unfinished run: go on with `dsmsim resume {out}`, or add --force to "
            "replace it"
        )
    if not force and (out / SUMMARY).exists():
        raise InputError(
            f"{out} holds another run: choose another folder, or add --force to replace it"
        )
    arrays = sum(
        np.asarray(each).nbytes for each in problem_arrays(problem, full_matrix=False).values()
    )
    claim(out, RUN_FILES, force, 2 * arrays + 16 * problem.noise.nbytes)


@contextlib.contextmanager
def checkpoints_in(
    out: Path, fresh: tuple[Problem, dict[str, Any], Start | None] | None
) -> Iterator[Checkpoints]:
    """Hold the folder for one run. `fresh` is the problem, settings and start of a new one."""
    folder = out / CHECKPOINT
    with contextlib.ExitStack() as stack:
        with writing(out, InputError):
            folder.mkdir(exist_ok=True)
            stack.enter_context(_lock(folder))
            if fresh is not None:
                with staged(folder, [_STATE], last=_SETTINGS, error=InputError) as new:
                    write_arrays(new / "problem.npz", problem_arrays(fresh[0], full_matrix=False))
                    write_start(new, fresh[2])
                    (new / JOURNAL).touch()
                    write_json(new / _SETTINGS, {"format": FORMAT, **fresh[1]})
        with writing(out), (folder / JOURNAL).open("rb+") as journal_file:
            yield Checkpoints(folder, journal_file)


def _lock(folder: Path) -> contextlib.AbstractContextManager[object]:
    """A shared disk may lack `flock`, and then a file marks the folder as held."""
    try:
        try:
            return filelock.FileLock(folder / "lock", fallback_to_soft=False).acquire(timeout=0)
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOLCK):
                raise
            return filelock.SoftFileLock(folder / "owner").acquire(_LOCK_SECONDS)
    except filelock.Timeout as busy:
        raise InputError(
            f"{folder.parent} is in use by a run that is still going. If that run has ended on "
            f"another host, delete {busy.lock_file}"
        ) from None


def read_checkpoint(out: Path) -> tuple[Problem, dict[str, Any], RunState | None]:
    """The problem, what the run was asked, and the last state if one was saved."""
    folder = out / CHECKPOINT
    if not (folder / _SETTINGS).exists():
        raise InputError(
            f"{out}: {'no checkpoint to go on from' if out.exists() else 'no such folder'}"
        )
    asked = read_json(folder / _SETTINGS)
    state = read_state(folder / _STATE) if (folder / _STATE).exists() else None
    with within(folder), decoding("checkpoint"):
        if not isinstance(asked["settings"], dict):
            raise TypeError("its settings are not a table")
        needed = state.journal_bytes if state and state.loop.network else 0
        if (folder / JOURNAL).stat().st_size < needed:
            raise InputError(f"{JOURNAL} is truncated")
    return read_problem(folder / "problem.npz"), asked, state


def has_checkpoint(out: Path) -> bool:
    return (out / CHECKPOINT / _SETTINGS).exists()
