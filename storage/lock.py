"""Holding a folder for one run, also on a shared disk that has no locks."""

import contextlib
import errno
import fcntl
import os
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock
import psutil

from ..scenarios.errors import InputError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


@contextlib.contextmanager
def held(folder: Path, name: object) -> Iterator[None]:
    """`name` is what the error calls the folder."""
    with contextlib.ExitStack() as stack:
        if _has_locks(folder):
            try:
                stack.enter_context(filelock.FileLock(folder / "lock", timeout=0))
            except filelock.Timeout:
                raise InputError(f"{name} is in use by a run that is still going") from None
        else:
            _sign(folder / "owner", name)
            stack.callback((folder / "owner").unlink, missing_ok=True)
        yield


def _has_locks(folder: Path) -> bool:
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


def _sign(path: Path, name: object) -> None:
    """The file names a host and a process. One that has died on this host loses its claim."""
    here = socket.gethostname()
    with contextlib.suppress(FileNotFoundError):
        host, _, process = path.read_text(encoding="utf-8").rpartition(" ")
        if host == here and process.isdecimal() and not psutil.pid_exists(int(process)):
            path.unlink()
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(f"{here} {os.getpid()}")
    except FileExistsError:
        raise InputError(
            f"{name} is in use by a run that is still going. This disk has no locks, so if that "
            f"run has ended on another host, delete {path}"
        ) from None
