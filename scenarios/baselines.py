"""What a result is compared with, and by which rate."""

import numpy as np
from numpy.typing import NDArray

from .crosstalk import Floats
from .problem import Problem

FLAT, BACK_OFF = "flat spectra", "deployed back-off"


def baseline_rates(problem: Problem, present: NDArray[np.bool_] | None = None) -> dict[str, Floats]:
    """Each line's rate in bit/s, with the same lines present and the same unmanaged spectra.

    Their bits are fractions. So they compare with a run's rates before any whole bits.
    """
    flat, on = problem.flat(), True if present is None else present[:, None]
    return {
        name: problem.rates_bps(np.where(problem.unmanaged[:, None], flat, managed) * on)
        for name, managed in {FLAT: flat, BACK_OFF: problem.back_off}.items()
        if managed is not None
    }


def counted_rate_bps(problem: Problem, rates_bps: Floats) -> Floats:
    """The weighted sum of rates [..., line]. What lies above a target is rate that others lack."""
    most = np.where(problem.target_bps, problem.target_bps, np.inf)
    counted: Floats = np.minimum(rates_bps, most) @ problem.weight
    return counted
