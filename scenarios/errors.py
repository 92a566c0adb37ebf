"""The error for anything that a user can mend, and the words that go into it."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file or setting and the cause."""


class InputNote(UserWarning):
    """Something that was made of an input, and that its author should know."""


def note(text: str) -> None:
    warnings.warn(text, InputNote, stacklevel=2)


def unknown(what: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = list(valid)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"
    return InputError(f"unknown {what} '{name}': {hint}")


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put a file's name, a row or a key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Turn whatever a third-party decoder raises on damaged bytes into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error).strip() or type(error).__name__
        raise InputError(f"not a readable {what}, perhaps truncated or corrupt ({cause})") from None


class RunFailed(RuntimeError):
    """A run could not go on, through no fault in its input."""
