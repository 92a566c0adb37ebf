"""What a run gives back, and what another can start from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scenarios.crosstalk import Floats
from ..scenarios.units import in_bytes
from ..version import __version__
from .solution import Solution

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
    objective_value: Floats
    weight_factors: Floats  # [row, line]: that events have put on its weight
    present: NDArray[np.bool_]  # [row, line]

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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Solution):
    """The last snapshot of a run. docs/api.md explains each field."""

    status: str
    gap: float
    rounds: float
    updates: int
    messages: int
    bytes: int
    seconds: float
    restarts: int
    nodes: int
    advice: str
    weights: Floats
    duals: Floats
    history: History
    settings: dict[str, Any]
    auction_gain: float | None = None  # unknown in a folder of format 1
    tones_won: NDArray[np.int8] | None = None
    whole_bits: NDArray[np.int8] | None = None
    transport: str | None = None  # of a free run
    confirmation_rounds: int | None = None  # the window, over which it stood still
    diagnosis: Diagnosis | None = None  # unknown in a folder before format 3
    told: NDArray[np.int32] | None = None  # with no coordinator, the prices sent: [from, to]
    watched: list[Any] | None = None
    dropped: int | None = 0  # prices that the sockets lost. Unknown in a folder before format 4
    stationary_power: Floats | None = None  # before any final step or bit loading
    lost_messages: int | None = None  # unknown for a run that began before format 5
    lost_bytes: int | None = None
    weight_state: Floats | None = None  # of weights that move, for a warm start
    version: str = __version__  # of the dsmsim that ran it

    def __repr__(self) -> str:
        return (
            f"<Result of {self.problem.title}: {self.status} after {self.rounds:g} rounds, "
            f"{self.value_in_words}, gap {self.gap:.1e}, {in_bytes(self.bytes)} sent>"
        )

    def _repr_html_(self) -> str:
        from .run_tables import html_of  # which imports this file

        return html_of(self)

    def plot(self) -> dict[str, "Figure"]:
        """The figures of its report, by name. The timeline needs a folder, and is left out."""
        from .run_figures import figures_of  # Matplotlib is slow to load

        return figures_of(self)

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


# The statuses of a run that has come to rest.
CONFIRMED = ("converged", "targets_unmet", "incomplete")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run or a proof. `result` is what it had reached."""

    def __init__(self, result: Any, words: str = "") -> None:
        super().__init__(words or f"interrupted in round {result.rounds:g}")
        self.result = result


def fractional_row(whole_bits: bool) -> int:
    """The last row before any whole bits, counted from the end."""
    return -1 - whole_bits
