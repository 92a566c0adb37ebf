"""A table of text, and how a notebook shows one."""

import html
from collections.abc import Sequence
from typing import NamedTuple

_MOST_ROWS = 12


class Tabulated(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def _shortened(table: Tabulated) -> list[list[str]]:
    rows = [["" if cell is None else str(cell) for cell in row] for row in table.rows[:_MOST_ROWS]]
    if (more := len(table.rows) - _MOST_ROWS) > 0:
        rows.append([f"{more} more"] + [""] * (len(table.header) - 1))
    return [list(table.header), *rows]


def as_text(table: Tabulated) -> str:
    rows = _shortened(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(filter(None, [table.title, *lines]))


def as_html(table: Tabulated, sentences: list[str]) -> str:
    def cells(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    header, *rows = _shortened(table)
    text = "".join(f"<p>{html.escape(each)}</p>" for each in [*sentences, table.title] if each)
    body = cells(header, "th") + "".join(cells(row, "td") for row in rows)
    # The classes keep Jupyter from reading a $ in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{text}<table>{body}</table></div>'
