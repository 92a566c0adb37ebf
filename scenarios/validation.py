"""Tables and single values, checked by pydantic, with errors that name the key and the cause."""

import functools
import re
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pydantic

from .errors import InputError, unknown

Model = TypeVar("Model", bound=pydantic.BaseModel)


_TEXT_KEYS = ("name", "description", "profile", "measured", "method", "cable")


class Table(pydantic.BaseModel):
    """A TOML table: no unknown keys, no NaN, and no text or truth value taken for a number."""

    model_config = pydantic.ConfigDict(
        extra="forbid", allow_inf_nan=False, frozen=True, strict=True
    )


def as_number(value: Any) -> Any:
    """Text that TOML would read as a number if it had no quotes, or else the value itself."""
    number = r"[+-]?\d{1,30}(\.\d+)?([eE][+-]?\d+)?"
    if not (isinstance(value, str) and re.fullmatch(number, value.strip())):
        return value
    return int(value) if value.strip().lstrip("+-").isdigit() else float(value)


def _unquoted(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _unquoted(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_unquoted(item, key) for item in value]
    return value if key in _TEXT_KEYS else as_number(value)


def validated(
    model: type[Model], content: Mapping[str, Any], numbers_as_text: bool = False
) -> Model:
    """The model, or an InputError that names the first bad key and the cause."""
    content = _unquoted(content) if numbers_as_text else content
    try:
        return model.model_validate(content)
    except pydantic.ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    location = fault["loc"]
    if fault["type"] == "extra_forbidden":
        location, key = location[:-1], location[-1]
        cause = str(unknown("key", str(key), _table_at(model, location).model_fields))
    elif fault["type"] == "missing":
        cause = "missing"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        cause = _in_words(fault)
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


def checked(key: str, value: Any, kind: Any) -> Any:
    """One value, as strictly as a table's. NumPy's numbers count as Python's."""
    try:
        return _adapter(kind).validate_python(from_numpy(value))
    except pydantic.ValidationError as error:
        raise InputError(f"{key}: {_in_words(error.errors()[0])}") from None


def from_numpy(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


@functools.cache
def _adapter(kind: Any) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(kind, config=pydantic.ConfigDict(strict=True, allow_inf_nan=False))


def _in_words(fault: Mapping[str, Any]) -> str:
    message = fault["msg"].removeprefix("Input ")
    return f"{message[0].lower()}{message[1:]}, got {str(fault['input'])[:60]!r}"
