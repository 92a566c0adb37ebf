"""What a run gives back, and what another can start from."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem, weighted
from ..scenarios.units import WEIGHTED_RATE, in_bytes, unit_for
from ..version import __version__
from .display import display

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    mean_measurement_age: Floats  # rounds from a measurement until its spectrum is on the binder
    max_measurement_age: Floats
    expected_gap: Floats  # the gap by what the lines saw to gain at their last updates
    line_gaps: Floats  # [row, line]: each line's share of the gap
    objective_value: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.round)

    def __repr__(self) -> str:
        return f"<History of {len(self)} rows: {', '.join(vars(self))}>"


@dataclass(frozen=True)
class Diagnosis:
    """Why a run ended as it did. docs/api.md explains each field."""

    kind: str  # settled, creeping, swinging or stuck
    factor: float | None
    period: float | None
    lines: tuple[int, ...]
    tones: tuple[int, ...]
    words: str

    def __str__(self) -> str:
        return self.words


@dataclass(frozen=True, eq=False, repr=False)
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
    rates_bps: Floats
    weights: Floats
    duals: Floats
    power: Floats
    history: History
    problem: Problem
    settings: dict[str, Any]
    auction_gain: float | None = None  # unknown in a folder of format 1
    tones_won: NDArray[np.int8] | None = None
    whole_bits: NDArray[np.int8] | None = None
    transport: str | None = None  # that a free run came to use
    present: NDArray[np.bool_] | None = None  # whether each line is in the binder at the end
    confirmation_rounds: int | None = None  # the window, over which it stood still
    diagnosis: Diagnosis | None = None  # unknown in a folder before format 3
    told: NDArray[np.int32] | None = None  # with no coordinator, the prices sent: [from, to]
    watched: list[Any] | None = None
    dropped: int | None = 0  # prices that the sockets lost. Unknown in a folder before format 4
    stationary_power: Floats | None = None  # before any final step or bit loading
    objective_value: float = math.nan
    objective_name: str = WEIGHTED_RATE
    objective_unit: str = "bit/s"
    # Unless the objective is the weighted rate: each baseline's value, and the targets it misses.
    baselines: dict[str, tuple[float, int]] = field(default_factory=dict)
    lost_messages: int | None = None  # unknown for a run that began before format 5
    lost_bytes: int | None = None
    weight_factors: Floats | None = None  # that events have put on the weights in the end
    weight_state: Floats | None = None  # of weights that move, for a warm start
    version: str = __version__  # of the dsmsim that ran it

    def __repr__(self) -> str:
        plain = self.objective_name == WEIGHTED_RATE
        value = self.weighted_rate_bps if plain else self.objective_value
        return (
            f"<Result of {self.problem.title}: {self.status} after {self.rounds:g} rounds, "
            f"{self.objective_name} {unit_for(value, self.objective_unit).text(value)}, "
            f"gap {self.gap:.1e}, {in_bytes(self.bytes)} sent>"
        )

    def _repr_html_(self) -> str:
        return str(display.load().html_of_run(self))

    def plot(self) -> dict[str, "Figure"]:
        """The figures of its report, by name. The timeline needs a folder, and is left out."""
        return cast(dict[str, "Figure"], display.load().plot_run(self))

    @property
    def bits(self) -> Floats:
        """Bits a symbol: [line, tone]."""
        whole = self.whole_bits
        return self.problem.bits(self.power) if whole is None else whole.astype(np.float64)

    @property
    def psd_dbm_hz(self) -> Floats:
        """The spectra in dBm/Hz, with minus infinity on a tone that is off: [line, tone]."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(
                self.power / (self.problem.tone_spacing_hz * self.problem.tone_width)
            )


class Start(NamedTuple):
    """A start that has no name. Its fields are the arrays of start.npz."""

    power: Floats
    weight_state: Floats | None = None  # for a warm start. NaN for a line that starts afresh

    def arrays(self) -> dict[str, Floats]:
        return {key: array for key, array in self._asdict().items() if array is not None}


def problem_at_end(result: Result) -> Problem:
    """With the weights that its last rates count by."""
    factors = result.weight_factors
    return result.problem if factors is None else weighted(result.problem, factors.tolist())


# The statuses of a run that has come to rest.
CONFIRMED = ("converged", "targets_unmet", "incomplete")


class RunFailed(RuntimeError):
    """A run could not go on, through no fault in its input."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run or a proof. `result` is what it had reached."""

    def __init__(self, result: Any, words: str = "") -> None:
        super().__init__(words or f"interrupted in round {result.rounds:g}")
        self.result = result
