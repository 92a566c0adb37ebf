"""Writing files so that a failure leaves the earlier ones whole, and our JSON files."""

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..scenarios.errors import InputError, RunFailed, decoding, within
from ..scenarios.limits import check_file, check_format
from .run_state import FORMAT


@contextlib.contextmanager
def writing(place: Path, error: type[Exception] = RunFailed) -> Iterator[None]:
    """Turn a full disk or a refusal into one clear error."""
    try:
        yield
    except OSError as cause:
        raise error(f"cannot write {place}: {cause.strerror or cause}") from None


@contextlib.contextmanager
def staged(
    folder: Path, replacing: Iterable[str] = (), last: str = "", error: type[Exception] = RunFailed
) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only once all are written.

    `replacing` names files or folders to remove if no new file takes their place. The file
    `last` vouches for the others: it goes first, and its successor comes last.
    """
    with (
        writing(folder, error),
        tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch,
    ):
        yield Path(scratch)
        written = sorted(Path(scratch).iterdir(), key=lambda path: path.name == last)
        for path in written:
            if path.is_file():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
        if last:
            (folder / last).unlink(missing_ok=True)
        for name in {*replacing} - {path.name for path in written if path.is_file()}:
            if (folder / name).is_dir():
                shutil.rmtree(folder / name)
            (folder / name).unlink(missing_ok=True)
        for path in written:
            path.replace(folder / path.name)


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    with staged(path.parent) as scratch:
        yield scratch / path.name


def write_json(path: Path, content: dict[str, Any], indent: int | None = 2) -> None:
    text = json.dumps(
        content, indent=indent, allow_nan=False, separators=None if indent else (",", ":")
    )
    path.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    with within(path), decoding("JSON file"):
        check_file(path, 2**28)
        content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        check_format(content.get("format"), FORMAT)
        return content


def claim(
    folder: Path, names: Iterable[str] = (), force: bool = False, needed_bytes: int = 0
) -> None:
    """Make the folder, and find out before any work whether those files can go there."""
    if not force and (taken := [name for name in names if (folder / name).exists()]):
        raise InputError(
            f"{folder / taken[0]} exists: choose another place, or add --force to replace it"
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write {folder}: it is a file, not a folder")
    with writing(folder, InputError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"\0")
        free = shutil.disk_usage(folder).free
    if free < needed_bytes:
        raise InputError(
            f"cannot write {folder}: the disk has no space for it, with "
            f"{free / 1e6:.1f} MB free and about {needed_bytes / 1e6:.1f} MB needed"
        )
