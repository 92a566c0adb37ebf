"""The sizes and format versions that are accepted, checked before anything is allocated."""

import math
from pathlib import Path

from .errors import InputError

FORMAT = 1
MAX_LINES = 2000
MAX_TONES = 16384
MAX_BITS = 60  # on a tone
MAX_ROWS = 20_000  # of a table of lines or tones, with any titles and notes
MAX_TEXT_BYTES = 16 * 2**20
MAX_TOML_BYTES = 4 * 2**20  # twice what the most lines need, and parsed within seconds
MAX_ARRAY_BYTES = 4 * 2**30
MAX_FILE_BYTES = 5 * 2**30


def check_counts(lines: int, tones: int) -> None:
    for count, limit, what in ((lines, MAX_LINES, "lines"), (tones, MAX_TONES, "tones")):
        if count < 1:
            raise InputError(f"there are no {what}")
        if count > limit:
            raise InputError(f"{count} {what} are more than the limit of {limit}")


def check_unpacked(what: str, shape: tuple[int, ...], item_bytes: int = 8) -> None:
    size = math.prod(shape) * max(item_bytes, 8)
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} of shape {shape} takes {size / 2**30:.1f} GiB unpacked, "
            f"more than the limit of {MAX_ARRAY_BYTES // 2**30} GiB"
        )


def check_file(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    if not path.is_file():
        raise InputError("not a file" if path.exists() else "no such file")
    size = path.stat().st_size
    if size == 0:
        raise InputError("the file is empty")
    if size > limit:
        raise InputError(
            f"the file has {size / 2**20:.0f} MiB, more than the limit of {limit // 2**20} MiB"
        )


def check_format(version: object, newest: int = FORMAT) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format: expected a version number such as {newest}, got {version!r}")
    if version > newest:
        raise InputError(
            f"format {version} is newer than this dsmsim reads (up to {newest}): upgrade dsmsim"
        )
