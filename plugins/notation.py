"""The notation of settings that compose: `name(key=value)@where + name(...)`."""

import ast
import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ..scenarios.errors import InputError, unknown
from ..scenarios.validation import checked

FROM_PYTHON = "python:"
_SUMMAND = re.compile(
    r"(?P<name>.+?)(?P<call>\([^/\\]*\)|\(.*['\"].*\))?\s*(?:@(?P<where>[^@/\\()]*))?", re.DOTALL
)


@dataclass(frozen=True)
class Summand:
    """One summand. `source` is a name, or an object from Python."""

    source: Any
    label: str
    where: str = ""
    args: tuple[Any, ...] = ()
    kwargs: dict[str, Any] = field(default_factory=dict)


def summands_of(setting: Any) -> list[Summand]:
    """A setting is text, an object, an (object, where) pair, or a list of those."""
    if setting is None:
        return []
    if isinstance(setting, list):
        return [summand for item in setting for summand in summands_of(item)]
    if isinstance(setting, str):
        return [_parse(text.strip()) for text in _split_at_plus(setting)]
    paired = isinstance(setting, tuple) and len(setting) == 2 and isinstance(setting[1], str | int)
    source, where = (setting[0], str(setting[1])) if paired else (setting, "")
    if isinstance(source, str):
        return summands_of(f"{source}@{where}")
    name = getattr(getattr(source, "func", source), "__name__", type(source).__name__)
    return [Summand(source, f"{FROM_PYTHON}{name}@{where}".removesuffix("@"), where)]


def describe(setting: Any) -> str | None:
    return " + ".join(summand.label for summand in summands_of(setting)) or None


def means(setting: Any, text: str) -> bool:
    """Whether a setting names the same built-ins as the text, however it is written."""
    ours, theirs = (
        [(str(s.source).lower(), s.where, s.args, s.kwargs) for s in summands_of(each)]
        for each in (setting, text)
    )
    return ours == theirs


def table_of(summand: Summand) -> str | None:
    """The file that a timetable or a graph is read from."""
    file = summand.kwargs.get("file", summand.args[0] if summand.args else None)
    reads = str(summand.source).lower() in ("timetable", "graph")
    return file if reads and isinstance(file, str) else None


def names_free(schedule: object) -> bool:
    return isinstance(schedule, str) and means(schedule, "free")


def line_numbers(text: str, lines: int) -> list[int]:
    """The indices from 0 of a list such as `1-3,7`. An empty list means every line."""
    if not text.strip():
        return list(range(lines))
    chosen: set[int] = set()
    for span in text.split(","):
        first, last = number_span(span, "lines such as 1-3,7")
        if first < 1 or last > lines:
            raise InputError(f"no line {span.strip()}: the lines are numbered 1 to {lines}")
        chosen.update(range(first - 1, last))
    return sorted(chosen)


def number_span(text: str, example: str) -> tuple[int, int]:
    span = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", text)
    if span is None or int(span[1]) > int(span[2] or span[1]):
        raise InputError(f"expected {example}, got '{text.strip()}'")
    return int(span[1]), int(span[2] or span[1])


def method_summands(setting: Any) -> list[Summand]:
    """A method's name takes no parameters, and may have brackets of its own. A plug-in's may."""
    if isinstance(setting, tuple) and _is_placed(setting):
        return [
            dataclasses.replace(each, label=f"{each.label}@{setting[1]}", where=str(setting[1]))
            for each in method_summands(setting[0])
        ]
    if isinstance(setting, list | tuple):
        return [summand for each in setting for summand in method_summands(each)]
    if not isinstance(setting, str):
        return summands_of([setting])[:1] if callable(setting) else [Summand(setting, str(setting))]
    summands = []
    for text in map(str.strip, _split_at_plus(setting)):
        name, _, where = text.partition("@")
        summands.append(_parse(text) if ":" in name else Summand(name.strip(), text, where))
    return summands


def _is_placed(method: Any) -> bool:
    """Whether it names its lines: as text with @, or as a pair such as (rule, "1-3")."""
    if isinstance(method, tuple) and len(method) == 2:
        return re.fullmatch(r"[\d\s,:-]+", str(method[1])) is not None
    return isinstance(method, str) and any(summand.where for summand in method_summands(method))


def is_by_line(setting: Any) -> bool:
    """Whether it lists one method for each line. Otherwise its summands add up."""
    return isinstance(setting, list | tuple) and not any(map(_is_placed, [setting, *setting]))


def describe_method(setting: Any) -> str | list[str] | None:
    if is_by_line(setting):
        return [str(describe_method(each)) for each in setting]
    if setting is None or isinstance(setting, str):
        return setting
    return " + ".join(summand.label for summand in method_summands(setting))


def _split_at_plus(text: str) -> Iterator[str]:
    depth, start = 0, 0
    for mark in re.finditer(r"""'[^']*'(?=\s*[,)])|"[^"]*"|[()+]""", text):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if mark[0] == "+" and depth == 0:
            yield text[start : mark.start()]
            start = mark.end()
    if depth:
        raise InputError(f"'{text}' has unbalanced brackets")
    yield text[start:]


def _parse(text: str) -> Summand:
    match = _SUMMAND.fullmatch(text)
    if match is None:
        raise InputError("a name is missing")
    try:
        call = ast.parse(f"f{match['call'] or '()'}", mode="eval").body
        if not isinstance(call, ast.Call):
            raise ValueError
        args = tuple(map(_literal, call.args))
        kwargs = {str(keyword.arg): _literal(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise InputError(
            f"cannot read the parameters of '{text}': write them as in bursty(rate=0.2, burst=5), "
            "with text in quotes"
        ) from None
    return Summand(match["name"].strip(), text, match["where"] or "", args, kwargs)


def _literal(node: ast.expr) -> Any:
    if isinstance(node, ast.Name) and node.id in ("true", "false"):
        return node.id == "true"
    return ast.literal_eval(node)


def instantiate(factory: Callable[..., Any], summand: Summand) -> Any:
    """A built-in with its parameters, or an InputError that says what is wrong with them."""
    signature = inspect.signature(factory)
    for key in summand.kwargs:
        if key not in signature.parameters and signature.parameters:
            raise unknown("parameter", key, signature.parameters)
    try:
        for key, value in signature.bind(*summand.args, **summand.kwargs).arguments.items():
            checked(key, value, signature.parameters[key].annotation)
        return factory(*summand.args, **summand.kwargs)
    except (TypeError, ValueError) as error:
        raise InputError(str(error)) from None
