"""Text files as people save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from .errors import InputError, note
from .limits import MAX_TEXT_BYTES, MAX_TOML_BYTES, check_file, check_format
from .validation import as_number

_STRAY = re.compile("[\udc80-\udcff]")
# Other code pages show as runs of accented letters, or as signs in the midst of a word.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{4,}|\b[À-ÿ]{3}\b|[£¥¯³¹¿¾¼¶±¦¬ƒ‚ˆ‰†‡](?=[^\W\d])|[^\W\d][£¥¯¹¿¾¼¶±¦¬]"
)
_ASK_FOR_ENCODING = "Name its code page, as in --encoding cp1251, or save it as UTF-8"


def read_text(path: Path, encoding: str | None = None, strict: bool = True) -> str:
    """In the given encoding, or else in UTF-8, UTF-16, UTF-32 or Windows-1252.

    Text that looks wrong in Windows-1252 is refused, or if not `strict`, read with a note.
    """
    check_file(path, MAX_TEXT_BYTES)
    data = path.read_bytes()
    encoding = _marked_encoding(data) or encoding
    try:
        text = _guessed(data, strict) if encoding is None else data.decode(encoding)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        expected = encoding or "UTF-8, UTF-16 or Windows-1252"
        raise InputError(f"not text in {expected}. {_ASK_FOR_ENCODING}")
    return _as_typed(text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"))


def _as_typed(text: str) -> str:
    """Without what copying adds: a terminal's colours, unbreakable spaces and Markdown's fences."""
    text = re.sub(r"\x1b\[[\d;]*[mK]", "", text).replace("\xa0", " ").replace("\u202f", " ")
    return re.sub(r"(?m)^[ \t]*```\w*[ \t]*$", "", text)  # the rows keep their numbers


def _marked_encoding(data: bytes) -> str | None:
    head = data[:200]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _guessed(data: bytes, strict: bool) -> str:
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if not strays:
        return text
    if len(re.findall(r"[^\0-\x7f]", text)) >= 2 * strays:  # as many letters are good UTF-8
        note(f"{strays} bytes are not UTF-8, and are read as Windows-1252.")
        return _STRAY.sub(lambda at: bytes([ord(at[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    text = data.decode("cp1252")
    if odd := _NOT_WESTERN.search(text):
        words = f"'{odd[0][:20]}' does not look like Windows-1252. {_ASK_FOR_ENCODING}"
        if strict:
            raise InputError(words)
        note(words)
    return text


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    check_file(path, MAX_TOML_BYTES)
    text = read_text(path, encoding, strict=False)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    check_format(as_number(content.pop("format", 1)))
    return content
