"""The check that built-in plug-ins apply to their parameters."""

import math
import numbers


def require(
    name: str,
    value: object,
    low: float = 0,
    high: float = math.inf,
    *,
    above: bool = False,
    whole: bool = False,
) -> None:
    """Raise a ValueError unless `value` is a finite number from (or `above`) `low` to `high`."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, kind) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high and not (above and number == low):
            return
    lower = f"above {low:g}" if above else f"of at least {low:g}"
    upper = "" if high == math.inf else f" and at most {high:g}"
    raise ValueError(
        f"{name} must be a {'whole number' if whole else 'number'} {lower}{upper}, got {value!r}"
    )
