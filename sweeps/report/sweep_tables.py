"""A sweep's tables and sentences: for the terminal, for the page, and in LaTeX."""

import collections
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...drawing.tabulated import Tabulated, as_html, as_text
from ...scenarios.cable.population import RANDOM
from ..outcomes import Outcome
from ..statistics.comparison import Group
from ..statistics.intervals import FEWEST, Interval
from ..statistics.measures import Measure, measure_named
from ..study_keys import BEST
from ..sweep_result import Sweep

COLUMNS = 100  # of the terminal
_LABEL_COLUMNS, _GUTTER = 36, 3
_USUAL_MEASURES = "rounds_to_99", "rounds_to_converge", "bytes_to_converge"
_MOST_NAMED = 6  # references or errors. results.csv has them all
LONGEST_NAME = 160  # letters. Events from a file can be thousands


def shown_groups(sweep: Sweep) -> list[Group]:
    """Many binders are pooled. A few have no interval together, so each is shown over its seeds."""
    return sweep.pools if sweep.has_many_binders else sweep.groups


def tells(measure: Measure, group: Group) -> bool:
    return not (measure.of_converging and group.events_last)


def has_a_median(measure: Measure, groups: Iterable[Group]) -> bool:
    return any(tells(measure, g) and g.interval(measure).median != measure.never for g in groups)


def _events_last(sweep: Sweep) -> bool:
    return all(group.events_last for group in sweep.groups)


def _asked(sweep: Sweep) -> list[Measure]:
    final = "share" if sweep.standards else "final_rate"  # or each run ends on its own reference
    usual = ["bytes"] if _events_last(sweep) else _USUAL_MEASURES
    return list(map(measure_named, sweep.measures or [final, *usual]))


def shown_measures(sweep: Sweep) -> list[Measure]:
    """Without those that would say only "never"."""
    groups = shown_groups(sweep)
    return [
        each.sized_for(min(group.interval(each).median or math.inf for group in groups))
        for each in _asked(sweep)
        if has_a_median(each, groups)
    ]


def _context(sweep: Sweep) -> list[Measure]:
    """What a reader must know of the runs, whichever measures the study chose."""
    names = ("share_of_bound", "lost_share")
    rows = [row for group in sweep.groups for row in group.rows]
    return [
        measure_named(n) for n in names if n not in sweep.measures and any(row[n] for row in rows)
    ]


def distinct(names: Iterable[str]) -> list[str]:
    """On one line and of a bounded length. Those that then look alike are numbered."""
    plain = [
        " ".join("".join(c if c.isprintable() else " " for c in each).split()) for each in names
    ]
    short = [f"{each[:LONGEST_NAME]}…" if each[LONGEST_NAME:] else each for each in plain]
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
    binders = max(group.binders for group in groups)
    counts = sorted({group.binders if binders > 1 else len(group.runs) for group in groups})
    if counts == [1]:
        return "one seed"
    intervals = "with 95% intervals" if counts[-1] >= FEWEST else "too few for an interval"
    if binders > 1 and groups[0].shared_seeds:
        intervals = "with no intervals"
    count = f"{counts[0]} to {counts[-1]}" if counts[1:] else counts[0]
    return f"medians over {count} {'binders' if binders > 1 else 'seeds'}, {intervals}"


def in_digits(measure: Measure, value: float) -> str:
    """In the unit of its title. Rates differ by little, so they get a digit more."""
    value /= measure.unit
    if not math.isfinite(value):
        return "∞"
    if 0 < abs(value) < 1e-3:
        return f"{value:.1e}"
    if value == 0 or (measure.whole and value >= 1):
        return f"{value:.0f}"
    digits = 3 if measure.never else 4
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def _cell(found: Interval, text: Callable[[float], str]) -> str:
    if found.median is None:
        return "?"
    if found.low is None or found.high is None or text(found.low) == text(found.high):
        return text(found.median)
    return f"{text(found.median)} ({text(found.low)}–{text(found.high)})"


def _value_cell(group: Group, measure: Measure) -> str:
    if not tells(measure, group):
        return "–"
    found, never = group.interval(measure), group.never(measure)
    word = "never" if measure.never else "no rate"
    if measure.name.endswith("to_converge"):
        word = "not converged"
    if never == len(group.runs):
        return word
    cell = _cell(found, lambda value: in_digits(measure, value))
    return f"{cell}, {never} {word}" if never else cell


def ratio_cell(sweep: Sweep, group: Group, measure: Measure) -> str:
    def text(ratio: float) -> str:
        if 0.1 <= ratio < 10:
            return f"{ratio:.{2 if measure.never else 4}f}"
        return in_digits(measure._replace(unit=1, whole=ratio > 1), ratio)

    found = sweep.ratio(group, measure)
    return _cell(found.interval, text) if found.pairs and tells(measure, group) else "–"


def _converged(group: Group) -> str:
    if group.events_last:
        return "–"
    words = {"creeping": "slow", "swinging": "oscillating", "stuck": "stuck"}
    others = {words[kind]: count for kind, count in group.kinds.items() if kind in words}
    others |= {"not confirmed": group.count("unconfirmed"), "failed": group.count("failed")}
    ends = [f"{count} {kind}" for kind, count in others.items() if count]
    return ", ".join([f"{group.count('converged')}/{len(group.runs)}", *ends])


def of_study(sweep: Sweep) -> list[Tabulated]:
    """The measures, and their ratios to the baseline if there is one."""
    groups, measures = shown_groups(sweep), shown_measures(sweep)
    names = names_of(sweep, groups)
    first, over = "Variant" if sweep.variants else "Settings", over_what(groups)
    columns = [[first, *names]]
    if not _events_last(sweep):
        columns.append(["Converged", *map(_converged, groups)])
    for each in (*measures, *_context(sweep)):
        columns.append([each.title, *(_value_cell(group, each) for group in groups)])
    header, *rows = zip(*columns, strict=True)
    values = Tabulated(over.capitalize(), header, rows)
    compared = [
        [name, *(ratio_cell(sweep, group, each) for each in measures)]
        for name, group in zip(names, groups, strict=True)
        if not sweep.is_baseline(group)
    ]
    title = f"Ratios to {baseline_name(sweep)}, run by run: {over}"
    ratios = Tabulated(title, [first, *map(ratio_title, measures)], compared)
    return [values, ratios] if ratios.rows and measures else [values]


def of_line_rates(sweep: Sweep) -> Tabulated | None:
    """For one layout under one setting, whose lines are the same in every draw of crosstalk."""
    scenarios = {group.scenario for group in sweep.groups}
    if len(sweep.pools) > 1 or len(scenarios) > 1 or sweep.binders == 1 or scenarios == {RANDOM}:
        return None
    if not (found := sweep.line_rates):
        return None
    known = [key for key, rate in found[0].items() if re.match(r"p\d+_", key) and rate is not None]
    header = ["line", "runs", "lowest_mbps", *known, "highest_mbps"]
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
    seeds = len(sweep.groups[0].runs)
    on = _first_few(scenarios, ", ")
    if sweep.binders > len(scenarios):
        on = f"{sweep.binders} binders of {on}"
    words = [
        f"Fixed settings, where not the default: {_listed(sweep.fixed) or 'none'}.",
        f"Each setting ran on {on}, with {f'{seeds} seeds' if seeds > 1 else 'one seed'}.",
    ]
    for name, own in sweep.variants.items():
        words.append(f"{name}: {_listed(own) or 'no further setting'}.")
    for name, values in sweep.parameters.items():
        words.append(f"The parameter {name} is {_first_few(list(map(str, values)), ', ')}.")
    return words


def _first_few(texts: list[str], separator: str) -> str:
    first, more = separator.join(texts[:_MOST_NAMED]), len(texts) - _MOST_NAMED
    return f"{first}, and {more} more in results.csv" if more > 0 else first


def _about_moments(moments: Sequence[Outcome]) -> str:
    against = "A mean share is of a reference for the lines and weights of each moment"
    if any(each.status != BEST for each in moments):
        return f"{against}: a run with the settings of [reference], or one that misses a target."
    distances = [1 - each.score / each.bound_score for each in moments if each.bound_score]
    if len(distances) < len(moments):
        return f"{against}. It is the best known solution, which is not proved to be the optimum."
    most = math.ceil(1e4 * max(0.0, *distances)) / 100
    return f"{against}. All {len(moments)} are proved to lie within {most:.2f}% of the optimum."


def terms(sweep: Sweep) -> list[str]:
    """What a sweep's figures are measured against, and which are left out."""
    rates = [f"{each.text} for {name}" for name, each in sweep.standards.items()]
    if len(rates) >= FEWEST:
        rates = ["in results.csv for each binder"]
    reference = "; ".join(rates) or "each run's own final value"
    words = [f"The reference, which counts as 100%, is {reference}."]
    if sweep.moments:
        words.append(_about_moments(sweep.moments))
    if limits := " or ".join(map(str, sweep.max_rounds)):
        words.append(f"A run had at most {limits} rounds (max_rounds).")
    if any(group.events_last for group in sweep.groups):
        words.append("Where events last to the end of the runs, nothing is said of converging.")
    shown, groups = [each.name for each in shown_measures(sweep)], shown_groups(sweep)
    told = [each.name for each in _asked(sweep) if any(tells(each, group) for group in groups)]
    if left_out := [name for name in told if name not in shown]:
        others = ' A study can choose others, as by measures = ["rounds_to(0.9)"].'
        way = "" if sweep.measures else others
        words.append(
            f"Left out, since no setting got there in most of its runs: {', '.join(left_out)}.{way}"
        )
    if sweep.binders > 1 and sweep.groups[0].shared_seeds:
        words.append(
            f"There are no intervals over binders. dsmsim {sweep.version} gave them all the "
            "same seeds, so they met the same clocks and losses, and are not independent."
        )
    return words


def failures(sweep: Sweep) -> list[str]:
    """Each different error once."""
    errors = [*dict.fromkeys(row["error"] for row in sweep.rows if row["error"])]
    words = [f"Failed: {error}" for error in errors[:_MOST_NAMED]]
    if len(errors) > _MOST_NAMED:
        words.append(f"{len(errors) - _MOST_NAMED} other errors are in results.csv.")
    return words


def warnings(sweep: Sweep) -> list[str]:
    return [*sweep.doubts, *sweep.refused, *failures(sweep)]


def html_of(sweep: Sweep) -> str:
    first, *others = of_study(sweep)
    words = [*terms(sweep), *warnings(sweep)]
    return as_html(first, words) + "".join(as_html(table, []) for table in others)


def text_of(sweep: Sweep) -> str:
    return "\n".join([*map(as_text, of_study(sweep)), *warnings(sweep)])
