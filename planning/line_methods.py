"""From the setting `method` to each line's methods by band, and its update rule if it has one."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..agents.methods.rules import UPDATE_RULES
from ..agents.methods.table import METHODS, Method, find_method
from ..plugins.notation import Sum, Summand, line_numbers, methods_of, number_span
from ..scenarios.errors import InputError, unknown, within
from ..scenarios.problem import Problem
from .settings import Settings

Banded = list[tuple[Method, slice]]


class LineMethods(NamedTuple):
    bands: Banded  # on neighbouring runs of tones. A line with a rule is quoted and judged as IASB1
    rule: Summand | None


def methods_for(problem: Problem, settings: Settings) -> list[LineMethods]:
    if settings.method:
        with within("method"):
            return _methods(settings.method, problem)
    with within(f"{problem.title}: method"):
        own = methods_of(problem.method or "iasb1")
        if code := [summand.label for summand in own if ":" in summand.source]:
            raise InputError(
                f"'{code[0]}' is code, which a file may not run by itself. "
                "If you trust it, give it with --method"
            )
        return _methods(own, problem)


def _method(source: Any) -> Method | None:
    """None for an update rule."""
    if isinstance(source, Method):
        return source
    is_rule = isinstance(source, str) and (":" in source or source.lower() in UPDATE_RULES)
    if is_rule or callable(source):
        return None
    if not isinstance(source, str):
        raise InputError(
            f"expected a name, a dsmsim.Method or a function, got {type(source).__name__}"
        )
    try:
        return find_method(source)
    except ValueError as error:
        nearest = unknown("method", source, [*METHODS, *UPDATE_RULES])
        is_rule = any(f"mean '{name}'" in str(nearest) for name in UPDATE_RULES)
        raise (nearest if is_rule else InputError(str(error))) from None


def _methods(setting: Sum, problem: Problem) -> list[LineMethods]:
    """A later part wins."""
    if setting[0].listed not in (0, problem.lines):
        raise InputError(f"the list has {setting[0].listed} methods for {problem.lines} lines")
    table, rules = [METHODS["iasb1"]], dict[int, Summand | None]()
    chosen = np.zeros((problem.lines, problem.tones), dtype=np.int16)
    for summand in setting:
        numbers, _, band = summand.where.partition(":")
        lines, method = line_numbers(numbers, problem.lines), _method(summand.source)
        if band and (method is None or any(map(rules.get, lines))):
            raise InputError(f"'{summand.label}': an update rule takes all of a line's tones")
        rules |= dict.fromkeys(lines, summand if method is None else None)
        table.append(method or table[0])
        chosen[np.ix_(np.array(lines), _tones_in(band, problem))] = table.index(table[-1])
    edges = [[0, *(np.flatnonzero(np.diff(row)) + 1).tolist(), problem.tones] for row in chosen]
    found = []
    for line, (row, cuts) in enumerate(zip(chosen, edges, strict=True)):
        bands = [(table[row[first]], slice(first, end)) for first, end in itertools.pairwise(cuts)]
        found.append(LineMethods(bands, rules.get(line)))
    return found


def _tones_in(band: str, problem: Problem) -> Any:
    first, last = number_span(band, "tones such as 100-200") if band else (0, 10**9)
    inside = np.flatnonzero((problem.tone_index >= first) & (problem.tone_index <= last))
    if not inside.size:
        first, last = problem.tone_index[[0, -1]]
        raise InputError(f"no tone lies in {band}: they run from {first} to {last}")
    return inside
