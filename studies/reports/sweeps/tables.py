"""A sweep's tables and sentences: for the terminal, for the page, and in LaTeX."""

import collections
import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ....scenarios.cable.population import RANDOM
from ...sweeps.groups import Group, Sweep
from ...sweeps.intervals import FEWEST, Interval
from ...sweeps.measures import Measure, measure_named
from ..tables import Tabulated

COLUMNS = 100  # of the terminal
_LABEL_COLUMNS, _GUTTER = 36, 3
_USUAL_MEASURES = "share", "rounds_to_99", "rounds_to_converge", "bytes_to_converge"
_MOST_NAMED = 6  # references or errors. results.csv has them all
_LONGEST_NAME = 160  # letters. Events from a file can be thousands
_LATEX = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"${mark}$" for mark in "<>|"},
    "\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", '"': r'\texttt{"}',
    "∞": r"$\infty$", "–": "--", "…": r"\dots{}",
}  # fmt: skip


def shown_groups(sweep: Sweep) -> list[Group]:
    """Many binders are pooled. A few have no interval together, so each is shown over its seeds."""
    return sweep.pools if sweep.has_many_binders else sweep.groups


def has_a_median(measure: Measure, groups: Iterable[Group]) -> bool:
    return any(group.interval(measure).median != measure.never for group in groups)


def _asked(sweep: Sweep) -> list[Measure]:
    own = not sweep.standards  # each run then ends on its own reference
    usual = ["final_rate" if own and name == "share" else name for name in _USUAL_MEASURES]
    return list(map(measure_named, sweep.measures or usual))


def shown_measures(sweep: Sweep) -> list[Measure]:
    """Without those that would say only "never"."""
    return [each for each in _asked(sweep) if has_a_median(each, shown_groups(sweep))]


def distinct(names: Iterable[str]) -> list[str]:
    """On one line and of a bounded length. Those that then look alike are numbered."""
    plain = [
        " ".join("".join(c if c.isprintable() else " " for c in each).split()) for each in names
    ]
    short = [f"{each[:_LONGEST_NAME]}…" if each[_LONGEST_NAME:] else each for each in plain]
    counts = collections.Counter(short)
    return [f"{each} #{at}" if counts[each] > 1 else each for at, each in enumerate(short, 1)]


def names_of(sweep: Sweep, groups: Iterable[Group]) -> list[str]:
    return distinct(map(sweep.name, groups))


def baseline_name(sweep: Sweep) -> str:
    return distinct([sweep.setting(sweep.baseline)])[0]


def ratio_title(measure: Measure) -> str:
    """A ratio has no unit."""
    return re.sub(r"^[kM]B ", "Bytes ", re.sub(r" \(.*\)$", "", measure.title))


def over_what(groups: Sequence[Group]) -> str:
    """What the medians of those groups are taken over, and whether they have intervals."""
    binders = len(set(groups[0].binders))
    count, unit = (binders, "binders") if binders > 1 else (len(groups[0].rows), "seeds")
    if count == 1:
        return "one seed"
    intervals = "with 95% intervals" if count >= FEWEST else "too few for an interval"
    return f"medians over {count} {unit}, {intervals}"


def in_digits(measure: Measure, value: float) -> str:
    """In the unit of its title. Rates differ by little, so they get a digit more."""
    value /= measure.unit
    if not math.isfinite(value):
        return "∞"
    if 0 < value < 1e-3:
        return f"{value:.1e}"
    if value == 0 or (measure.unit == 1 and value >= 1):  # rounds and messages are whole
        return f"{value:.0f}"
    digits = 3 if measure.never else 4
    return f"{value:.{max(digits - 1 - math.floor(math.log10(value)), 0)}f}"


def _cell(found: Interval, text: Callable[[float], str]) -> str:
    if found.median is None:
        return "?"
    if found.low is None or found.high is None or text(found.low) == text(found.high):
        return text(found.median)
    return f"{text(found.median)} ({text(found.low)}–{text(found.high)})"


def _value_cell(group: Group, measure: Measure) -> str:
    found, never = group.interval(measure), group.never(measure)
    word = "no rate" if not measure.never else "never"
    word = group.no_verdict if measure.name.endswith("to_converge") else word
    if never == len(group.rows):
        return word
    return _cell(found, lambda value: in_digits(measure, value)) + f", {never} {word}" * bool(never)


def _ratio_cell(sweep: Sweep, group: Group, measure: Measure) -> str:
    def text(ratio: float) -> str:
        return (
            f"{ratio:.{2 if measure.never else 4}f}"
            if 0.1 <= ratio < 10
            else in_digits(measure._replace(unit=1), ratio)
        )

    return _cell(Interval(*sweep.ratio(group, measure)[:3]), text)


def _converged(group: Group) -> str:
    words = {"creeping": "slow", "swinging": "oscillating", "stuck": "stuck"}
    others = {words[kind]: count for kind, count in group.kinds.items() if kind in words}
    others |= {"not confirmed": group.unconfirmed, "failed": group.failed}
    ends = [f"{count} {kind}" for kind, count in others.items() if count]
    return ", ".join([f"{group.converged}/{len(group.rows)}", *ends])


def of_study(sweep: Sweep) -> list[Tabulated]:
    """The measures, and their ratios to the baseline if there is one."""
    groups, measures = shown_groups(sweep), shown_measures(sweep)
    named = list(zip(names_of(sweep, groups), groups, strict=True))
    first, over = "Variant" if sweep.variants else "Settings", over_what(groups)
    values = Tabulated(
        over.capitalize(),
        [first, "Converged", *(each.title for each in measures)],
        [[name, _converged(g), *(_value_cell(g, each) for each in measures)] for name, g in named],
    )
    ratios = Tabulated(
        f"Ratios to {baseline_name(sweep)}, run by run: {over}",
        [first, *map(ratio_title, measures)],
        [
            [name, *(_ratio_cell(sweep, group, each) for each in measures)]
            for name, group in named
            if not sweep.is_baseline(group)
        ],
    )
    return [values, ratios] if ratios.rows and measures else [values]


def of_line_rates(sweep: Sweep) -> Tabulated | None:
    """For one layout under one setting, whose lines are the same in every draw of crosstalk."""
    scenarios = {group.scenario for group in sweep.groups}
    if len(sweep.pools) > 1 or len(scenarios) > 1 or sweep.binders == 1 or scenarios == {RANDOM}:
        return None
    if not (found := sweep.line_rates):
        return None
    header = ["line", "runs", *(key for key in found[0] if re.fullmatch(r"p\d+_mbps", key))]
    rows = [[row["line"], row["runs"], *(f"{row[key]:.3f}" for key in header[2:])] for row in found]
    return Tabulated("Each line's rate over the draws of crosstalk", header, rows)


def narrowed(table: Tabulated) -> Iterator[Tabulated]:
    """Within `COLUMNS`: names and headings are folded, and columns that do not fit go on below."""
    columns, widths = [], []
    for heading, *cells in zip(table.header, *table.rows, strict=True):
        longest = max(map(len, [*map(str, cells), *str(heading).split()]))
        widths.append(width := min(longest, _LABEL_COLUMNS))
        columns.append([textwrap.fill(str(cell), width) for cell in (heading, *cells)])
    title, first = textwrap.fill(table.title, COLUMNS), 1
    while first < len(columns):
        ends = widths[0] + np.cumsum(np.add(widths[first:], _GUTTER))
        last = first + int((ends <= COLUMNS).sum())
        header, *rows = zip(columns[0], *columns[first:last], strict=True)
        yield Tabulated(title, header, rows)
        title, first = "", last


def _listed(settings: dict[str, Any]) -> str:
    return ", ".join(distinct(f"{key} {value}" for key, value in settings.items()))


def settings_of(sweep: Sweep) -> list[str]:
    """What the study ran."""
    scenarios = list(dict.fromkeys(group.scenario for group in sweep.groups))
    seeds = len(sweep.groups[0].rows)
    on = f"{sweep.binders} binders of " * (sweep.binders > len(scenarios)) + _first_few(
        scenarios, ", "
    )
    return [
        f"Fixed settings, where not the default: {_listed(sweep.fixed) or 'none'}.",
        f"Each setting ran on {on}, with {f'{seeds} seeds' if seeds > 1 else 'one seed'}.",
        *(
            f"{name}: {_listed(own) or 'no further setting'}."
            for name, own in sweep.variants.items()
        ),
    ]


def _first_few(texts: list[str], separator: str) -> str:
    more = len(texts) - _MOST_NAMED
    return separator.join(texts[:_MOST_NAMED]) + f", and {more} more in results.csv" * (more > 0)


def terms(sweep: Sweep) -> list[str]:
    """What a sweep's figures are measured against, and which are left out."""
    what = "reference rate" if sweep.plain else "reference"
    rates = [f"{each.text} for {name}" for name, each in sweep.standards.items()]
    if len(rates) >= FEWEST:
        rates = ["in results.csv for each binder"]
    reference = "; ".join(rates) or "each run's own final value"
    words = [f"The {what}, which counts as 100%, is {reference}."]
    if limits := " or ".join(map(str, sweep.max_rounds)):
        words.append(f"A run had at most {limits} rounds (max_rounds).")
    shown = shown_measures(sweep)
    if left_out := [each.name for each in _asked(sweep) if each not in shown]:
        words.append(
            f"Left out, since no setting got there in most of its runs: {', '.join(left_out)}. A "
            'study can choose others, as by measures = ["rounds_to(0.9)"] or reference = "own", '
            "and no run is repeated for that."
        )
    return words


def failures(sweep: Sweep) -> list[str]:
    """Each different error once."""
    errors = [*dict.fromkeys(row["error"] for row in sweep.rows if row["error"])]
    more = [f"{len(errors) - _MOST_NAMED} other errors are in results.csv."] * (
        len(errors) > _MOST_NAMED
    )
    return [f"Failed: {error}" for error in errors[:_MOST_NAMED]] + more


def warnings(sweep: Sweep) -> list[str]:
    return [*sweep.doubts, *failures(sweep)]


def as_latex(sweep: Sweep) -> str:
    """One tabular that needs no package: the measures, and under them the ratios."""
    tables = [
        Tabulated(
            table.title,
            [table.header[0], *table.header[first:]],
            [[row[0], *row[first:]] for row in table.rows],
        )
        for table, first in zip(of_study(sweep), (2, 1), strict=False)  # without "Converged"
    ]
    folded = max(len(str(row[0])) for row in tables[0].rows) > _LABEL_COLUMNS
    columns = len(tables[0].header)
    lines = [rf"\begin{{tabular}}{{{'p{12em}' if folded else 'l'}{'r' * (columns - 1)}}}"]
    for table in tables:
        lines += [
            r"\hline",
            rf"\multicolumn{{{columns}}}{{l}}{{{_stacked(table.title, 20 * columns, 'l')}}} \\",
        ]
        lines += [
            " & ".join(
                _stacked(each, 18, "r" if at else "l") for at, each in enumerate(table.header)
            )
            + r" \\",
            r"\hline",
        ]
        for name, *cells in table.rows:
            stacked = (_stacked(str(cell).replace(", ", ",\n"), COLUMNS, "r") for cell in cells)
            # The braces keep a name that begins with [ or * from continuing the row before it.
            lines.append(" & ".join([f"{{{_escaped(str(name))}}}", *stacked]) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _stacked(text: str, width: int, side: str) -> str:
    lines = [_escaped(line) for part in text.split("\n") for line in textwrap.wrap(part, width)]
    stack = r"\\{}".join(lines)
    inner = rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}{stack}\end{{tabular}}"
    return stack if len(lines) == 1 else inner


def _escaped(text: str) -> str:
    def letter(mark: str) -> str:
        greek = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(mark, ""))
        return (
            f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
            if greek
            else _LATEX.get(mark, mark)
        )

    return "".join(map(letter, text))
