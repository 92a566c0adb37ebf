"""Settings resolved against a problem. Whatever is wrong with them shows here, before any work."""

import copy
import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...agents.steps import Guarded
from ...messaging.links import Fixed, Link, Loss, Outage
from ...messaging.triggers import Always, Trigger
from ...messaging.view import Activity, View
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import InputError
from ...scenarios.problem import Problem
from ..parts.line_host import Kit
from ..parts.network import DIRECTIONS
from ..parts.streams import stream
from ..plugins.choice import Choice, chain_codecs, choose, for_line
from ..plugins.guards import Guard
from .roles import cast
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    settings: Settings
    kits: list[Kit]
    links: dict[tuple[int, str], list[Link]]  # by line and direction
    schedules: list[Choice]
    last_event: float  # a run does not end before the last join, leave or outage
    own_plugins: list[object]

    def wakes(self, activity: Activity) -> Iterator[tuple[float, list[int]]]:
        """All the schedules in order of time. A line also wakes when it joins or leaves."""

        def of(number: int, choice: Choice) -> Iterator[tuple[float, list[int]]]:
            view = View(
                activity, np.array(choice.lines), stream(self.settings.seed, "schedule", number)
            )
            for time, lines in copy.deepcopy(choice.plugin)(view):
                yield time, [choice.lines[line] for line in lines]

        events: dict[float, set[int]] = {}
        for kit in self.kits:
            for time, _ in kit.role.presence:
                events.setdefault(time, set()).add(kit.role.line)
        return iter(
            heapq.merge(
                [(time, sorted(lines)) for time, lines in sorted(events.items())],
                *(of(number, choice) for number, choice in enumerate(self.schedules)),
                key=lambda wake: wake[0],
            )
        )


def make_plan(problem: Problem, settings: Settings, start: Floats | None = None) -> Plan:
    lines = problem.lines
    roles = cast(problem, settings, start)
    schedules = []
    if not settings.free:
        schedules = choose("schedule", "turns" if settings.sequential else settings.schedule, lines)
        if rest := sorted(set(range(lines)).difference(*(each.lines for each in schedules))):
            schedules += choose("schedule", f"poisson@{','.join(str(n + 1) for n in rest)}", lines)
    everywhere = list(range(lines))
    links = [Choice(Fixed(settings.delay), everywhere)] * (settings.delay > 0)
    links += [Choice(Loss(settings.loss), everywhere)] * (settings.loss > 0)
    links += choose("link", settings.link, lines)
    steps = choose("step", settings.step, lines)
    triggers = choose("trigger", settings.trigger, lines)
    codecs = choose("codec", settings.codec, lines)
    kits = [
        Kit(
            role,
            steps=for_line(steps, role.line) or [Guarded()],
            triggers=_unless_always(for_line(triggers, role.line)),
            codec=chain_codecs(for_line(codecs, role.line)),
            seed=settings.seed,
        )
        for role in roles
    ]
    events = [time for role in roles for time, _ in role.presence]
    if events and max(events) >= settings.max_rounds:
        raise InputError(
            f"events: round {max(events):g} never comes with --max-rounds {settings.max_rounds}"
        )
    events += [
        link.plugin.end if link.plugin.end < settings.max_rounds else link.plugin.start
        for link in links
        if isinstance(link.plugin, Outage) and link.plugin.start < settings.max_rounds
    ]
    chosen = [each.plugin for each in (*links, *steps, *triggers, *codecs)]
    return Plan(
        problem,
        settings,
        kits,
        {(line, way): for_line(links, line, way) for line in everywhere for way in DIRECTIONS},
        schedules,
        max(events, default=-1.0),
        [
            each.plugin
            for each in (*chosen, *(each.plugin for each in schedules))
            if isinstance(each, Guard)
        ],
    )


def _unless_always(triggers: list[Trigger]) -> list[Trigger]:
    return [] if any(isinstance(trigger, Always) for trigger in triggers) else triggers
