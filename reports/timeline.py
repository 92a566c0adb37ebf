"""A picture of asynchrony: the wakes and messages of a run's first rounds."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..drawing.figure import MOST_LINE_NAMES, blank, legend, line_names
from ..scenarios.problem import Problem
from ..storage.trace import Flight, first_rounds

_WAKES = 40  # about so many are drawn, unless a round trip takes longer
_LONGEST = 25  # rounds
_FROM_LINES = "report", "price"
# With no delay a quote lies on its report, so it is dashed.
_LOOKS: dict[str, tuple[str, Any]] = {
    **dict.fromkeys(_FROM_LINES, ("C0", "-")),
    "quote": ("C1", (0, (3, 2))),
    "request": ("C2", ":"),
}


def timeline(problem: Problem, rows: NDArray[np.void], direct: bool = False) -> Figure | None:
    """With `direct`, prices go from line to line, and there is no coordinator."""
    wakes, flights = first_rounds(rows, 2 * _LONGEST)
    if not wakes:
        return None
    start = math.floor(wakes[0][0])
    answers = [each.arrived for each in flights if each.kind in ("quote", "price")]
    answered = min((time for time in answers if time is not None), default=start)
    end = start + min(max(min(_WAKES / problem.lines, 8), answered - start + 2), _LONGEST)
    height = float(np.clip(2.2 + 0.22 * problem.lines, 3, 8))
    figure, axes = blank("Rounds", "", "The first wakes and messages", height)
    axes.grid(visible=False, axis="x")
    times, lines = np.transpose(wakes)
    axes.plot(times, lines + 1, "o", color="0.15", markersize=3.5, label="Wake", zorder=3)
    faint = min(1.0, (_WAKES / max((times < end).sum(), 1)) ** 0.5)
    for kind in ["price"] if direct else ["report", "quote", "request"]:
        own = [each for each in flights if each.kind == kind and each.sent <= end]
        if kind == "request" and not own:
            continue
        (colour, dashes), name, inward = _LOOKS[kind], kind.capitalize(), kind in _FROM_LINES
        paths = [_path(each) for each in own if each.arrived is not None]
        drawn = LineCollection(paths, colors=colour, linewidths=1, alpha=faint, linestyles=dashes)
        axes.add_collection(drawn).set_label(name)
        lost = [(each.sent, each.line + 0.75 if inward else 0.25) for each in own if each.lost]
        if lost:
            axes.plot(*np.transpose(lost), "x", color=colour, markersize=6, label=f"{name} lost")
    if problem.lines <= MOST_LINE_NAMES:
        lanes = ["Coordinator", *(f"Line {name}" for name in line_names(problem))]
        axes.set_yticks(range(len(lanes)), lanes, fontsize=9 if problem.lines < 20 else 7)
    axes.set(xlim=(start - 0.02 * (end - start), end), ylim=(problem.lines + 0.5, direct - 0.5))
    legend(figure, axes)
    return figure


def _path(flight: Flight) -> NDArray[np.float64]:
    lanes = (flight.line + 1, 0) if flight.kind in _FROM_LINES else (0, flight.line + 1)
    if flight.receiver is not None:
        lanes = flight.line + 1, flight.receiver + 1
    return np.array([(flight.sent, lanes[0]), (flight.arrived, lanes[1])])
