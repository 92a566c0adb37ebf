"""The parts that there are, in the order in which they act at every stage."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...messaging.messages import Report, Tones
from ..role import Role
from ..state import LineState, Snapshot
from .bidder import Bidder
from .noise import Noise
from .part import Kit, Measurement, Part, Proposal, Stance
from .presence import Presence
from .target import Pursuit
from .triggers import Triggers

ORDER: tuple[type[Part[Any]], ...] = (
    Noise,  # first, so that no other part sees the true interference
    Presence,  # a farewell that it withholds must not count as sent for the triggers
    Triggers,  # before the bidder, whose answer also rides on a report without news
    Bidder,
    Pursuit,
)
RECORDS = tuple(record for part in ORDER for record in part.records)

Value = TypeVar("Value")


def _unchanged(value: Value, *_: object) -> Value:
    return value


class Parts:
    """Those that one line has. Each stage passes its value through the ones that take part."""

    def __init__(self, role: Role, kit: Kit | None = None) -> None:
        """Without a kit, they serve only to make and to read states."""
        kit = kit or Kit((), np.random.default_rng(0))
        self._role = role
        self.all = [part for kind in ORDER if (part := kind(role, kit)).wanted()]
        self.measure: Callable[[Measurement, LineState], Measurement] = self._stage("measure")
        self.weigh: Callable[[Stance, LineState], Stance] = self._stage("weigh")
        self.send: Callable[[Report, LineState, Stance], Report | None] = self._stage("send")
        self.prepare: Callable[[float, LineState], float] = self._stage("prepare")
        self.amend: Callable[[Proposal, LineState], Proposal] = self._stage("amend")
        self.limit: Callable[[Tones, LineState, Proposal], Tones] = self._stage("limit")
        self._show: Callable[[Snapshot, LineState], Snapshot] = self._stage("show")

    def _stage(self, stage: str) -> Any:
        acting = [
            (part.name, getattr(part, stage))
            for part in self.all
            if getattr(type(part), stage) is not getattr(Part, stage)
        ]

        def through(value: Any, line: LineState, *context: object) -> Any:
            for name, act in acting:
                line.parts[name], value = act(line.parts.get(name), value, line, *context)
                if value is None:
                    break
            return value

        return through if acting else _unchanged

    def first_state(self) -> LineState:
        role, present = self._role, self._role.present(0.0)
        power = role.start if present else np.zeros_like(role.start)
        records = {part.name: part.first() for part in self.all}
        state = LineState(present, power, power, np.ones_like(power), parts=records)
        if role.talk.reports and not (present and role.quoted):
            state.quote_age = None
        return state

    def snapshot(self, line: LineState) -> Snapshot:
        plain = Snapshot(
            line.power, line.gain, line.dual, line.present, line.quote_age, informed=line.informed
        )
        return self._show(plain, line) if self.all else plain

    def recovered(self, line: LineState, snapshot: Snapshot, time: float) -> LineState:
        """The state with the spectrum that the line had at `time`, a little earlier or later."""
        self._stage("recover")(snapshot, line := line.copy())
        return dataclasses.replace(
            line,
            present=snapshot.present,
            power=snapshot.power,
            claim=snapshot.power,
            dual=snapshot.dual,
            quote_made=min(line.quote_made, time),
        )
