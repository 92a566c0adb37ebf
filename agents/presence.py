"""A line that joins or leaves. One that has left reports its silence until it knows it is heard."""

import numpy as np

from ..messaging.messages import Report
from .line_state import LineState
from .role import Role

# A line that gets no quotes never learns that it was heard. So it repeats itself ever more rarely,
# but at least once in so many updates, or an outage would leave its old price standing for long.
_RAREST_FAREWELL = 16


def follow_events(role: Role, state: LineState) -> None:
    if (present := role.present(state.time)) != state.present:
        state.power = state.claim = role.start if present else np.zeros_like(role.start)
        state.present, state.farewell = present, 0 if present else state.version + 1


def is_unheard(role: Role, state: LineState) -> bool:
    """Whether no quote has shown yet that the coordinator has its farewell."""
    heard = 0 if state.quote is None or role.message_rules.direct else state.quote.heard
    return heard < state.farewell


def farewell(role: Role, state: LineState, report: Report) -> Report | None:
    """The report of a line that has left, if one is due."""
    count = state.version - state.farewell + 1
    answered = role.quoted and not role.message_rules.direct
    due = answered or count.bit_count() == 1 or count % _RAREST_FAREWELL == 0
    return report._replace(left=role.message_rules.says_farewell, rate=None) if due else None
