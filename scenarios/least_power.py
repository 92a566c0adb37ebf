"""Where the lines' powers end if each keeps adjusting its own to hold a given SNR.

That loop needs no message, only measurements. It may take thousands of passes, so it is taken to
its limit at once: on each tone that limit solves a linear system.
"""

import numpy as np
from numpy.typing import NDArray

from .crosstalk import Floats
from .problem import Problem

_BLOCK = 2**21  # entries of the matrices that are solved together
_MOST_PASSES = 2000  # in which lines give back power, each time since the others have


def held_interference(
    problem: Problem, snr: Floats, fixed: Floats, near: Floats, tones: NDArray[np.intp]
) -> Floats:
    """The interference on those tones when each line sends `fixed` plus `snr` times its own.

    It is infinite on a tone where the powers would grow for ever. All arrays are [line, tone], and
    `near` is an interference of the right size, by which the systems are scaled.
    """
    lines, found = problem.lines, []
    for block in np.array_split(tones, len(tones) * lines**2 // _BLOCK + 1):
        gains, scale = problem.coupling.on_tones(block), near[:, block].T
        base = problem.noise[:, block].T + np.vecdot(gains, fixed[:, block].T[:, None])
        gains *= -(snr[:, block].T * scale)[:, None]
        gains /= scale[:, :, None]
        gains += np.eye(lines)
        ratio = np.linalg.solve(gains, (base / scale)[:, :, None])[:, :, 0]
        found.append(np.where((ratio > 0).all(axis=1, keepdims=True), ratio * scale, np.inf))
    return np.concatenate(found).T


def within_caps(problem: Problem, power: Floats) -> Floats:
    """The spectra less any power beyond a cap on bits, which carries no rate."""
    max_snr = np.where(problem.unmanaged, np.inf, problem.max_snr)[:, None]
    for _ in range(_MOST_PASSES if problem.max_bits.any() else 0):
        useful = max_snr * problem.interference(power)
        if (power <= useful * (1 + 1e-9)).all():
            break
        power = np.minimum(power, useful)
    return power
