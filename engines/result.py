"""What a run gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """One row at the end of each round, and one for the start. Counts are running totals."""

    round: Floats
    weighted_rate_bps: Floats
    rates_bps: Floats  # [row, line]
    updates: NDArray[np.int64]
    messages: NDArray[np.int64]
    bytes: NDArray[np.int64]
    mean_quote_age: Floats  # rounds, over the lines that hold a quote; NaN if none does
    max_quote_age: Floats
    gap: Floats  # NaN in the rounds where it was not computed

    def __len__(self) -> int:
        return len(self.round)

    def __repr__(self) -> str:
        return f"<History of {len(self)} rows: {', '.join(vars(self))}>"


@dataclass(frozen=True, eq=False)
class Result:
    """The last snapshot of a run. docs/api.md explains each field."""

    status: str
    weighted_rate_bps: float
    gap: float
    rounds: float
    updates: int
    messages: int
    bytes: int
    seconds: float
    restarts: int
    nodes: int
    advice: str
    rates_bps: Floats = field(repr=False)
    weights: Floats = field(repr=False)
    duals: Floats = field(repr=False)
    power: Floats = field(repr=False)
    history: History = field(repr=False)
    problem: Problem = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    auction_gain: float | None = None  # unknown in a folder of format 1
    tones_won: NDArray[np.int8] | None = field(default=None, repr=False)

    @property
    def bits(self) -> Floats:
        """Bits a symbol: [line, tone]."""
        return self.problem.bits(self.power)

    @property
    def psd_dbm_hz(self) -> Floats:
        """The spectra in dBm/Hz, with minus infinity on a tone that is off: [line, tone]."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.power / self.problem.tone_spacing_hz)


class RunFailed(RuntimeError):
    """A run could not go on, through no fault in its input."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` is what it had reached."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"interrupted in round {result.rounds:g}")
        self.result = result
