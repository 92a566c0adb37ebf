"""A line that sends news only when one of its triggers asks for it."""

from typing import NamedTuple

from ...messaging.messages import Report, Tones
from ...messaging.triggers import News
from ..state import LineState
from .part import Part, Stance


class LastNews(NamedTuple):
    version: int
    sensitivity: Tones


class Triggers(Part[LastNews | None]):
    name, records = "triggers", (LastNews,)

    def wanted(self) -> bool:
        return bool(self.kit.triggers)

    def send(
        self, own: LastNews | None, report: Report, line: LineState, stance: Stance
    ) -> tuple[LastNews | None, Report | None]:
        assert report.sensitivity is not None
        if own is not None and line.present:
            since, rng = report.version - own.version, self.kit.rng
            news = News(report.sensitivity, own.sensitivity, since, line.time, report.line, rng)
            asked = [trigger(news) for trigger in self.kit.triggers]  # all, as each keeps state
            if not (any(asked) or stance.urgent):
                return own, Report(report.line, report.version) if self.role.quoted else None
        return LastNews(report.version, report.sensitivity), report
