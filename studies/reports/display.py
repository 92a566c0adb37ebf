"""What `.plot()` gives, and what a notebook shows of a result."""

import html

from ...engines.result import Result
from ..stability.analysis import Stability
from ..sweeps.groups import Sweep
from . import tables
from .drawing import Figures
from .run_figures import of_one_run, of_runs
from .stability_figure import growth_figure
from .sweeps import tables as sweep_tables
from .sweeps.figures import of_report

_MOST_ROWS = 12


def plot_run(result: Result) -> Figures:
    return Figures(of_runs({result.problem.title: result}) | of_one_run(result))


def plot_sweep(sweep: Sweep) -> Figures:
    return Figures(of_report(sweep, None)[0])


def plot_stability(found: Stability) -> Figures:
    return Figures(growth=growth_figure(found))


def html_of_run(result: Result) -> str:
    sentences = [
        f"{result.problem.title}: {tables.outcome(result)}",
        f"{tables.course(result)} {result.advice}".strip(),
        tables.headline(result.problem, result),
    ]
    return as_html(tables.of_lines(result.problem, result), sentences)


def html_of_sweep(sweep: Sweep) -> str:
    first, *others = sweep_tables.of_study(sweep)
    words = [*sweep_tables.terms(sweep), *sweep_tables.warnings(sweep)]
    return as_html(first, words) + "".join(as_html(table, []) for table in others)


def text_of_sweep(sweep: Sweep) -> str:
    return "\n".join([*map(as_text, sweep_tables.of_study(sweep)), *sweep_tables.warnings(sweep)])


def _shortened(table: tables.Tabulated) -> list[list[str]]:
    rows = [["" if cell is None else str(cell) for cell in row] for row in table.rows[:_MOST_ROWS]]
    if (more := len(table.rows) - _MOST_ROWS) > 0:
        rows.append([f"{more} more"] + [""] * (len(table.header) - 1))
    return [list(table.header), *rows]


def as_text(table: tables.Tabulated) -> str:
    rows = _shortened(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(filter(None, [table.title, *lines]))


def as_html(table: tables.Tabulated, sentences: list[str]) -> str:
    def cells(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    header, *rows = _shortened(table)
    text = "".join(f"<p>{html.escape(each)}</p>" for each in [*sentences, table.title] if each)
    body = cells(header, "th") + "".join(cells(row, "td") for row in rows)
    # The classes keep Jupyter from reading a $ in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{text}<table>{body}</table></div>'
