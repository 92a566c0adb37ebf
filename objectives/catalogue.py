"""The objectives by their names."""

from collections.abc import Callable

from .fair import Fair
from .least_power import LeastPower
from .max_min import MaxMin
from .objective import Objective
from .weighted_rate import WeightedRate

OBJECTIVES: dict[str, Callable[..., Objective]] = {
    "rate": WeightedRate,
    "fair": Fair,
    "max-min": MaxMin,
    "least-power": LeastPower,
}
