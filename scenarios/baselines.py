"""What a result is compared with."""

import numpy as np

from .crosstalk import Floats
from .problem import Problem

FLAT, BACK_OFF = "flat spectra", "deployed back-off"


def baseline_rates(problem: Problem, whole_bits: bool) -> dict[str, Floats]:
    """Each line's rate in bit/s. Beside whole bits, the baselines' bits are rounded down."""
    return {
        name: problem.symbol_rate * np.floor(problem.bits(power) + 1e-12).sum(axis=1)
        if whole_bits
        else problem.rates_bps(power)
        for name, power in {FLAT: problem.flat(), BACK_OFF: problem.back_off}.items()
        if power is not None
    }
