"""Text files as people save them."""

import re
import tomllib
from pathlib import Path
from typing import Any

import charset_normalizer

from .errors import InputError
from .limits import MAX_TEXT_BYTES, MAX_TOML_BYTES, check_file, check_format
from .validation import as_number

_UNICODE = "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"


def read_text(path: Path, encoding: str | None = None) -> str:
    """In Unicode, or else in the given code page or Windows-1252."""
    check_file(path, MAX_TEXT_BYTES)
    pages = [*_UNICODE, encoding or "cp1252"]
    found = charset_normalizer.from_bytes(path.read_bytes(), cp_isolation=pages).best()
    if found is None or "\0" in (text := str(found)):
        raise InputError(
            f"not text in Unicode or {encoding or 'Windows-1252'}. Name its code page, as in "
            "--encoding cp1251, or save it as UTF-8"
        )
    return _as_typed(text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"))


def _as_typed(text: str) -> str:
    """Without what copying adds: a terminal's colours, unbreakable spaces and Markdown's fences."""
    text = re.sub(r"\x1b\[[\d;]*[mK]", "", text).replace("\xa0", " ").replace("\u202f", " ")
    return re.sub(r"(?m)^[ \t]*```\w*[ \t]*$", "", text)  # the rows keep their numbers


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    check_file(path, MAX_TOML_BYTES)
    text = read_text(path, encoding)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    check_format(as_number(content.pop("format", 1)))
    return content
