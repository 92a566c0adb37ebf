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
    listed: int = 0  # the length of its list of one method for each line, if it came in one

    @property
    def name(self) -> str:
        """Of a built-in."""
        return str(self.source).lower()

    def at(self, where: object) -> "Summand":
        label = self.label.removesuffix(f"@{self.where}")
        return dataclasses.replace(self, label=f"{label}@{where}", where=str(where))


class Sum(tuple[Summand, ...]):
    """A setting that has been parsed. It is empty if it was not given."""

    def __str__(self) -> str:
        return " + ".join(summand.label for summand in self)

    def means(self, other: "Sum") -> bool:
        """Whether they name the same built-ins, however they are written."""
        ours, theirs = ([(s.name, s.where, s.args, s.kwargs) for s in one] for one in (self, other))
        return ours == theirs


def sum_of(setting: Any) -> Sum:
    """A setting is text, an object, an (object, where) pair, or a list of those."""
    if isinstance(setting, Sum) or setting is None:
        return setting or Sum()
    if isinstance(setting, list):
        return Sum(summand for item in setting for summand in sum_of(item))
    if isinstance(setting, str):
        return Sum(_parse(text.strip()) for text in _split_at_plus(setting))
    if isinstance(setting, tuple) and len(setting) == 2 and isinstance(setting[1], str | int):
        return Sum(summand.at(setting[1]) for summand in sum_of(setting[0]))
    name = getattr(getattr(setting, "func", setting), "__name__", type(setting).__name__)
    return Sum([Summand(setting, f"{FROM_PYTHON}{name}")])


def methods_of(setting: Any) -> Sum:
    """A method's name takes no parameters, and may have brackets of its own. A plug-in's may.

    A list in which no method names its lines has one for each line.
    """
    if isinstance(setting, Sum) or setting is None or callable(setting):
        return sum_of(setting)
    if isinstance(setting, str):
        return Sum(_method(text.strip()) for text in _split_at_plus(setting))
    if not isinstance(setting, list | tuple):
        return Sum([Summand(setting, str(setting))])
    if not setting:
        raise InputError("the list has 0 methods")
    if len(setting) == 2 and re.fullmatch(r"[\d\s,:-]+", str(setting[1])):
        return Sum(summand.at(setting[1]) for summand in methods_of(setting[0]))
    sums = list(map(methods_of, setting))
    if any(summand.where for each in sums for summand in each):
        return Sum(summand for each in sums for summand in each)
    return Sum(
        dataclasses.replace(summand.at(line), listed=len(sums))
        for line, each in enumerate(sums, 1)
        for summand in each
    )


def _method(text: str) -> Summand:
    name, _, where = text.partition("@")
    return _parse(text) if ":" in name else Summand(name.strip(), text, where)


def names_free(schedule: object) -> bool:
    return sum_of(schedule).means(sum_of("free"))


def table_of(summand: Summand) -> str | None:
    """The file that a timetable or a graph is read from."""
    file = summand.kwargs.get("file", summand.args[0] if summand.args else None)
    reads = summand.name in ("timetable", "graph")
    return file if reads and isinstance(file, str) else None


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
