"""After a run under a cap on bits, the lines give back the power that they sent beyond it.

That costs none of them any rate. If the run came to rest, one water-filling by the hard cap at the
last prices then spends what was freed.
"""

from collections.abc import Sequence

from ...agents.state import Snapshot
from ...scenarios.crosstalk import Floats
from ...scenarios.least_power import within_caps
from .gap import Assessment, Assessor
from .verdict import short_of


def closed(
    assessor: Assessor, snapshots: Sequence[Snapshot], look: Assessment, at_rest: bool
) -> Floats:
    """The last spectra. `look` is the assessor's latest."""
    problem = assessor.problem
    power = within_caps(problem, look.power)
    if not at_rest:
        return power
    interference, filled = problem.interference(power), power.copy()
    for role, snapshot in zip(assessor.roles, snapshots, strict=True):
        if snapshot.present and role.priced:
            line, weight = role.line, float(look.weights[role.line])
            price = assessor.board.price(line)
            filling = role.rate.hard_filling(weight, interference[line], price, role.mask)
            filled[line], _ = filling.fill(role.budget, look.duals[line], role.typical_dual(weight))
    filled = within_caps(problem, filled)
    before, after = problem.rates_bps(power), problem.rates_bps(filled)
    lost = short_of(problem, after) & ~short_of(problem, before)
    return filled if problem.weight @ after > problem.weight @ before and not lost.any() else power
