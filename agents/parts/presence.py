"""A line that joins or leaves. One that has left reports its silence until it knows it is heard."""

from typing import NamedTuple

import numpy as np

from ...messaging.messages import Report
from ..state import LineState, Snapshot
from .part import Measurement, Part, Stance

# A line that gets no quotes never learns that it was heard. So it repeats itself ever more rarely,
# but at least once in so many updates, or an outage would leave its old price standing for long.
_RAREST_FAREWELL = 16


class Farewell(NamedTuple):
    version: int = 0  # of the first report since it left


class Presence(Part[Farewell]):
    name, records = "presence", (Farewell,)

    def wanted(self) -> bool:
        return bool(self.role.presence)

    def first(self) -> Farewell:
        return Farewell()

    def measure(
        self, own: Farewell, seen: Measurement, line: LineState
    ) -> tuple[Farewell, Measurement]:
        present = self.role.present(line.time)
        if present != line.present:
            power = self.role.start if present else np.zeros_like(self.role.start)
            seen = seen._replace(power=power, claim=power, present=present)
            own = Farewell(0 if present else line.version + 1)
        heard = 0 if line.quote is None or self.role.talk.direct else line.quote.heard
        return own, seen._replace(speaks=present or heard < own.version)

    def send(
        self, own: Farewell, report: Report, line: LineState, stance: Stance
    ) -> tuple[Farewell, Report | None]:
        if line.present:
            return own, report
        count = line.version - own.version + 1
        answered = self.role.quoted and not self.role.talk.direct
        due = answered or count.bit_count() == 1 or count % _RAREST_FAREWELL == 0
        return own, report._replace(left=self.role.talk.says_farewell) if due else None

    def recover(
        self, own: Farewell, snapshot: Snapshot, line: LineState
    ) -> tuple[Farewell, Snapshot]:
        return own if line.present == snapshot.present else Farewell(line.version + 1), snapshot
