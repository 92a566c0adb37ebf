"""What all figures share: their look, safe labels, and their files."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem

FORMATS = ("svg", "png")
MOST_LINE_NAMES = 60  # on an axis
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Drawing(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


class Figures(dict[str, Figure]):
    """By name. A notebook shows them all."""

    def _repr_html_(self) -> str:
        images = {name: base64.b64encode(rendered(each, "png", 100)) for name, each in self.items()}
        return "".join(
            f'<img alt="{name}" src="data:image/png;base64,{image.decode()}">'
            for name, image in images.items()
        )


def blank(xlabel: str, ylabel: str, title: str = "", height: float = 4.0) -> tuple[Figure, Axes]:
    figure = Drawing(figsize=(7.5, height), layout="constrained")
    axes = figure.add_subplot(xlabel=xlabel, ylabel=ylabel, title=title)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def label(text: str, width: int = 40) -> str:
    """A user's text for Matplotlib, which reads $ as mathematics and hides a leading _."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    short = plain if len(plain) <= width else f"{plain[: width // 2]}…{plain[1 - width // 2 :]}"
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def line_names(problem: Problem) -> list[str]:
    return [label(f"{line} {name}".strip(), 24) for line, name in enumerate(problem.names, 1)]


def style(index: int) -> dict[str, Any]:
    """Ten colours, and then the same with dashes."""
    return {"color": f"C{index % 10}", "linestyle": ("-", "--", ":", "-.")[index // 10 % 4]}


def legend(figure: Figure, axes: Axes, below: bool = False) -> None:
    place: Any = "outside lower center" if below else "outside right upper"
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles, names, loc=place, frameon=False, fontsize="small", ncols=1 + below)


def over_frequency(problem: Problem, values: Floats) -> tuple[Floats, Floats]:
    """Tone edges in MHz, and values [..., tone] between them, with NaN across unused bands.

    A problem may keep one tone in several. Each is then as wide as the usual step between them.
    """
    index = problem.tone_index
    steps = np.diff(index)
    usual = np.quantile(steps, 0.5, method="lower") if steps.size else 1
    halves = np.where(steps < 2 * usual, steps, usual) / 2
    starts, ends = index - np.append(usual / 2, halves), index + np.append(halves, usual / 2)
    edges = np.union1d(starts, ends)
    spread = np.full((*values.shape[:-1], len(edges) - 1), np.nan)
    spread[..., np.searchsorted(edges, starts)] = np.where(np.isfinite(values), values, np.nan)
    return edges * problem.tone_spacing_hz / 1e6, spread


def alone(values: Floats) -> list[int]:
    """The points of a curve that no line would show, since both their neighbours are blank."""
    there = np.pad(np.isfinite(values), 1)
    return np.flatnonzero(there[1:-1] & ~there[:-2] & ~there[2:]).tolist()


@contextlib.contextmanager
def without_glyph_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # SVG leaves the font to its viewer
        yield


def rendered(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    data = io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "dsmsim", "pdf.fonttype": 42}
    with matplotlib.rc_context(style), without_glyph_warnings():
        figure.savefig(data, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return data.getvalue()


def save(figures: Mapping[str, Figure], folder: Path, kinds: Iterable[str] = FORMATS) -> None:
    for kind in kinds:
        for name, figure in figures.items():
            (folder / f"{name}.{kind}").write_bytes(rendered(figure, kind))
