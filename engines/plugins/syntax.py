"""Naming a function's code in a way that every version of Python agrees on."""

import ast
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any

_FUNCTIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@functools.lru_cache(maxsize=1024)
def syntax_of(code: CodeType, file: str) -> str | None:
    """Its syntax tree, if the file's text still compiles to this very code.

    The tree is of all functions that begin on its line, followed by its place among them. The file
    is an argument since equal code may stand in two files.
    """
    linecache.checkcache(file)
    try:
        with warnings.catch_warnings(action="ignore"):  # they were given when it was loaded
            tree = ast.parse("".join(linecache.getlines(file)))
            compiled = compile(tree, file, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return None
    line = code.co_firstlineno
    begun = [each for each in with_nested(compiled) if _start(each) == _start(code)]
    if code not in begun:
        return None
    nodes = [each for each in ast.walk(tree) if isinstance(each, _FUNCTIONS)]
    trees = [_plain([each.args, each.body]) for each in nodes if _first_line(each) == line]
    return repr((trees, begun.index(code)))


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def _start(code: CodeType) -> tuple[int, str]:
    return code.co_firstlineno, code.co_name


def _first_line(function: Any) -> int:
    return int(min(each.lineno for each in (function, *getattr(function, "decorator_list", ()))))


def _plain(node: Any) -> Any:
    """Without empty fields and empty pieces of f-strings, which some versions of Python add."""
    if isinstance(node, ast.JoinedStr):
        return "JoinedStr", [_plain(piece) for piece in node.values if vars(piece)["value"] != ""]
    if isinstance(node, list):
        return list(map(_plain, node))
    if not isinstance(node, ast.AST):
        return node
    fields = {name: value for name, value in ast.iter_fields(node) if value not in (None, [])}
    return type(node).__name__, {name: _plain(value) for name, value in fields.items()}
