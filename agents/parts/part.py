"""What a part is, and the values that pass through the parts during an update.

A part has one frozen record, `own`. At each stage that it takes part in, it gets that record, a
value and the line's state to read. It returns its next record and the value as it wants it. So it
writes nothing itself, and reaches a later part only through the value.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...messaging.auction import Curve
from ...messaging.messages import Report, Tones
from ...messaging.triggers import Trigger
from ..methods.reply import Bands
from ..role import Role
from ..state import LineState, Snapshot

Own = TypeVar("Own")


class Kit(NamedTuple):
    """What a running line has beside its role."""

    triggers: Sequence[Trigger]
    rng: np.random.Generator


class Measurement(NamedTuple):
    interference: Tones
    power: Tones
    claim: Tones
    present: bool
    speaks: bool = True  # whether a report is made


class Stance(NamedTuple):
    """What a report is made from."""

    weight: float
    interference: Tones
    curve: Curve | None = None  # of its utility, if it pursues a target
    urgent: bool = False  # no trigger may hold it back


class Proposal(NamedTuple):
    """What the step rules get."""

    power: Tones
    dual: float
    weight: float
    g: Bands
    sold: NDArray[np.bool_] | None = None  # the tones that a sale is moving
    sale: int | None = None  # and its number


class Part(Generic[Own]):
    """Override the stages that you need. They stand here in the order of an update."""

    name: ClassVar[str]  # of its record in a checkpoint
    records: ClassVar[tuple[type, ...]] = ()  # the types in that record

    def __init__(self, role: Role, kit: Kit) -> None:
        self.role, self.kit = role, kit

    def wanted(self) -> bool:
        """Whether this line has the part at all."""
        raise NotImplementedError

    def first(self) -> Any:
        """Its record at the start."""
        return None

    def measure(self, own: Own, seen: Measurement, line: LineState) -> tuple[Own, Measurement]:
        return own, seen

    def weigh(self, own: Own, stance: Stance, line: LineState) -> tuple[Own, Stance]:
        return own, stance

    def send(
        self, own: Own, report: Report, line: LineState, stance: Stance
    ) -> tuple[Own, Report | None]:
        """None sends nothing, and no later part is asked."""
        return own, report

    def prepare(self, own: Own, weight: float, line: LineState) -> tuple[Own, float]:
        """The weight with which the line replies."""
        return own, weight

    def amend(self, own: Own, proposal: Proposal, line: LineState) -> tuple[Own, Proposal]:
        return own, proposal

    def limit(
        self, own: Own, power: Tones, line: LineState, proposal: Proposal
    ) -> tuple[Own, Tones]:
        """After the step rules."""
        return own, power

    def show(self, own: Own, snapshot: Snapshot, line: LineState) -> tuple[Own, Snapshot]:
        return own, snapshot

    def recover(self, own: Own, snapshot: Snapshot, line: LineState) -> tuple[Own, Snapshot]:
        """After a failure in a free run, the line goes on from `snapshot` and not from `line`."""
        return own, snapshot
