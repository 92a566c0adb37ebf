"""What each line is told before a run: its limits, its methods and its reference lines."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..agents.methods.approximation import SCALE_START
from ..agents.methods.table import Method, VictimCount
from ..agents.multiplier import KEPT, Multiplier
from ..agents.pulls import Pull
from ..agents.rate import Rate
from ..agents.role import MessageRules, Role
from ..agents.steps import fitted
from ..events.drawn import Events
from ..messaging.messages import Needs, can_bid
from ..objectives.objective import Objective
from ..result.run_result import Start
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError, within
from ..scenarios.problem import Problem
from .levels import levels_over_time
from .line_methods import Banded
from .settings import Settings
from .starts import LOW_START, named_start


def roles_for(
    problem: Problem,
    settings: Settings,
    methods: Sequence[Banded],
    objective: Objective,
    events: Events,
    start: Start | None,
    says_farewell: bool,
) -> list[Role]:
    """`start` takes the place of a start that the settings do not give by name."""
    spectra = named_start(problem, settings.start, settings.seed) if start is None else start.power
    with within("objective"):
        objective.check(problem, events.present_at(math.inf))
        if settings.whole_bits and not objective.plain:
            raise InputError("--whole-bits loads bits for the plain weighted rate, and no other")
    selfish = np.array([all(method.selfish for method, _ in banded) for banded in methods])
    pulls = objective.pulls(problem, selfish)
    references = [_references(problem, line, banded) for line, banded in enumerate(methods)]
    bands = [
        tuple(
            (method, _needs(method, tones, line, problem, references[line], pulls))
            for method, tones in banded
        )
        for line, banded in enumerate(methods)
    ]
    needs = [needs for line in bands for _, needs in line]
    victims = any(each.victims for each in needs)
    flat, max_snr = problem.flat(), problem.max_snr
    bidders = [can_bid(needs for _, needs in line) for line in bands]
    if settings.auction and not any(bidders):
        raise InputError("auction: no line can bid, since none has a method with prices")
    message_rules = MessageRules(
        reports=any(each.anything for each in needs),
        reports_state=victims,
        says_farewell=says_farewell,
        direct=bool(settings.neighbours),
    )
    # Weights that move need the auction, or the first lines to climb keep the tones.
    auction = settings.auction or (any(pulls) and not message_rules.direct)
    weights, power_cost = objective.weights(problem), objective.power_cost(problem)
    seen: dict[bytes, Floats] = {}

    def shared(vector: Floats) -> Floats:
        """Most lines have the same limits, and one copy of them stays in the cache."""
        return seen.setdefault(vector.tobytes(), vector)

    roles = [
        Role(
            line=line,
            mask=shared(problem.mask[line]),
            budget=float(problem.budget[line]),
            weight=float(weights[line]),
            start=_start(problem, line, spectra[line], flat[line], methods[line]),
            flat=shared(flat[line]),
            low=shared(LOW_START * flat[line]),
            bands=bands[line],
            rate=Rate(float(1 / max_snr[line])),
            message_rules=message_rules,
            unmanaged=bool(problem.unmanaged[line]),
            pull=pulls[line],
            power_cost=power_cost,
            auction=auction,
            presence=events.presence[line],
            factors=events.factors[line],
            settings=settings.for_a_line(),
        )
        for line in range(problem.lines)
    ]
    if not (auction or any(pulls)):
        return roles
    firsts = [None] * len(roles) if start is None else _first_multipliers(problem, roles, start)
    levels = levels_over_time(problem, roles, events)
    return [
        dataclasses.replace(role, first_multiplier=first, interference_levels=own)
        for role, first, own in zip(roles, firsts, levels, strict=True)
    ]


def _first_multipliers(
    problem: Problem, roles: Sequence[Role], start: Start
) -> list[Multiplier | None]:
    """With any other weights, the first updates would undo the spectra that a user has given."""

    def first(role: Role, rate: float) -> Multiplier | None:
        if not (rate and (pull := role.weighted(role.factor_at(0.0)).pull)):
            return None
        slope = pull.slope(pull.first(), rate)
        if start.weight_state is None or np.isnan(own := start.weight_state[role.line]).any():
            return pull.starting_at(slope)
        kept: dict[str, Any] = dict(zip(KEPT, own.tolist(), strict=True))
        weight, value = kept.pop("weight"), kept.pop("value")
        found = pull.starting_at(weight if pull.holds_a_rate else slope, value)
        return found._replace(since=0.0, **kept)

    power = np.array([role.start * role.present(0.0) for role in roles])
    return list(map(first, roles, (problem.rates_bps(power) * problem.nats_per_bps).tolist()))


def _start(problem: Problem, line: int, power: Floats, flat: Floats, banded: Banded) -> Floats:
    if problem.unmanaged[line]:
        return flat
    power = power * (problem.weight[line] > 0)
    for method, tones in banded:
        if method.scale and problem.weight[line]:
            least = np.minimum(SCALE_START * problem.mask[line, tones], flat[tones])
            power[tones] = np.where(power[tones] > 0, power[tones], least)
    return fitted(power, problem.mask[line], problem.budget[line])


def _references(problem: Problem, line: int, banded: Banded) -> Sequence[int | None]:
    """The line's reference lines, in order. None is one that the scenario lacks."""
    if all({method.exact, method.bounded} <= {0, "all"} for method, _ in banded):
        return []
    if not problem.reference_lines:
        return most_harmed(problem, line)
    listed: list[int | None] = [number - 1 for number in problem.reference_lines]
    if line in listed[:2]:
        listed[listed.index(line)] = listed.pop(2) if len(listed) > 2 else None
    return [each for each in listed if each != line]


def most_harmed(problem: Problem, line: int) -> list[int]:
    """The other lines, by the weighted rate that each loses to this one alone, both being flat."""
    tones = slice(None, None, max(problem.tones // 256, 1))
    mask, noise = problem.mask[:, tones], problem.noise[:, tones]
    flat = (
        mask * np.minimum(1, problem.budget / np.maximum(problem.mask.sum(axis=1), 1e-300))[:, None]
    )
    disturbed = noise + problem.coupling.gains(line, slice(None), tones) * flat[line]
    loss = problem.weight * (np.log1p(flat / noise) - np.log1p(flat / disturbed)).sum(axis=1)
    return [victim for victim in np.argsort(-loss, kind="stable").tolist() if victim != line]


def _needs(
    method: Method,
    tones: slice,
    line: int,
    problem: Problem,
    references: Sequence[int | None],
    pulls: Sequence[Pull | None],
) -> Needs:
    # A term takes both lines' weights for constant, and would turn all alike tones over at once.
    moving = [each for each, pull in enumerate(pulls) if pull or pulls[line]]
    priced_alone = moving if method.priced else []
    level = (pull := pulls[line]) is not None and pull.needs_level

    def take(count: VictimCount, after: int, taken: tuple[int, ...]) -> tuple[int, ...]:
        victims = range(problem.lines) if count == "all" else references[after : after + count]
        skipped = (line, *taken, *priced_alone)
        return tuple(each for each in victims if each is not None and each not in skipped)

    if problem.unmanaged[line] or not (problem.weight[line] and problem.budget[line]):
        return Needs(tones, price=False, level=level)  # the line has nothing to decide
    exact = take(method.exact, 0, ())
    return Needs(
        tones,
        price=method.priced,
        exact=exact,
        bounded=take(method.bounded, 0 if method.exact == "all" else method.exact, exact),
        received=take("all" if method.received else 0, 0, ()),
        curvature=method.beta or method.quadratic,
        level=level,
    )
