"""One HTML file that needs nothing else, for runs and sweeps."""

import base64
import itertools
import os
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from ..drawing.figure import FORMATS, rendered
from ..drawing.tabulated import Tabulated
from ..planning.settings import not_default
from ..result import run_figures, run_tables
from ..result.run_result import Result
from ..scenarios.errors import InputError, unknown
from ..scenarios.units import in_bytes, unit_for
from ..storage.run_folder import JOURNAL, read_journal, read_run
from ..storage.writing import claim, staged
from ..sweeps.report import latex, sweep_tables
from ..sweeps.report.sweep_figures import of_report
from ..sweeps.report.sweep_tables import LONGEST_NAME
from ..sweeps.sweep_folder import INDEX, read_sweep
from ..sweeps.sweep_result import Sweep
from ..version import __version__
from .timeline import timeline

_KINDS = (*FORMATS, "pdf")


class Section(NamedTuple):
    heading: str
    sentences: list[str]
    tables: list[Tabulated]
    figures: dict[str, Figure]
    subordinate: bool = False  # it belongs to the section before it
    latex: Mapping[str, str] = {}  # a sweep's tables, by file


Source = str | os.PathLike[str] | Result | Sweep


def report(
    *sources: Source | Sequence[Source],
    out: str | os.PathLike[str] | None = None,
    figures: str = "svg",
    map: str | None = None,
    only: str | Sequence[str] | None = None,
) -> Path:
    """Draw runs or sweeps into one HTML file that works offline, and give its path.

    Args:
        sources: folders, results or sweeps.
        out: by default report.html, in the folder if there is just one.
        figures: the format of the figures that are saved beside it, svg, png or pdf.
        map: two settings of a sweep to draw a map over, as in "delay,loss".
        only: the variants or values of a sweep's grid to show, as in "Default,Mine".
    """
    listed = [
        one for each in sources for one in (each if isinstance(each, list | tuple) else [each])
    ]
    kinds = str, os.PathLike, Result, Sweep
    if not listed or not all(isinstance(each, kinds) for each in listed):
        raise InputError("expected the folder of a run or a sweep, a result or a sweep")
    found = [Path(each) if isinstance(each, str | os.PathLike) else each for each in listed]
    home = found[0] if len(found) == 1 and isinstance(found[0], Path) else Path()
    page = home / "report.html" if out is None else Path(out)
    _write(found, page, figures, map, only)
    return page


def figures_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}-figures")


def _write(sources: Sequence[Any], out: Path, kind: str, mapped: str | None, only: Any) -> None:
    if kind not in _KINDS:
        raise unknown("figure format", str(kind), _KINDS)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"{out}: the report's name must end in .html")
    sections = _sections(_by_name(sources), mapped, only)
    claim(out.parent)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    beside = figures_folder(out).name
    with staged(out.parent, [beside]) as new:
        (new / beside).mkdir()
        images: list[dict[str, str]] = []
        numbers = list(itertools.accumulate(not section.subordinate for section in sections))
        for number, section in zip(numbers, sections, strict=True):
            images.append({})
            prefix = f"{number:d}-" if numbers[-1] > 1 else ""
            for name, text in section.latex.items():
                (new / beside / f"{prefix}{name}").write_text(text, "utf-8")
            for name, figure in section.figures.items():
                svg = rendered(figure, "svg")
                images[-1][name] = base64.b64encode(svg).decode()
                file = f"{prefix}{name}.{kind}"
                (new / beside / file).write_bytes(svg if kind == "svg" else rendered(figure, kind))
        page = template.render(sections=sections, images=images, version=__version__)
        (new / out.name).write_text(page, encoding="utf-8", errors="replace")


def _by_name(sources: Sequence[Any]) -> dict[str, Any]:
    folders = [*dict.fromkeys(each for each in sources if isinstance(each, Path))]
    short = [folder.resolve().name for folder in folders]
    names = short if len(set(short)) == len(short) else [str(folder) for folder in folders]
    others = [each for each in sources if not isinstance(each, Path)]
    numbered = {f"result {number}": each for number, each in enumerate(others, 1)}
    return dict(zip(names, folders, strict=True)) | numbered


def _opened(source: Path | Result | Sweep) -> Result | Sweep:
    if not isinstance(source, Path):
        return source
    return read_sweep(source) if (source / INDEX).exists() else read_run(source)


def _sections(sources: dict[str, Any], mapped: str | None, only: Any) -> list[Section]:
    sections, results = [], {}
    for name, source in sources.items():
        if isinstance(found := _opened(source), Result):
            results[name] = found
            continue
        sections.append(
            _of_a_sweep(found if only is None else found.only(_names(only, found)), mapped)
        )
    if only is not None and not sections:
        raise InputError("only: it chooses among the variants of a sweep, and none was given")
    if len(results) > 1:
        figures = run_figures.worth_showing(run_figures.of_runs(results), results.values())
        sections.append(Section(f"{len(results)} runs", [], [_table_of_runs(results)], figures))
    for name, result in results.items():
        sections += _of_a_run(name, result, sources[name], alone=len(results) == 1)
    return sections


def _names(only: str | Sequence[str], sweep: Sweep) -> list[str]:
    """A name may have commas of its own."""
    if not isinstance(only, str):
        return list(map(str, only))
    known = sorted((str(each) for values in sweep.axes.values() for each in values), key=len)
    pattern = "|".join([*map(re.escape, known[::-1]), "[^,]+"])
    return re.findall(rf"\s*({pattern})\s*(?:,|$)", only)


def _of_a_sweep(sweep: Sweep, mapped: str | None) -> Section:
    figures, crowded = of_report(sweep, mapped)
    words = [*sweep_tables.settings_of(sweep), *sweep_tables.terms(sweep)]
    words += sweep_tables.warnings(sweep)
    words += [*crowded, *_by_another_version(sweep.version)]
    tables = sweep_tables.of_study(sweep)
    return Section(f"Sweep {sweep.title}", words, tables, figures, latex=latex.files_of(sweep))


def _by_another_version(version: str) -> Iterator[str]:
    if version != __version__:
        yield (
            f"These results are from dsmsim {version}, and this is {__version__}. CHANGELOG.md "
            "says what differs between them."
        )


def _of_a_run(name: str, result: Result, source: Any, alone: bool) -> list[Section]:
    """First what the run found, and then how it got there."""
    problem, found = result.problem, run_figures.of_one_run(result)
    course = run_figures.of_runs({name: result}) if alone else {}
    course |= {key: found.pop(key) for key in ("events", "rates-rounds", "told") if key in found}
    # A folder may have been passed on without its journal, which is its largest file.
    has_journal = isinstance(source, Path) and (source / JOURNAL).exists()
    if has_journal and (drawn := timeline(problem, read_journal(source), result.told is not None)):
        course["timeline"] = drawn
    headline = f"{run_tables.headline(result)} The run ended as {result.status}."
    ending = [
        f"Status: {run_tables.outcome(result)}",
        run_tables.course(result),
        result.advice,
        f"Settings: {_changed_settings(result) or 'the defaults'}.",
    ]
    title = problem.title if alone else f"{name}: {problem.title}"
    words = [run_tables.binder(problem), headline, run_tables.who_loses(result)]
    table = run_tables.of_lines(result)._replace(title="Each line")
    found, course = (run_figures.worth_showing(each, [result]) for each in (found, course))
    return [
        Section(title, [*words, *_by_another_version(result.version)], [table], found),
        Section("Convergence and messages", [*filter(None, ending)], [], course, subordinate=True),
    ]


def _changed_settings(result: Result) -> str:
    changed = not_default(result.settings).items()
    return ", ".join(textwrap.shorten(f"{key} {each}", LONGEST_NAME) for key, each in changed)


def _table_of_runs(results: Mapping[str, Result]) -> Tabulated:
    runs = results.values()
    unit, own = unit_for(max(r.weighted_rate_bps for r in runs)), any(r.baselines for r in runs)
    columns = {
        "Run": list(results),
        "Scenario": [run.problem.title for run in runs],
        "Settings, where not the default": list(map(_changed_settings, runs)),
        "Status": [run.status for run in runs],
        **({"Objective": [run.value_in_words for run in runs]} if own else {}),
        f"Weighted rate ({unit.name})": [unit.digits(run.weighted_rate_bps) for run in runs],
        "Gap": [f"{run.gap:.1e}" for run in runs],
        "Rounds": [f"{run.rounds:g}" for run in runs],
        "Sent": [in_bytes(run.bytes) for run in runs],
    }
    return Tabulated("", list(columns), list(zip(*columns.values(), strict=True)))
