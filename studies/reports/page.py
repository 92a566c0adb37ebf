"""One HTML file that needs nothing else, for runs and sweeps."""

import base64
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from ...engines.result import Result
from ...engines.storage.files import check_writable, staged
from ...engines.storage.run_folder import JOURNAL, read_journal, read_run
from ...scenarios.errors import InputError, unknown
from ...version import __version__
from ..sweeps.folder import INDEX, Sweep, read_sweep
from . import run_figures, tables
from .drawing import FORMATS, rendered
from .sweep_figures import of_sweep
from .timeline import timeline


class Section(NamedTuple):
    heading: str
    sentences: list[str]
    table: tables.Tabulated
    figures: dict[str, Figure]  # under the table
    findings: dict[str, Figure] | None = None  # above it


Source = str | os.PathLike[str] | Result | Sweep


def report(
    *sources: Source | Sequence[Source],
    out: str | os.PathLike[str] | None = None,
    figures: str = "svg",
    map: str | None = None,
) -> Path:
    """Draw runs or sweeps into one HTML file that works offline, and give its path.

    Args:
        sources: folders, results or sweeps.
        out: by default report.html, in the folder if there is just one.
        figures: the format of the figures that are saved beside it, svg or png.
        map: two settings of a sweep to draw a map over, as in "delay,loss".
    """
    listed = [
        one for each in sources for one in (each if isinstance(each, list | tuple) else [each])
    ]
    if not listed or not all(
        isinstance(each, str | os.PathLike | Result | Sweep) for each in listed
    ):
        raise InputError("expected the folder of a run or a sweep, a result or a sweep")
    found = [Path(each) if isinstance(each, str | os.PathLike) else each for each in listed]
    home = found[0] if len(found) == 1 and isinstance(found[0], Path) else Path()
    page = home / "report.html" if out is None else Path(out)
    _write(found, page, figures, map)
    return page


def figures_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}-figures")


def _write(sources: Sequence[Any], out: Path, kind: str, mapped: str | None) -> None:
    if kind not in FORMATS:
        raise unknown("figure format", kind, FORMATS)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"{out}: the report's name must end in .html")
    sections = _sections(_by_name(sources), mapped)
    check_writable(out.parent)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    beside = figures_folder(out).name
    with staged(out.parent, [beside]) as new:
        (new / beside).mkdir()
        images: list[dict[str, str]] = []
        for number, section in enumerate(sections, 1):
            images.append({})
            for name, figure in ((section.findings or {}) | section.figures).items():
                svg = rendered(figure, "svg")
                images[-1][name] = base64.b64encode(svg).decode()
                file = (f"{number}-" if len(sections) > 1 else "") + f"{name}.{kind}"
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
    if not (source / INDEX).exists():
        return read_run(source)
    if not (source / "results.csv").exists():
        raise InputError(f"{source}: the sweep has not finished. Run its `dsmsim sweep` again")
    return read_sweep(source)


def _sections(sources: dict[str, Any], mapped: str | None) -> list[Section]:
    sections, results = [], {}
    for name, source in sources.items():
        if isinstance(found := _opened(source), Result):
            results[name] = found
            continue
        errors = [f"Failed: {error}" for error in tables.failures(found)]
        table, figures = tables.of_sweep(found), of_sweep(found, mapped)
        sections.append(
            Section(
                f"Sweep {found.title}",
                [*tables.terms(found), *found.doubts, *errors],
                table,
                figures,
            )
        )
    if len(results) > 1:
        table, figures = tables.of_runs(results), run_figures.of_runs(results)
        sections.append(Section(f"{len(results)} runs", [], table, figures))
    for name, result in results.items():
        problem = result.problem
        sentences = [
            f"Status: {tables.outcome(result)}",
            *([f"Diagnosis: {result.diagnosis}"] if result.diagnosis else []),
            *([result.advice] if result.advice else []),
            tables.headline(problem, result),
            f"{problem.lines} lines on {problem.tones} tones. Settings: "
            f"{tables.changed_settings(result) or 'the defaults'}.",
        ]
        findings = run_figures.of_runs(results) if len(results) == 1 else {}
        # A folder may have been passed on without its journal, which is its largest file.
        has_journal = isinstance(sources[name], Path) and (sources[name] / JOURNAL).exists()
        if has_journal and (
            drawn := timeline(problem, read_journal(sources[name])[0], result.told is not None)
        ):
            findings["timeline"] = drawn
        heading = problem.title if len(results) == 1 else f"{name}: {problem.title}"
        table, figures = tables.of_lines(problem, result), run_figures.of_one_run(result)
        sections.append(Section(heading, sentences, table, figures, findings))
    return sections
