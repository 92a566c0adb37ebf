"""From a plug-in setting to the objects that each line uses."""

import contextlib
import copy
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..agents.methods.rules import UPDATE_RULES
from ..agents.steps import STEP_RULES
from ..messaging.codecs import CODECS, GIVING_BYTES, BytesTooSoon, Codec, Top
from ..messaging.links import DIRECTIONS, KEEPING_ORDER, LINKS, Bandwidth, Link, is_shared
from ..messaging.neighbours import NEIGHBOURS
from ..messaging.quoting import QUOTING_RULES
from ..messaging.schedules import SCHEDULES
from ..messaging.triggers import TRIGGERS
from ..objectives.catalogue import OBJECTIVES
from ..objectives.objective import Objective
from ..objectives.own_utility import OwnUtility
from ..plugins import guards
from ..plugins.from_csv import read_graph, read_timetable
from ..plugins.notation import Sum, Summand, instantiate, line_numbers
from ..plugins.user_code import Modules, import_named, own_modules
from ..scenarios.errors import InputError, unknown, within

# For each kind: its built-ins, its guard, and the arguments that it is called with.
_KINDS: dict[str, tuple[Mapping[str, Callable[..., Any]], type[guards.Guard], tuple[str, ...]]] = {
    "schedule": (SCHEDULES, guards.GuardedSchedule, ("view",)),
    "link": (LINKS, guards.GuardedLink, ("message",)),
    "trigger": (TRIGGERS, guards.GuardedTrigger, ("news",)),
    "codec": (CODECS, guards.GuardedCodec, ()),
    "step": (STEP_RULES, guards.GuardedStep, ("current", "proposal", "limits")),
    "quoting": (QUOTING_RULES, guards.GuardedQuoting, ("board",)),
    "neighbours": (NEIGHBOURS, guards.GuardedNeighbours, ("victim",)),
    "method": (UPDATE_RULES, guards.GuardedRule, ("line",)),
    "objective": (OBJECTIVES, guards.GuardedUtility, ("rate_mbps",)),
    "measure": ({}, guards.GuardedMeasure, ("result",)),
}


@dataclass(frozen=True)
class Choice:
    """A plug-in and where it applies. It is never called itself: each user takes a copy."""

    plugin: Any
    lines: list[int]
    directions: tuple[str, ...] = DIRECTIONS
    own: bool = False  # a user wrote it


def choose(kind: str, setting: Sum, lines: int, loaded: Modules) -> list[Choice]:
    """Settings that have `loaded` in common also have the globals of a file in common."""
    return [choice_of(kind, summand, lines, loaded) for summand in setting]


def for_line(choices: Sequence[Choice], line: int, direction: str = DIRECTIONS[0]) -> list[Any]:
    return [each.plugin for each in choices if line in each.lines and direction in each.directions]


def stages_of(links: Sequence[Link]) -> list[list[Link]]:
    """Links in series, cut in front of each queue that messages could reach out of order.

    A message passes a whole stage in one step, and enters the next only when its time has come.
    A user's link may be a queue if it is an object with state, and may reorder in any case.
    A shared link is never in the first stage, which a message enters as soon as it is made.
    """
    stages: list[list[Link]] = []
    for link in links:
        own = isinstance(link, guards.Guard) and not inspect.isfunction(link.plugin)
        in_order = bool(stages) and all(isinstance(each, KEEPING_ORDER) for each in stages[-1])
        if is_shared(link):
            stages = [*(stages or [[]]), []]
        elif not stages or ((own or isinstance(link, Bandwidth)) and not in_order):
            stages.append([])
        stages[-1].append(link)
    return stages


def on_route(choices: Sequence[Choice], line: int, way: str | int) -> list[Any]:
    """A price from line to line counts as a report of the one and as a quote of the other."""
    if isinstance(way, str):
        return for_line(choices, line, way)
    sides = list(zip((line, way), DIRECTIONS, strict=True))
    return [
        choice.plugin
        for choice in choices
        if any(end in choice.lines and side in choice.directions for end, side in sides)
    ]


def checked_codecs(codecs: list[Codec]) -> list[Codec]:
    if any(isinstance(codec, GIVING_BYTES) for codec in codecs[:-1]):
        raise InputError(str(BytesTooSoon()))
    if sum(isinstance(codec, Top) for codec in codecs) > 1:
        raise InputError("codec: a message can pass only one top, so give each its own lines by @")
    return codecs


def choice_of(kind: str, summand: Summand, lines: int, loaded: Modules) -> Choice:
    builtins, guard, _ = _KINDS[kind]
    name = f"{kind} '{summand.label}'"
    words = [word.strip() for word in summand.where.replace(":", ",").split(",")]
    directions = tuple(each for each in DIRECTIONS if each in words and kind in ("link", "codec"))
    with within(name):
        members = line_numbers(",".join(word for word in words if word not in directions), lines)
    own = not isinstance(summand.source, str) or ":" in summand.source
    if not own:
        if kind == "schedule":
            builtins = {**builtins, "timetable": functools.partial(read_timetable, members)}
        if kind == "neighbours":
            builtins = {**builtins, "graph": functools.partial(read_graph, lines)}
        plugin = _builtin(kind, summand, builtins)
        # Only a schedule's check is cheap enough to spend on the built-ins too.
        plugin = guard(name, plugin) if kind == "schedule" else plugin
    else:
        plugin = _users_own(kind, summand, name, loaded)
    return Choice(plugin, members, directions or DIRECTIONS, own)


def _builtin(kind: str, summand: Summand, builtins: Mapping[str, Callable[..., Any]]) -> Any:
    key = summand.name
    whole = ("sequential", "free") if kind == "schedule" else ()
    if key in whole:
        raise InputError(
            f"schedule '{key}' covers the whole binder: give it alone, with no parameters"
        )
    if key not in builtins:
        raise unknown(kind, summand.source, [*builtins, *whole])
    with within(f"{kind} '{summand.label}'"):
        return instantiate(builtins[key], summand)


def _users_own(kind: str, summand: Summand, name: str, loaded: Modules) -> guards.Guard:
    _, guard, arguments = _KINDS[kind]
    with within(name):
        source = summand.source
        plugin = import_named(source, loaded) if isinstance(source, str) else source
    args, kwargs = summand.args, summand.kwargs
    try:
        if isinstance(plugin, type):
            plugin, args, kwargs = plugin(*args, **kwargs), (), {}
        if kind == "codec":
            usable = hasattr(plugin, "encode") and hasattr(plugin, "decode")
        elif usable := callable(plugin):
            copy.deepcopy(plugin)
    except Exception as error:
        raise guards.PluginError(f"{name} {guards.raised(error)}") from error
    if not usable:
        function = f"a function of ({', '.join(arguments)})"
        shape = function if arguments else "a class with encode and decode"
        raise guards.PluginError(f"{name} must be {shape}, not {type(plugin).__name__}")
    if arguments:
        try:
            with contextlib.suppress(ValueError):  # a built-in such as math.log has no signature
                inspect.signature(plugin).bind(*arguments, *args, **kwargs)
        except TypeError as error:
            raise guards.PluginError(
                f"{name} is called with ({', '.join(arguments)}) and its parameters: {error}"
            ) from None
    guarded = guard(name, plugin, args, kwargs)
    guarded.modules = own_modules(guarded.plugin)
    return guarded


def objective_of(choices: Sequence[Choice], lines: int, keep_surplus: bool = False) -> Objective:
    if len(choices) != 1 or len(choices[0].lines) < lines:
        raise InputError("objective: a run has one, for all lines")
    plugin = choices[0].plugin
    objective: Objective = OwnUtility(plugin) if choices[0].own else copy.copy(plugin)
    if keep_surplus and not objective.adds_rates:
        raise InputError("objective: only `rate` has a use for the surplus of --keep-surplus")
    objective.keep_surplus = keep_surplus
    return objective
