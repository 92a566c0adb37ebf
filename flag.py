"""How a setting is declared. Its flag, its help and its key in a study all follow from that."""

import typing
from typing import Any, NamedTuple


class Flag(NamedTuple):
    topic: str
    metavar: str | None
    help: str
    commands: tuple[str, ...]  # that take it. A study's file counts as the command "study"
    default: str | None = None  # in words, unless the field's value says it
    plug_in: bool = False  # it may name a user's code
    several: bool = False  # its values add up, and the flag may be repeated


class Option(NamedTuple):
    kind: Any
    default: Any
    flag: Flag


def options_of(model: Any, command: str | None = None) -> dict[str, Option]:
    """Those of a model, or those of them that a command takes."""
    hints = typing.get_type_hints(model, include_extras=True)
    own_first = sorted(model.model_fields, key=lambda name: name not in model.__annotations__)
    return {
        name: Option(hints[name].__origin__, model.model_fields[name].default, flag)
        for name in own_first
        for flag in hints[name].__metadata__
        if isinstance(flag, Flag) and command in (None, *flag.commands)
    }
