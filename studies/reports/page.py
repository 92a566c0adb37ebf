"""One HTML file that needs nothing else, for runs and sweeps."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from ...engines.monitor import Monitor
from ...engines.storage.files import check_writable, staged
from ...engines.storage.run_folder import read_run
from ...scenarios.errors import InputError, unknown
from ...version import __version__
from ..sweeps.folder import INDEX, read_sweep
from . import run_figures, tables
from .drawing import FORMATS, Figures, rendered
from .sweep_figures import of_sweep


class Section(NamedTuple):
    heading: str
    sentences: list[str]
    table: tables.Tabulated
    figures: Figures


def report(
    folders: Sequence[Path], out: Path, kind: str, mapped: str | None, monitor: Monitor
) -> Path:
    """Writes `out`, and each figure as a file of `kind` in a folder beside it, which it gives."""
    if kind not in FORMATS:
        raise unknown("figure format", kind, FORMATS)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"{out}: the report's name must end in .html")
    monitor.show("Drawing")
    sections = _sections(list(dict.fromkeys(folders)), mapped)
    check_writable(out.parent)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    beside = f"{out.stem}-figures"
    with staged(out.parent, [beside]) as new:
        (new / beside).mkdir()
        images: list[dict[str, str]] = []
        for number, section in enumerate(sections, 1):
            images.append({})
            for name, figure in section.figures.items():
                svg = rendered(figure, "svg")
                images[-1][name] = base64.b64encode(svg).decode()
                file = f"{number}-" * (len(sections) > 1) + f"{name}.{kind}"
                (new / beside / file).write_bytes(svg if kind == "svg" else rendered(figure, kind))
        page = template.render(sections=sections, images=images, version=__version__)
        (new / out.name).write_text(page, encoding="utf-8", errors="replace")
    return out.parent / beside


def _sections(folders: list[Path], mapped: str | None) -> list[Section]:
    short = [folder.resolve().name for folder in folders]
    names = short if len(set(short)) == len(short) else [str(folder) for folder in folders]
    sections, results = [], {}
    for name, folder in zip(names, folders, strict=True):
        if not (folder / INDEX).exists():
            results[name] = read_run(folder)
        elif not (folder / "results.csv").exists():
            raise InputError(f"{folder}: the sweep has not finished. Run its `dsmsim sweep` again")
        else:
            sweep = read_sweep(folder)
            errors = [f"Failed: {error}" for error in tables.failures(sweep)]
            sections.append(
                Section(
                    f"Sweep {sweep.title}", errors, tables.of_sweep(sweep), of_sweep(sweep, mapped)
                )
            )
    if len(results) > 1:
        sections.append(
            Section(
                f"{len(results)} runs", [], tables.of_runs(results), run_figures.of_runs(results)
            )
        )
    for name, result in results.items():
        problem = result.problem
        sentences = [
            f"{problem.lines} lines on {problem.tones} tones. Settings: "
            f"{tables.changed_settings(result) or 'the defaults'}.",
            f"Status: {tables.outcome(result)} {result.advice}",
            tables.headline(problem, result.weighted_rate_bps),
        ]
        figures = run_figures.of_one_run(result) | (
            run_figures.of_runs(results) if len(results) == 1 else {}
        )
        heading = problem.title if len(results) == 1 else f"{name}: {problem.title}"
        sections.append(
            Section(heading, sentences, tables.of_lines(problem, result.power), figures)
        )
    return sections
