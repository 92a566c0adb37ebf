"""The levels of interference that lines measure for their bids and targets."""

from collections.abc import Sequence

import numpy as np

from ..agents.role import InterferenceLevels, LevelsOverTime, Role
from ..events.drawn import Events
from ..scenarios.problem import Problem

# They are measured for as many different sets of lines as fit into this memory, and at least so
# many. Any further set takes the levels of the most similar one.
_MOST_BYTES, _FEWEST_SETS = 2**27, 32


def levels_over_time(
    problem: Problem, roles: Sequence[Role], events: Events
) -> list[LevelsOverTime]:
    """By line. Those of the start and of the end are always exact."""
    times = sorted({0.0, *(time for own in events.presence for time, _ in own)})
    present = events.present_at(times)
    firsts: dict[bytes, int] = {}
    for at in (0, len(times) - 1, *range(len(times))):
        firsts.setdefault(present[at].tobytes(), at)
    taken = list(firsts.values())[: max(_MOST_BYTES // problem.noise.nbytes, _FEWEST_SETS)]
    known = present[taken]
    nearest = {key: int((known != present[at]).sum(axis=1).argmin()) for key, at in firsts.items()}
    which = [nearest[each.tobytes()] for each in present]
    measured = zip(*(levels_at(problem, roles, times[at]) for at in taken), strict=True)
    return [LevelsOverTime(times, which, own) for own in measured]


def levels_at(problem: Problem, roles: Sequence[Role], time: float) -> list[InterferenceLevels]:
    """Lines that cannot bid are taken to send flat spectra in the first two."""
    flat = np.array(
        [role.flat * (role.present(time) and (role.unmanaged or role.weight > 0)) for role in roles]
    )
    bystanders = [[not role.priced] for role in roles]
    quiet = problem.interference(flat * bystanders) if np.any(bystanders) else problem.noise
    fixed = problem.unmanaged[:, None]
    least = problem.interference(flat * fixed) if fixed.any() else problem.noise
    measured = zip(quiet, problem.interference(flat), least, strict=True)
    return [InterferenceLevels(time, *each) for each in measured]
