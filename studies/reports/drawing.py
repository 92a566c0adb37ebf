"""What all figures share: their look, safe labels, and their files."""

import io
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem

Figures = dict[str, Figure]
FORMATS = ("svg", "png")


def blank(xlabel: str, ylabel: str, title: str = "", height: float = 4.0) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, height), layout="constrained")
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


def style(index: int) -> dict[str, Any]:
    """Ten colours, and then the same with dashes."""
    return {"color": f"C{index % 10}", "linestyle": ("-", "--", ":", "-.")[index // 10 % 4]}


def legend(figure: Figure, axes: Axes, below: bool = False) -> None:
    place: Any = "outside lower center" if below else "outside right upper"
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc=place,
        frameon=False,
        fontsize="small",
        ncols=1 + below,
    )


def over_frequency(problem: Problem, values: Floats) -> tuple[Floats, Floats]:
    """Tone edges in MHz, and values [..., tone] between them, with NaN across unused bands."""
    index = problem.tone_index
    edges = np.union1d(index - 0.5, index + 0.5)
    spread = np.full((*values.shape[:-1], len(edges) - 1), np.nan)
    spread[..., np.searchsorted(edges, index - 0.5)] = np.where(np.isfinite(values), values, np.nan)
    return edges * problem.tone_spacing_hz / 1e6, spread


def rendered(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dsmsim"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # SVG leaves the font to its viewer
        figure.savefig(
            data, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None
        )
    return data.getvalue()


def save(figures: Mapping[str, Figure], folder: Path, kinds: Iterable[str] = FORMATS) -> None:
    for kind in kinds:
        for name, figure in figures.items():
            (folder / f"{name}.{kind}").write_bytes(rendered(figure, kind))
