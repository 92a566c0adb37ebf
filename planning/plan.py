"""Settings resolved against a problem. Whatever is wrong with them shows here, before any work."""

import copy
import dataclasses
import functools
import heapq
import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..agents.role import Role
from ..agents.steps import Guarded
from ..agents.teller import Neighbourhood
from ..events.drawn import Events, events_of
from ..messaging.codecs import Codec, Float64
from ..messaging.links import DIRECTIONS, Fixed, Loss, Outage, is_shared
from ..messaging.neighbours import Neighbours
from ..messaging.quoting import OnRequest, Poll
from ..messaging.triggers import Always, Trigger, WhenRequested
from ..messaging.view import Activity, View
from ..objectives.objective import Objective
from ..plugins.guards import Guard
from ..plugins.notation import Summand, sum_of
from ..plugins.pickling import pickled
from ..plugins.user_code import Modules
from ..random_streams import stream
from ..result.run_result import Start
from ..routine.coordinator_host import CoordinatorSetup
from ..routine.line_host import LineSetup
from ..routine.network import Route, Stages
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..scenarios.problem import Problem
from .choice import (
    Choice,
    checked_codecs,
    choice_of,
    choose,
    for_line,
    objective_of,
    on_route,
    stages_of,
)
from .line_methods import Banded, LineMethods, methods_for
from .neighbourhoods import neighbourhoods
from .roles import roles_for
from .settings import Settings


class Plugins(NamedTuple):
    """The objects that the settings name. Making them reads files, and using them does not."""

    schedules: list[Choice]
    links: list[Choice]
    steps: list[Choice]
    triggers: list[Choice]
    codecs: list[Choice]
    rules: list[Choice]
    quoting: list[Choice]  # one, or none to answer each report
    neighbours: list[Choice]
    objective: list[Choice]
    methods: list[Banded]  # by line

    @property
    def own(self) -> list[Guard]:
        """Those that a user wrote."""
        every = (each for kind in self for each in kind if isinstance(each, Choice))
        return [choice.plugin for choice in every if choice.own]

    @property
    def coded(self) -> bool:
        return not all(isinstance(choice.plugin, Float64) for choice in self.codecs)


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    settings: Settings
    plugins: Plugins
    objective: Objective
    setups: list[LineSetup]
    links: dict[Route, Stages]
    events: Events
    last_event: float  # a run does not end before the last of those, or of any outage
    start: Start | None  # unless it has a name

    @property
    def coordinator(self) -> CoordinatorSetup:
        needs = [[needs for _, needs in setup.role.bands] for setup in self.setups]
        return CoordinatorSetup(
            needs,
            {} if self.direct else {k: v for each in self.setups for k, v in each.codecs.items()},
            next((choice.plugin for choice in self.plugins.quoting), None),
            [setup.role.present(0.0) for setup in self.setups],
            [setup.role.present(math.inf) for setup in self.setups],
            self.settings.seed,
        )

    @property
    def direct(self) -> bool:
        """Whether the lines tell each other, with no coordinator."""
        return bool(self.settings.neighbours)

    @property
    def bidding(self) -> bool:
        return any(setup.role.bids for setup in self.setups)

    @property
    def hubs(self) -> list[str]:
        return ["binder"] if self.direct else ["binder", "coordinator"]

    def telling(self, choice: Neighbours) -> "Plan":
        """With that choice of neighbours for every line, if they have any."""
        if not self.direct:
            return self
        setups = [
            dataclasses.replace(each, neighbourhood=each.neighbourhood._replace(choices=[choice]))
            for each in self.setups
            if each.neighbourhood
        ]
        return dataclasses.replace(self, setups=setups)

    def with_copied_code(self) -> "Plan":
        """A run of the copy leaves nothing in the globals or closures of this one's plug-ins."""
        if not self.plugins.own:
            return self
        keys = "settings", "plugins", "objective", "setups", "links"
        parts = {key: getattr(self, key) for key in keys}
        return dataclasses.replace(self, **pickle.loads(pickled(parts, self.plugins.own)))

    def with_roles(self, changes: Callable[[Role], dict[str, Any]]) -> "Plan":
        setups = [
            dataclasses.replace(each, role=dataclasses.replace(each.role, **changes(each.role)))
            for each in self.setups
        ]
        return dataclasses.replace(self, setups=setups)

    @property
    def groups(self) -> dict[str, range]:
        """The lines of each actor, by the actor's name."""
        lines, size = len(self.setups), self.settings.lines_per_actor
        return {
            f"line-{first + 1}": range(first, min(first + size, lines))
            for first in range(0, lines, size)
        }

    def wakes(self, activity: Activity) -> Iterator[tuple[float, list[int]]]:
        """All the schedules in order of time. A line also wakes at each of its events."""

        def of(number: int, choice: Choice) -> Iterator[tuple[float, list[int]]]:
            view = View(
                activity, np.array(choice.lines), stream(self.settings.seed, "schedule", number)
            )
            wakes: Iterator[tuple[float, list[int]]] = copy.deepcopy(choice.plugin)(view)
            if len(choice.lines) == len(self.setups):
                return wakes
            return ((time, [choice.lines[line] for line in lines]) for time, lines in wakes)

        events: dict[float, set[int]] = {}
        for setup in self.setups:
            for time, _ in (*setup.role.presence, *setup.role.factors):
                events.setdefault(time, set()).add(setup.role.line)
        merged = [of(number, choice) for number, choice in enumerate(self.plugins.schedules)]
        if events:
            merged.insert(0, ((time, sorted(lines)) for time, lines in sorted(events.items())))
        return iter(heapq.merge(*merged, key=lambda wake: wake[0])) if merged[1:] else merged[0]


Work = Callable[[Plan], Any]
Task = tuple[str, Work, Plan]  # with its key


def plugins_of(problem: Problem, settings: Settings, loaded: Modules) -> Plugins:
    lines, schedules, methods = problem.lines, [], methods_for(problem, settings)
    chosen = functools.partial(choose, lines=lines, loaded=loaded)
    if not settings.free:
        schedules = chosen(
            "schedule", sum_of("turns") if settings.sequential else settings.schedule
        )
        if rest := sorted(set(range(lines)).difference(*(each.lines for each in schedules))):
            schedules += chosen("schedule", sum_of(("poisson", ",".join(str(n + 1) for n in rest))))
    everywhere = list(range(lines))
    links = [Choice(Fixed(settings.delay), everywhere)] if settings.delay else []
    if settings.loss:
        links.append(Choice(Loss(settings.loss), everywhere))
    return Plugins(
        schedules,
        links + chosen("link", settings.link),
        chosen("step", settings.step),
        chosen("trigger", settings.trigger),
        chosen("codec", settings.codec),
        _rules(methods, loaded),
        _quoting(chosen("quoting", settings.quoting), lines),
        chosen("neighbours", settings.neighbours),
        chosen("objective", settings.objective),
        [each.bands for each in methods],
    )


def _rules(methods: Sequence[LineMethods], loaded: Modules) -> list[Choice]:
    members: dict[int, tuple[Summand, list[int]]] = {}
    for line, (_, rule) in enumerate(methods):
        if rule is not None:
            members.setdefault(id(rule), (rule, []))[1].append(line)
    return [
        dataclasses.replace(choice_of("method", rule, len(methods), loaded), lines=lines)
        for rule, lines in members.values()
    ]


def _quoting(chosen: list[Choice], lines: int) -> list[Choice]:
    if len(chosen) > 1 or any(len(choice.lines) < lines for choice in chosen):
        raise InputError("quoting: the coordinator has one rule, for all lines")
    return [choice for choice in chosen if not isinstance(choice.plugin, OnRequest)]


def make_plan(
    problem: Problem,
    settings: Settings,
    start: Start | Floats | None = None,
    plugins: Plugins | None = None,
) -> Plan:
    """`plugins` are those of an earlier plan, whose settings differed at most in the seed."""
    plugins = plugins or plugins_of(problem, settings, {})
    objective = objective_of(plugins.objective, problem.lines, settings.keep_surplus)
    start = Start(start) if isinstance(start, np.ndarray) else start
    events = events_of(settings.events, problem.length_m, settings.seed)
    roles = roles_for(
        problem, settings, plugins.methods, objective, events, start, bool(plugins.quoting)
    )
    routes: list[Route] = [(line, way) for line in range(problem.lines) for way in DIRECTIONS]
    known: Sequence[Neighbourhood | None] = [None] * problem.lines
    if settings.neighbours:
        known = near = neighbourhoods(
            problem, settings, roles, plugins.neighbours, plugins.coded, plugins.links
        )
        routes = [(line, to) for line, each in enumerate(near) for to in each.disturbers.tolist()]
    codecs: list[dict[Route, list[Codec]]] = [{} for _ in roles]
    for route in routes:
        for end in (each for each in route if isinstance(each, int)):
            codecs[end][route] = checked_codecs(on_route(plugins.codecs, *route))
    leavers = tuple(role.line for role in roles if not role.present(math.inf))
    setups = [
        LineSetup(
            role,
            steps=for_line(plugins.steps, role.line) or [Guarded()],
            triggers=_unless_always(for_line(plugins.triggers, role.line)),
            codecs=codecs[role.line],
            seed=settings.seed,
            rule=next(iter(for_line(plugins.rules, role.line)), None),
            neighbourhood=known[role.line],
            leavers=leavers,
        )
        for role in roles
    ]
    imperfect = plugins.links or plugins.quoting or any(setup.triggers for setup in setups)
    if settings.sequential and imperfect:
        raise InputError(
            "schedule: 'sequential' is the paper's ideal of fresh prices, so it takes no delay, "
            "loss, link, trigger or quoting rule. 'turns' has the same order and takes them all"
        )
    asks = any(each.own or isinstance(each.plugin, Poll) for each in plugins.quoting)
    if not asks and any(isinstance(each.plugin, WhenRequested) for each in plugins.triggers):
        raise InputError(
            "trigger: on_request needs a coordinator that asks for news, as with --quoting poll"
        )
    if settings.free and any(is_shared(choice.plugin) for choice in plugins.links):
        raise InputError(
            "link: a shared link needs one clock for all lines, which a free run lacks. Use a "
            "timed schedule, such as poisson, or bandwidth for each route"
        )
    if events.end >= settings.max_rounds:
        raise InputError(
            f"events: round {events.end:g} never comes with --max-rounds {settings.max_rounds}"
        )
    outages = [
        link.plugin.end if link.plugin.end < settings.max_rounds else link.plugin.start
        for link in plugins.links
        if isinstance(link.plugin, Outage) and link.plugin.start < settings.max_rounds
    ]
    links: dict[Route, Stages] = {
        each: stages_of(on_route(plugins.links, *each)) for each in routes
    }
    last_event = max([events.end, *outages])
    return Plan(problem, settings, plugins, objective, setups, links, events, last_event, start)


def _unless_always(triggers: list[Trigger]) -> list[Trigger]:
    return [] if any(isinstance(trigger, Always) for trigger in triggers) else triggers
