"""A sweep's tables for pdfLaTeX. They need no package, and each file fits a page of `article`."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from ...drawing.tabulated import Tabulated
from ..sweep_result import Sweep
from . import sweep_tables

_WIDTH, _LINES = 340, 52  # of that page: its points, and its lines of 8 points less a caption
_NAME_WIDTH, _HEADING_WIDTH, _GUTTER = 110, 60, 8
_MATHS = {
    "<": "<", ">": ">", "|": "|", "∞": r"\infty", "≤": r"\le", "≥": r"\ge", "≠": r"\ne",
    "≈": r"\approx", "−": "-", "×": r"\times", "±": r"\pm", "·": r"\cdot", "→": r"\to",
    "←": r"\gets", "°": r"^\circ", "²": "^2", "³": "^3", "µ": r"\mu", "λ": r"\lambda",
    "Λ": r"\Lambda", "ς": r"\varsigma",
}  # fmt: skip
_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"${code}$" for mark, code in _MATHS.items()},
    "\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", '"': r'\texttt{"}', "–": "--",
    "—": "---", "…": r"\dots{}", "‘": "`", "’": "'", "“": "``", "”": "''",
}  # fmt: skip
_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"  # those that have a command
_LATIN = re.compile("[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]|[ĆćČčĎďĚěĞğİıŁłŃńŇňŐőŒœŘřŚśŞşŠšŤťŮůŰűŹźŻżŽž]")

Lines = list[str]


def files_of(sweep: Sweep) -> dict[str, str]:
    """The measures, the ratios and each row's settings. A full page goes on in another file."""
    fixed, _, *variants = sweep_tables.settings_of(sweep)
    notes = [line for note in (" ".join(variants), fixed) if note for line in _folded(note, _WIDTH)]
    blocks = [
        (_folded(table.title, _WIDTH), *block)
        for table in sweep_tables.of_study(sweep)
        for block in _blocks(table)
    ]
    for first in range(0, len(notes), _LINES):
        lines = list(map(_text, notes[first : first + _LINES]))
        blocks.append(([], len(lines), " \\\\\n".join(lines)))
    pages: list[Lines] = []
    room, shown = 0, list[str]()
    for title, height, code in blocks:
        if len(title) + height > room:
            pages.append([])
            room, shown = _LINES, []
        heading = [] if title == shown else title
        pages[-1] += [*map(_text, heading), code]
        room, shown = room - len(heading) - height, title
    return {
        "table.tex" if number == 1 else f"table-{number}.tex": "\n".join([
            r"{\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{4pt}%",
            r"\begin{tabular}{@{}l@{}}",
            *(rf"{code} \\" for code in page),
            "\\end{tabular}}%\n",
        ])
        for number, page in enumerate(pages, 1)
    }  # fmt: skip


def _blocks(table: Tabulated) -> Iterator[tuple[int, str]]:
    """Tabulars with their heights in lines. Columns and rows that do not fit go on below."""
    names, *others = (
        _column(heading, cells, first=not at)
        for at, (heading, *cells) in enumerate(zip(table.header, *table.rows, strict=True))
    )
    room = _LINES - len(_folded(table.title, _WIDTH))
    while others:
        columns = [names, others.pop(0)]
        while others and sum(map(_width, [*columns, others[0]])) <= _WIDTH + _GUTTER:
            columns.append(others.pop(0))
        header, *rows = zip(*columns, strict=True)
        while rows:
            shown = [header, rows.pop(0)]
            while rows and _height([*shown, rows[0]]) < room:
                shown.append(rows.pop(0))
            yield _height(shown) + 1, _tabular(shown)


def _column(heading: object, cells: Sequence[object], first: bool) -> list[Lines]:
    if first:
        return [_folded(str(cell), _NAME_WIDTH) for cell in (heading, *cells)]
    # The column Converged has the count of runs that did not, and the report has their kinds.
    brief = ", .*" if heading == "Converged" else r", \d+ not converged"
    lines = [re.sub(brief, "", str(cell)).replace(", ", ",\n").split("\n") for cell in cells]
    return [_folded(str(heading), max(_width(lines) - _GUTTER, _HEADING_WIDTH)), *lines]


def _points(text: str) -> float:
    """At least its width in Computer Modern."""
    widths = {**dict.fromkeys(" .,:;'()ijlft-", 3.4), **dict.fromkeys("0123456789–/", 4.3)}
    return sum(widths.get(c, 4.8 if "a" <= c <= "z" and c not in "mw" else 8.8) for c in text)


def _width(column: Sequence[Lines]) -> float:
    return _GUTTER + max(_points(line) for cell in column for line in cell)


def _height(rows: Sequence[Sequence[Lines]]) -> int:
    return sum(max(map(len, row)) for row in rows)


def _folded(text: str, width: float) -> Lines:
    """A letter that pdfLaTeX lacks is given by its code."""
    known = {*_ESCAPES, *_GREEK}
    text = "".join(
        mark if mark in known or _LATIN.match(mark) else f"[U+{ord(mark):04X}]"
        for mark in unicodedata.normalize("NFC", text)
    )
    letters = len(text) or 1
    while max(map(_points, lines := textwrap.wrap(text, letters) or [""])) > width:
        letters -= 1
    return lines


def _tabular(rows: Sequence[Sequence[Lines]]) -> str:
    header, *others = (
        " & ".join(_stacked(cell, "r" if at else "l") for at, cell in enumerate(row)) + r" \\"
        for row in rows
    )
    sides = "l" + "r" * (len(rows[0]) - 1)
    lines = [rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}", r"\hline", header, r"\hline", *others]
    return "\n".join([*lines, r"\hline", r"\end{tabular} \\", "{}"])


def _text(line: str) -> str:
    """The braces keep a text that begins with [ or * from continuing the row before it."""
    return f"{{{_escaped(line)}}}" if line[:1] in "[*" else _escaped(line)


def _stacked(lines: Lines, side: str) -> str:
    stack = r"\\".join(map(_text, lines))
    inner = rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}{stack}\end{{tabular}}"
    return inner if lines[1:] else stack


def _escaped(text: str) -> str:
    def letter(mark: str) -> str:
        if mark not in _GREEK:
            return _ESCAPES.get(mark, mark)
        name = unicodedata.name(mark).split()[-1]
        return f"$\\{name.lower() if mark.islower() else name.title()}$"

    return "".join(map(letter, text))
