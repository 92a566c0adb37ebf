"""Real roots of polynomials up to degree 3, one polynomial for each tone.

Coefficients come lowest first. Roots may differ by many decades, and leading coefficients may
vanish. Where two roots are complex, two harmless real numbers stand in for them.
"""

from collections.abc import Sequence

import numpy as np

from ....messaging.messages import Tones


def real_roots(coefficients: Sequence[Tones]) -> list[Tones]:
    *lower, leading = coefficients
    # A vanishing leading coefficient becomes one too small to matter between 0 and 1.
    floor = np.abs(lower[0]) + 1e-200
    for coefficient in lower[1:]:
        floor += np.abs(coefficient)
    floor *= 1e-30
    inverse = 1 / np.copysign(np.maximum(np.abs(leading), floor), leading)
    monic = [coefficient * inverse for coefficient in lower]
    if len(monic) == 1:
        return [-monic[0]]
    return _quadratic(*monic) if len(monic) == 2 else _cubic(*monic)


def _quadratic(constant: Tones, linear: Tones) -> list[Tones]:
    half = -0.5 * linear
    larger = half + np.copysign(np.sqrt(np.abs(half * half - constant)) + 1e-150, half)
    return [larger, constant / larger]


def _cubic(constant: Tones, linear: Tones, square: Tones) -> list[Tones]:
    """One root by Viète's or Cardano's formula, and the others from the deflated quadratic."""
    shift = square / 3
    q = shift * shift - linear / 3
    r = shift * (shift * shift - 0.5 * linear) + 0.5 * constant
    excess = r * r - q * q * q
    three = excess < 0
    radical = np.sqrt(np.abs(excess))
    # Viète's root on the side away from the shift is among the largest, and so is accurate.
    side = np.copysign(1.0, shift)
    tangent = np.tan(np.arctan2(radical, side * r) / 6) ** 2
    viete = -2 * side * np.sqrt(np.abs(q)) * (1 - tangent) / (1 + tangent)
    cube = -np.copysign(np.cbrt(np.abs(r) + radical) + 1e-150, r)
    root = np.where(three, viete, cube + q / cube) - shift
    # A lone real root that is smaller than the complex pair has lost its digits to the shift.
    # The product of all three roots restores them.
    small = ~three & (np.abs(root * root * root) < np.abs(constant))
    pair = linear + root * (square + root)
    np.divide(-constant, pair, out=root, where=small & (pair != 0))
    safe = np.copysign(np.abs(root) + 1e-60, root)
    product = -constant / safe
    return [root, *_quadratic(product, (product - linear) / safe)]
