"""The arrays that define one spectrum optimisation problem."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .cable.vectoring import CANCELLATION_DB, cancelled, checked_groups
from .checked_arrays import (
    checked_array,
    checked_coupling,
    checked_line_numbers,
    checked_texts,
    checked_tones,
    owned,
    sealed,
)
from .crosstalk import Block, Crosstalk, Floats, mixed_by, unbuffered
from .errors import InputError, unknown
from .limits import MAX_BITS
from .units import NATS_A_BIT

_MANY_TONES, _GROUP = 1024, 16  # from so many tones on, 1 + SNR is multiplied in such groups
_FEWEST_BITS = 1e-9  # of a cap. Under this, 2**bits - 1 has few digits left or none
_FEW_NATS = 0.1  # in a smaller rate, the digits that 1 + SNR loses would show


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A binder of lines. `dsmsim.load` reads one; `Problem.from_arrays` makes one.

    Powers are in mW a tone. `noise` is the paper's z, and `crosstalk` gives its a: both are
    times the SNR gap and over the victim's own gain.
    """

    coupling: Crosstalk
    noise: Floats  # [line, tone]
    mask: Floats  # [line, tone]
    budget: Floats  # [line], mW
    weight: Floats  # [line]
    symbol_rate: float  # per second
    tone_spacing_hz: float
    tone_index: NDArray[np.int64]  # [tone]: a tone lies at its index times the spacing
    max_bits: Floats  # [line], 0 for no cap
    target_bps: Floats  # [line], 0 for no target
    unmanaged: NDArray[np.bool_]  # [line]
    length_m: Floats  # [line], 0 where unknown
    start_m: Floats  # [line]
    names: tuple[str, ...]
    reference_lines: tuple[int, ...]  # numbered from 1
    method: str  # empty for the default
    title: str
    vector_group: tuple[str, ...]  # empty for none. `coupling` is what the cancelling leaves
    keep_surplus: bool = False  # as the setting does, for targets that are only a line's least
    back_off: Floats | None = None  # [line, tone]: the spectra under deployed back-off, to compare
    described_as: tuple[str, ...] = ("", "")  # its profile and its crosstalk, in words, if known
    tone_width: float = 1.0  # how many tones of the profile each of these stands for

    def __post_init__(self) -> None:
        for key, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                object.__setattr__(self, key, owned(value))

    @classmethod
    def from_arrays(
        cls,
        crosstalk: ArrayLike | Crosstalk,
        noise: ArrayLike,
        mask: ArrayLike,
        budget: ArrayLike,
        weight: ArrayLike | None = None,
        *,
        symbol_rate: ArrayLike = 4000.0,
        tone_spacing_hz: ArrayLike = 4312.5,
        tone_index: ArrayLike | None = None,
        max_bits: ArrayLike = 0,
        target_bps: ArrayLike = 0,
        unmanaged: ArrayLike = False,
        length_m: ArrayLike = 0,
        start_m: ArrayLike = 0,
        names: ArrayLike | None = None,
        reference_lines: ArrayLike = (),
        method: str = "",
        title: str = "arrays",
        vector_group: ArrayLike | None = None,
        cancellation_db: ArrayLike = CANCELLATION_DB,
        keep_surplus: ArrayLike = False,
        back_off: ArrayLike | None = None,
        described_as: ArrayLike = ("", ""),
        tone_width: ArrayLike = 1.0,
    ) -> "Problem":
        """A problem of checked copies of the arrays. `crosstalk` is [victim, disturber, tone].

        Between the lines of one `vector_group`, it is lowered by `cancellation_db`.
        """
        coupling, lines, tones = checked_coupling(crosstalk)
        groups = checked_groups(vector_group, lines)
        if (by_db := float(checked_array("cancellation_db", cancellation_db))) and any(groups):
            coupling = cancelled(coupling, groups, by_db)

        def by_line(key: str, values: ArrayLike) -> Floats:
            one_for_all = np.isscalar(values) or getattr(values, "shape", None) == ()
            return checked_array(key, np.full(lines, values) if one_for_all else values, line=lines)

        weight = np.full(lines, 1 / lines) if weight is None else weight
        if back_off is not None:
            back_off = checked_array("back_off", back_off, line=lines, tone=tones)
        problem = cls(
            coupling=coupling,
            noise=checked_array("noise", noise, positive=True, line=lines, tone=tones),
            mask=checked_array("mask", mask, line=lines, tone=tones),
            budget=checked_array("budget", budget, line=lines),
            weight=checked_array("weight", weight, line=lines),
            symbol_rate=float(checked_array("symbol_rate", symbol_rate, positive=True)),
            tone_spacing_hz=float(checked_array("tone_spacing_hz", tone_spacing_hz, positive=True)),
            tone_index=checked_tones(tone_index, tones),
            max_bits=by_line("max_bits", max_bits),
            target_bps=by_line("target_bps", target_bps),
            unmanaged=by_line("unmanaged", unmanaged) > 0,
            length_m=by_line("length_m", length_m),
            start_m=by_line("start_m", start_m),
            names=checked_texts("names", names, lines),
            reference_lines=checked_line_numbers(reference_lines, lines),
            method=str(method),
            title=str(title),
            vector_group=groups,
            keep_surplus=bool(checked_array("keep_surplus", keep_surplus)),
            described_as=checked_texts("described_as", described_as, 2),
            tone_width=float(checked_array("tone_width", tone_width, positive=True)),
            back_off=back_off,
        )
        problem._check_together()
        return problem

    def _check_together(self) -> None:
        if not self.weight.any():
            raise InputError("weight: every line has weight 0, so there is nothing to maximise")
        if self.max_bits.max() > MAX_BITS:
            raise InputError(
                f"max_bits: {self.max_bits.max():g} is more than the limit of {MAX_BITS}"
            )
        if (tiny := self.max_bits[(self.max_bits > 0) & (self.max_bits < _FEWEST_BITS)]).size:
            raise InputError(
                f"max_bits: {tiny[0]:g} is less than the limit of {_FEWEST_BITS:g}. 0 means no cap"
            )
        for clash, cause in (
            (self.unmanaged, "is unmanaged, so it cannot pursue a target"),
            (self.weight == 0, "needs a weight above 0 for its target to start from"),
        ):
            if (lines := np.flatnonzero(clash & (self.target_bps > 0))).size:
                raise InputError(f"line {lines[0] + 1} {cause}")

    def replace(self, **changes: Any) -> "Problem":
        """A checked copy with some arguments of `from_arrays` changed."""
        arrays = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        arrays["crosstalk"] = arrays.pop("coupling")
        arrays["cancellation_db"] = CANCELLATION_DB if "vector_group" in changes else 0.0
        if stray := changes.keys() - arrays.keys():
            raise unknown("array", min(stray), arrays)
        vectoring = {"vector_group", "cancellation_db"} & changes.keys()
        if vectoring and any(self.vector_group):
            raise InputError(f"{min(vectoring)}: this problem's crosstalk is cancelled already")
        if vectoring == {"cancellation_db"}:
            raise InputError("cancellation_db: no line has a vector_group")
        profile, crosstalk = self.described_as
        arrays["described_as"] = (
            "" if {"mask", "budget", "noise"} & changes.keys() else profile,
            "" if vectoring or "crosstalk" in changes else crosstalk,
        )
        return self.from_arrays(**arrays | changes)

    def __repr__(self) -> str:
        return f"<Problem {self.title}: {self.lines} lines, {self.tones} tones>"

    @property
    def lines(self) -> int:
        return len(self.noise)

    @property
    def tones(self) -> int:
        return len(self.tone_index)

    @property
    def crosstalk(self) -> Floats:
        """The full matrix [victim, disturber, tone]. A large binder builds it on each use."""
        return sealed(self.coupling.dense())

    @property
    def frequency_hz(self) -> Floats:
        return self.tone_index.astype(np.float64) * self.tone_spacing_hz

    @property
    def nats_per_bps(self) -> float:
        """Lines count their rates in nats a symbol."""
        return NATS_A_BIT / self.symbol_rate

    @property
    def max_snr(self) -> Floats:
        """For each line, the ratio of power to interference at its bit cap; infinite if none."""
        return np.where(self.max_bits > 0, 2**self.max_bits - 1, np.inf)

    def flat(self, under: Floats | None = None) -> Floats:
        """Each line's mask, scaled down to its budget: [line, tone]. `under` lowers the mask."""
        mask = self.mask if under is None else np.minimum(self.mask, under)
        total = mask.sum(axis=1)
        over = total > self.budget
        # A hair less, so that rounding cannot carry the sum over the budget.
        scale = np.divide(self.budget * (1 - 1e-13), total, out=np.ones(self.lines), where=over)
        flat: Floats = mask * scale[:, None]
        return flat

    def interference(self, power: Floats) -> Floats:
        """Crosstalk plus noise under the given spectra: [line, tone]."""
        interference = mixed_by(self.coupling, np.asarray(power, dtype=np.float64))
        interference += self.noise
        return interference

    def bits(self, power: Floats) -> Floats:
        """Bits a symbol under the given spectra: [line, tone]."""
        bits = np.empty_like(self.noise)
        for lines, tones, snr in self._snr(power):
            bits[lines, tones] = np.log1p(snr, out=snr) / NATS_A_BIT
        return bits

    @unbuffered()
    def rates_bps(self, power: Floats) -> Floats:
        """Each line's rate under the given spectra."""
        total = np.zeros(self.lines)
        for lines, _, snr in self._snr(power):
            total[lines] += np.log1p(snr, out=snr).sum(axis=1)
        return total / self.nats_per_bps

    @unbuffered()
    def quick_rates_bps(self, power: Floats) -> Floats:
        """The same to 13 digits, for a run's history. It takes far fewer logarithms."""
        if self.tones < _MANY_TONES:
            return self.rates_bps(power)
        total = np.zeros(self.lines)
        with np.errstate(over="ignore"):
            for lines, _, ratio in self._snr(power):
                ratio += 1
                rest = ratio.shape[1] % _GROUP
                products = ratio[:, rest:].reshape(len(ratio), _GROUP, -1).prod(axis=1)
                total[lines] += np.log(products).sum(axis=1) + np.log(ratio[:, :rest]).sum(axis=1)
        if total.max() == np.inf or power[total < _FEW_NATS].any():
            return self.rates_bps(power)
        return total / self.nats_per_bps

    def _snr(self, power: Floats) -> Iterator[Block]:
        power = np.asarray(power, dtype=np.float64)
        if power.shape != self.noise.shape:
            raise InputError(f"power: expected shape {self.noise.shape}, got shape {power.shape}")
        max_snr = self.max_snr[:, None] if self.max_bits.any() else None
        for lines, tones, values in self.coupling.blocks(power):
            values += self.noise[lines, tones]
            np.divide(power[lines, tones], values, out=values)
            if max_snr is not None:
                np.minimum(values, max_snr[lines], out=values)
            yield lines, tones, values


def weighted(problem: Problem, factors: Sequence[float]) -> Problem:
    """With each weight times its factor, which is above 0. It copies nothing else."""
    if all(factor == 1 for factor in factors):
        return problem
    return dataclasses.replace(problem, weight=problem.weight * np.array(factors))


def expect_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, such as dsmsim.load('paper-8'), got {type(problem).__name__}"
        )
    return problem
