"""What each line is told before a run: its limits, its methods and its reference lines."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ...agents.methods.table import Method, VictimCount
from ...agents.pulls import Level, Pull
from ...agents.rate import Rate
from ...agents.role import InterferenceLevels, MessageRules, Role, is_present
from ...agents.steps import fitted
from ...messaging.messages import Needs, can_bid
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import InputError, within
from ...scenarios.problem import Problem
from ..plugins.events import presence_of
from ..plugins.objectives import Objective, WeightedRate, nats_per_bps
from .methods import Banded, methods_for
from .settings import Settings
from .starts import LOW_START, SCALE_START, named_start


def roles_for(
    problem: Problem,
    settings: Settings,
    start: Floats | None = None,
    says_farewell: bool = False,
    objective: Objective | None = None,
) -> list[Role]:
    """`start` takes the place of a start that the settings do not give by name."""
    methods = [each.bands for each in methods_for(problem, settings)]
    spectra = named_start(problem, settings.start, settings.seed) if start is None else start
    with within("events"):
        presence = presence_of(settings.events, problem.lines)
    objective = objective or WeightedRate()
    with within("objective"):
        objective.check(problem, np.array([is_present(each, math.inf) for each in presence]))
        if settings.whole_bits and not objective.plain:
            raise InputError("--whole-bits loads bits for the plain weighted rate, and no other")
    selfish = np.array([all(method.selfish for method, _ in banded) for banded in methods])
    pulls = objective.pulls(problem, selfish)
    bands = [
        tuple(
            (method, _needs(method, tones, line, problem, references, pulls))
            for method, tones in banded
        )
        for line, banded in enumerate(methods)
        for references in [_references(problem, line, banded)]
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
        max_age=math.inf if settings.max_age is None else settings.max_age,
        direct=settings.neighbours is not None,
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
            presence=presence[line],
            measurement_noise_db=settings.measurement_noise_db,
        )
        for line in range(problem.lines)
    ]
    if not (auction or any(pulls)):
        return roles
    if start is not None:
        roles = _at_true_slopes(problem, roles)
    times = sorted({0.0, *(time for role in roles for time, _ in role.presence)})
    by_presence: dict[tuple[bool, ...], list[InterferenceLevels]] = {}  # a few serve many events
    levels = []
    for time in times:
        if (present := tuple(role.present(time) for role in roles)) not in by_presence:
            by_presence[present] = levels_at(problem, roles, time)
        levels.append([each._replace(since=time) for each in by_presence[present]])
    by_line = zip(roles, zip(*levels, strict=True), strict=True)
    return [dataclasses.replace(role, interference_levels=own) for role, own in by_line]


def _at_true_slopes(problem: Problem, roles: Sequence[Role]) -> list[Role]:
    """With any other weights, the first updates would undo the spectra that a user has given."""
    power = np.array([role.start * role.present(0.0) for role in roles])
    nats = (problem.rates_bps(power) * nats_per_bps(problem)).tolist()
    return [
        dataclasses.replace(role, first_weight=role.pull.slope(role.pull.first(), rate))
        if role.pull and rate
        else role
        for role, rate in zip(roles, nats, strict=True)
    ]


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
    priced_alone, level = moving if method.priced else [], isinstance(pulls[line], Level)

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
