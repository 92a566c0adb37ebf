"""Lines as an engine holds them: bytes in, bytes out, and a state that can be saved."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...agents.line import Line, Stance
from ...agents.role import Role
from ...agents.steps import StepRule
from ...messaging.codecs import Codec
from ...messaging.messages import Tones
from ...messaging.triggers import Trigger
from ...messaging.wire import pack_report, unpack_quote
from ..plugins.guards import Guard
from .streams import stream

State = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Kit:
    """What it takes to make one line."""

    role: Role
    steps: list[StepRule]
    triggers: list[Trigger]
    codec: Codec
    seed: int


class _Seat:
    def __init__(self, kit: Kit) -> None:
        steps, triggers, self.codec = copy.deepcopy((kit.steps, kit.triggers, kit.codec))
        self.line = Line(kit.role, steps, triggers, stream(kit.seed, "line", kit.role.line))
        self.band_tones = [needs.tones.stop - needs.tones.start for _, needs in kit.role.bands]
        self.plugins = [
            each.plugin if isinstance(each, Guard) else each for each in (*steps, *triggers)
        ]


class LineStation:
    """One or more lines in one place."""

    def __init__(self, kits: Sequence[Kit], states: Sequence[State] | None = None) -> None:
        self._seats = {kit.role.line: _Seat(kit) for kit in kits}
        for seat, state in zip(self._seats.values(), states or (), strict=False):
            seat.line.restore(state)
            for plugin, attributes in zip(seat.plugins, state["plugins"], strict=True):
                getattr(plugin, "__dict__", {}).update(copy.deepcopy(attributes))

    def report(self, line: int, interference: Tones, time: float) -> bytes | None:
        seat = self._seats[line]
        report = seat.line.report(interference, time)
        return None if report is None else pack_report(report, seat.codec)

    def update(self, line: int, quotes: Sequence[bytes]) -> Stance:
        seat = self._seats[line]
        for data in quotes:
            seat.line.receive(unpack_quote(data, seat.codec, seat.band_tones))
        return seat.line.update()

    def stances(self) -> list[Stance]:
        return [seat.line.stance() for seat in self._seats.values()]

    def state(self) -> list[State]:
        return [
            seat.line.state() | {"plugins": [_plain_attributes(each) for each in seat.plugins]}
            for seat in self._seats.values()
        ]


def _plain_attributes(plugin: object) -> State:
    return {
        key: copy.deepcopy(value)
        for key, value in getattr(plugin, "__dict__", {}).items()
        if _is_plain(value)
    }


def _is_plain(value: object) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))  # type: ignore[call-overload]
    if type(value) is dict:
        return all(map(_is_plain, value.items()))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biufc"
    return (
        value is None
        or type(value) in (bool, float, str, bytes)
        or (type(value) is int and abs(value) < 2**63)
    )
