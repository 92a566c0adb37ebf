"""The arrays that define one spectrum optimisation problem."""

import dataclasses
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .crosstalk import Block, Crosstalk, Dense, Factored, Floats, mixed_by, unbuffered
from .errors import InputError, unknown
from .limits import MAX_BITS, check_counts
from .units import NATS_A_BIT

# Inside these bounds no product or square that a method forms leaves the range of float64.
_SMALLEST, _LARGEST = 1e-60, 1e60
_MANY_TONES, _GROUP = 1024, 16  # from so many tones on, 1 + SNR is multiplied in such groups
_FEWEST_BITS = 1e-9  # of a cap. Under this, 2**bits - 1 has few digits left or none
_FEW_NATS = 0.1  # in a smaller rate, the digits that 1 + SNR loses would show
# The arrays that nobody can write to, by their ids. Problems share these, and copy any other.
_SEALED: "weakref.WeakValueDictionary[int, NDArray[Any]]" = weakref.WeakValueDictionary()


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
    back_off: Floats | None = None  # [line, tone]: the spectra under deployed back-off, to compare
    described_as: tuple[str, ...] = ("", "")  # its profile and its crosstalk, in words, if known
    tone_width: float = 1.0  # how many tones of the profile each of these stands for

    def __post_init__(self) -> None:
        for key, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                object.__setattr__(self, key, _owned(value))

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
        back_off: ArrayLike | None = None,
        described_as: ArrayLike = ("", ""),
        tone_width: ArrayLike = 1.0,
    ) -> "Problem":
        """A problem of checked copies of the arrays. `crosstalk` is [victim, disturber, tone]."""
        coupling, lines, tones = _coupling(crosstalk)

        def by_line(key: str, values: ArrayLike) -> Floats:
            one_for_all = np.isscalar(values) or getattr(values, "shape", None) == ()
            return _checked(key, np.full(lines, values) if one_for_all else values, line=lines)

        problem = cls(
            coupling=coupling,
            noise=_checked("noise", noise, positive=True, line=lines, tone=tones),
            mask=_checked("mask", mask, line=lines, tone=tones),
            budget=_checked("budget", budget, line=lines),
            weight=_checked(
                "weight", np.full(lines, 1 / lines) if weight is None else weight, line=lines
            ),
            symbol_rate=float(_checked("symbol_rate", symbol_rate, positive=True)),
            tone_spacing_hz=float(_checked("tone_spacing_hz", tone_spacing_hz, positive=True)),
            tone_index=_tone_index(tone_index, tones),
            max_bits=by_line("max_bits", max_bits),
            target_bps=by_line("target_bps", target_bps),
            unmanaged=by_line("unmanaged", unmanaged) > 0,
            length_m=by_line("length_m", length_m),
            start_m=by_line("start_m", start_m),
            names=_texts("names", names, lines),
            reference_lines=_reference_lines(reference_lines, lines),
            method=str(method),
            title=str(title),
            described_as=_texts("described_as", described_as, 2),
            tone_width=float(_checked("tone_width", tone_width, positive=True)),
            back_off=None
            if back_off is None
            else _checked("back_off", back_off, line=lines, tone=tones),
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
        if stray := changes.keys() - arrays.keys():
            raise unknown("array", min(stray), arrays)
        profile, crosstalk = self.described_as
        arrays["described_as"] = (
            "" if {"mask", "budget", "noise"} & changes.keys() else profile,
            "" if "crosstalk" in changes else crosstalk,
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


def _numbers(key: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{key}: its rows have different lengths") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{key}: expected real numbers, got {array.dtype.name}")
    if array.dtype == np.float64 and array.flags.c_contiguous:
        return array
    with np.errstate(all="ignore"):
        return sealed(array.astype(np.float64, order="C"))


def _checked(key: str, values: ArrayLike, positive: bool = False, **axes: int) -> Floats:
    array = _numbers(key, values)
    if array.shape != tuple(axes.values()):
        wanted = f"shape {tuple(axes.values())}, [{', '.join(axes)}]" if axes else "one number"
        raise InputError(f"{key}: expected {wanted}, got shape {array.shape}")
    lowest = _SMALLEST if positive else 0.0
    if not (array.min() >= lowest and array.max() <= _LARGEST):
        index = np.unravel_index(np.argmin((array >= lowest) & (array <= _LARGEST)), array.shape)
        place = ", ".join(f"{axis} {at + 1}" for axis, at in zip(axes, index, strict=True))
        value = array[index]
        if not np.isfinite(value):
            cause = "NaN is not finite" if np.isnan(value) else f"{value} is not finite"
        elif value <= 0:
            cause = f"{value:g} is {'not positive' if positive else 'negative'}"
        else:
            cause = f"{value:g} is outside the range from {_SMALLEST:g} to {_LARGEST:g}"
        raise InputError(f"{key}{f' ({place})' if place else ''}: {cause}")
    return _owned(array)


def sealed(array: NDArray[Any]) -> NDArray[Any]:
    """Hand over an array that nobody else holds. A problem then takes it with no copy."""
    array.flags.writeable = False
    view = array.view()  # whose flag cannot be set back
    _SEALED[id(view)] = view
    return view


def _owned(array: NDArray[Any]) -> NDArray[Any]:
    """A change in place would pass the checks by, and miss the copies that speed up a run."""
    return array if _SEALED.get(id(array)) is array else sealed(array.copy())


def _coupling(crosstalk: ArrayLike | Crosstalk) -> tuple[Crosstalk, int, int]:
    if isinstance(crosstalk, Factored):
        shape = np.shape(crosstalk.into)
        if len(shape) != 3 or not shape[0]:
            raise InputError(f"crosstalk_into: expected [term, line, tone], got shape {shape}")
        terms, lines, tones = shape
        check_counts(lines, tones)
        factored = Factored(
            _checked("crosstalk_pair", crosstalk.pair, term=terms, victim=lines, disturber=lines),
            _checked("crosstalk_into", crosstalk.into, term=terms, line=lines, tone=tones),
            _checked("crosstalk_out_of", crosstalk.out_of, term=terms, line=lines, tone=tones),
        )
        _check_diagonal(np.diagonal(factored.pair, axis1=1, axis2=2))
        return factored, lines, tones
    matrix = _numbers("crosstalk", crosstalk.matrix if isinstance(crosstalk, Dense) else crosstalk)
    if matrix.ndim != 3 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            "crosstalk: expected shape (lines, lines, tones), [victim, disturber, tone], "
            f"got shape {matrix.shape}"
        )
    lines, _, tones = matrix.shape
    check_counts(lines, tones)
    matrix = _checked("crosstalk", matrix, victim=lines, disturber=lines, tone=tones)
    _check_diagonal(np.diagonal(matrix))
    return Dense(matrix), lines, tones


def _check_diagonal(diagonal: Floats) -> None:
    if (lines := np.flatnonzero(diagonal.any(axis=0))).size:
        raise InputError(f"crosstalk: the diagonal must be zero, but line {lines[0] + 1}'s is not")


def _tone_index(values: ArrayLike | None, tones: int) -> NDArray[np.int64]:
    if values is None:
        return np.arange(1, tones + 1)
    index = _checked("tone_index", values, tone=tones)
    if (index % 1).any() or (np.diff(index) <= 0).any() or index[-1] > 1e9:
        raise InputError("tone_index: expected whole numbers in rising order")
    return index.astype(np.int64)


def _texts(key: str, values: ArrayLike | None, count: int) -> tuple[str, ...]:
    texts = np.full(count, "") if values is None else np.asarray(values)
    if texts.shape != (count,) or texts.dtype.kind != "U":
        raise InputError(f"{key}: expected {count} texts, got {texts.dtype.name} {texts.shape}")
    return tuple(texts.tolist())


def _reference_lines(values: ArrayLike, lines: int) -> tuple[int, ...]:
    numbers = _numbers("reference_lines", values).ravel().tolist()
    if len(set(numbers)) < len(numbers) or not set(numbers) <= set(range(1, lines + 1)):
        raise InputError(f"reference_lines: expected different line numbers from 1 to {lines}")
    return tuple(int(number) for number in numbers)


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
