"""Text files as people save them, and TOML checked against a model."""

import codecs
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from .errors import InputError, unknown
from .limits import MAX_TEXT_BYTES, check_file, check_format

Model = TypeVar("Model", bound=pydantic.BaseModel)


class Table(pydantic.BaseModel):
    """A TOML table: no unknown keys, no NaN, and no text or truth value taken for a number."""

    model_config = pydantic.ConfigDict(
        extra="forbid", allow_inf_nan=False, frozen=True, strict=True
    )


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252."""
    check_file(path, MAX_TEXT_BYTES)
    data = path.read_bytes()
    head = data[:200]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise InputError("not text in UTF-8, UTF-16 or Windows-1252")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    check_format(content.pop("format", 1))
    return content


def validated(model: type[Model], content: Mapping[str, Any]) -> Model:
    """The model, or an InputError that names the first bad key and the cause."""
    try:
        return model.model_validate(content)
    except pydantic.ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    location = fault["loc"]
    if fault["type"] == "extra_forbidden":
        *location_list, key = location
        location = tuple(location_list)
        cause = str(unknown("key", str(key), _table_at(model, location).model_fields))
    elif fault["type"] == "missing":
        cause = "missing"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        message = fault["msg"].removeprefix("Input ")
        cause = f"{message[0].lower()}{message[1:]}, got {str(fault['input'])[:60]!r}"
    place = "".join(f" {part + 1}" if isinstance(part, int) else f": {part}" for part in location)
    raise InputError(f"{place}: {cause}".removeprefix(": "))


def _table_at(
    model: type[pydantic.BaseModel], location: tuple[int | str, ...]
) -> type[pydantic.BaseModel]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            annotations = [model.model_fields[part].annotation]
            while annotations:
                annotation = annotations.pop()
                if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
                    model = annotation
                annotations += typing.get_args(annotation)
    return model
