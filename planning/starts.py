"""The spectra that the lines start from."""

from typing import Any

import numpy as np

from ..agents.steps import fitted
from ..random_streams import stream
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..scenarios.problem import Problem

LOW_START = 1e-3  # of the flat spectrum
_SHARES_OF_FLAT = {"flat": 1.0, "low": LOW_START, "zero": 0.0}
_ROUNDING = 1e-6  # a start this share over its limits is cut back, not refused


def is_named(start: Any) -> bool:
    """As opposed to an array, or a run's folder."""
    return isinstance(start, str) and start in (*_SHARES_OF_FLAT, "random")


def named_start(problem: Problem, name: str, seed: int) -> Floats:
    """A random one is even in dB from the low start up to the flat one, on each tone."""
    if name == "random":
        return problem.flat() * LOW_START ** stream(seed, "start", 0).random(problem.mask.shape)
    return problem.flat() * _SHARES_OF_FLAT[name]


def checked_start(problem: Problem, spectra: Any) -> Floats:
    try:
        power = np.array(spectra, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("expected an array of powers [line, tone], in mW a tone") from None
    if power.shape != problem.mask.shape:
        raise InputError(f"expected shape {problem.mask.shape}, [line, tone], got {power.shape}")
    for faulty, cause in (
        (~(power >= 0).all(axis=1), "has a power that is negative or NaN. Powers are in mW a tone"),
        ((power > problem.mask * (1 + _ROUNDING)).any(axis=1), "is over its mask"),
        (power.sum(axis=1) > problem.budget * (1 + _ROUNDING), "is over its budget"),
    ):
        if faulty.any():
            raise InputError(f"line {faulty.argmax() + 1} {cause}")
    return feasible(problem, power)


def feasible(problem: Problem, power: Floats) -> Floats:
    return np.array(list(map(fitted, power, problem.mask, problem.budget)))
