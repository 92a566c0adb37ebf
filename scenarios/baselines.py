"""What a result is compared with."""

import numpy as np
from numpy.typing import NDArray

from .crosstalk import Floats
from .problem import Problem

FLAT, BACK_OFF = "flat spectra", "deployed back-off"


def baseline_rates(
    problem: Problem, whole_bits: bool, present: NDArray[np.bool_] | None = None
) -> dict[str, Floats]:
    """Each line's rate in bit/s, with the same lines present and the same unmanaged spectra.

    Beside whole bits, the baselines' bits are rounded down.
    """
    flat, on = problem.flat(), True if present is None else present[:, None]
    return {
        name: problem.symbol_rate * np.floor(problem.bits(power) + 1e-12).sum(axis=1)
        if whole_bits
        else problem.rates_bps(power)
        for name, managed in {FLAT: flat, BACK_OFF: problem.back_off}.items()
        if managed is not None
        for power in [np.where(problem.unmanaged[:, None], flat, managed) * on]
    }
