"""With no coordinator: what each line knows of its disturbers, and what such a run cannot have."""

from collections.abc import Sequence

import numpy as np

from ..agents.rate import sensitivity
from ..agents.role import Role
from ..agents.teller import Neighbourhood
from ..messaging.links import mean_delay
from ..messaging.neighbours import All
from ..scenarios.errors import InputError
from ..scenarios.limits import MAX_ARRAY_BYTES
from ..scenarios.problem import Problem
from .choice import Choice, for_line
from .settings import Settings

_VECTORS_A_PAIR = 3  # the gains, the newest price, and one in flight
_VECTORS_A_CODEC = 3  # more, for the memories of its two ends
_MOST_ACTORS = 200  # each has two connections with every other, and a process may open 1024 files


def neighbourhoods(
    problem: Problem,
    settings: Settings,
    roles: Sequence[Role],
    choices: Sequence[Choice],
    coded: bool,
    links: Sequence[Choice],
) -> list[Neighbourhood]:
    _check_alone(problem, settings, roles)
    listening = np.array([role.quoted for role in roles])
    pairs = problem.coupling.coupled & listening & (problem.weight > 0)[:, None]
    flying = sum(
        _told(choices, line, int(row.sum()))
        * sum(map(mean_delay, for_line(links, line, "reports")))
        for line, row in enumerate(pairs)
    )
    _check_size(problem, settings, int(pairs.sum()), flying * settings.inner, coded)
    flat = problem.flat()
    costs = sensitivity(problem.weight[:, None], flat, problem.interference(flat))
    found = []
    for line, row in enumerate(pairs):
        disturbers, strength = np.flatnonzero(row), np.zeros(problem.lines)
        gains = problem.coupling.transposed.gains(line, disturbers.tolist(), slice(None))
        strength[disturbers] = (gains * flat[disturbers]) @ costs[line]
        found.append(Neighbourhood(disturbers, gains, strength, for_line(choices, line) or [All()]))
    return found


def _check_alone(problem: Problem, settings: Settings, roles: Sequence[Role]) -> None:
    for asked, what, why in (
        (settings.auction, "--auction", "it compares the bids"),
        (problem.target_bps.any(), "a target", "lines with targets bid in its auction"),
        (any(role.needs_level for role in roles), "max-min", "it sets the rate"),
        (roles[0].message_rules.says_farewell, "--quoting", "that is its rule for when to quote"),
        (settings.whole_bits, "--whole-bits", "it ranks the bids for bits"),
        (settings.sequential, "--schedule sequential", "that refreshes its board. Use turns"),
        (
            roles[0].message_rules.reports_state,
            "this method",
            "it needs more of the victims than their price. Use iasb1 or an update rule",
        ),
    ):
        if asked:
            raise InputError(f"neighbours: {what} needs the coordinator, since {why}")
    if settings.free and settings.transport == "ray":
        raise InputError(
            "neighbours: a free line is too busy for Ray's calls, so use --transport sockets"
        )


def _told(choices: Sequence[Choice], line: int, disturbers: int) -> int:
    """How many lines it tells in an update. A choice that does not say counts as one."""
    own = for_line(choices, line) or [All()]
    counts = (disturbers if isinstance(each, All) else getattr(each, "k", 1) for each in own)
    return min(sum(counts), disturbers)


def _check_size(
    problem: Problem, settings: Settings, pairs: int, flying: float, coded: bool
) -> None:
    vectors = pairs * (_VECTORS_A_PAIR + (_VECTORS_A_CODEC if coded else 0))
    if (needed := (8 * vectors + (1 if coded else 8) * flying) * problem.tones) > MAX_ARRAY_BYTES:
        raise InputError(
            f"neighbours: each line keeps vectors for all that may tell it. {pairs} pairs on "
            f"{problem.tones} tones, with {flying:.0f} prices held up by delays, need "
            f"{needed / 2**30:.1f} GiB, more than the limit of {MAX_ARRAY_BYTES >> 30} GiB. Use "
            "fewer lines or tones, or the coordinator"
        )
    if settings.free and problem.lines > _MOST_ACTORS * settings.lines_per_actor:
        raise InputError(
            f"neighbours: at most {_MOST_ACTORS} actors can all connect to each other. Pack the "
            f"lines with --lines-per-actor {-(-problem.lines // _MOST_ACTORS)}"
        )
