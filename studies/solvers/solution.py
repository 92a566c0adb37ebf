"""What a centralised solver gives back, and the local descent that both of them end with."""

from typing import NamedTuple

from ...engines.result import Result
from ...engines.run import solve
from ...engines.simulation.finish.cap import within_caps
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ...scenarios.units import unit_for


class Solution(NamedTuple):
    solver: str
    power: Floats
    rates_bps: Floats
    weighted_rate_bps: float

    @classmethod
    def best_of(cls, solver: str, problem: Problem, *spectra: Floats) -> "Solution":
        trimmed = (within_caps(problem, power) for power in spectra)
        power = max(trimmed, key=lambda power: float(problem.weight @ problem.rates_bps(power)))
        rates_bps = problem.rates_bps(power)
        return cls(solver, power.copy(), rates_bps, float(problem.weight @ rates_bps))

    def __repr__(self) -> str:
        rate = unit_for(self.weighted_rate_bps).text(self.weighted_rate_bps)
        return f"<Reference by {self.solver}: weighted rate {rate}>"

    def meets(self, problem: Problem) -> bool:
        return bool((self.rates_bps >= problem.target_bps * (1 - 1e-9)).all())


def descend(problem: Problem, power: Floats) -> Result:
    """IASB1 from the given spectra."""
    # Fresh prices cost N passes an update, which is too slow for a large binder. Without them,
    # full steps on the first quotes would throw the start away.
    schedule, step = ("sequential", "full") if problem.lines <= 16 else ("shuffled", "guarded")
    settings = {"method": "iasb1", "schedule": schedule, "step": step}
    return solve(problem, power, tol=1e-6, max_rounds=400, **settings)
