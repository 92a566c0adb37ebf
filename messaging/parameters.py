"""The ranges of the built-ins' parameters. They are checked where a setting is read."""

from typing import Annotated

from annotated_types import Ge, Gt, Le

NotNegative = Annotated[float, Ge(0)]
Positive = Annotated[float, Gt(0)]
Share = Annotated[NotNegative, Le(1)]
PositiveShare = Annotated[Positive, Le(1)]
Natural = Annotated[int, Ge(1)]


def check_order(low_name: str, low: float, high_name: str, high: float) -> None:
    if high < low:
        raise ValueError(f"{high_name} must be at least {low_name}, which is {low:g}, got {high:g}")
