"""The copper. Measuring it is always current and never lost."""

from collections.abc import Sequence

from ..agents.line_state import Snapshot
from ..messaging.messages import Tones
from ..scenarios.mixer import mixer
from ..scenarios.problem import Problem


class Binder:
    def __init__(self, problem: Problem, snapshots: Sequence[Snapshot]) -> None:
        self._noise = problem.noise
        self._crosstalk = mixer(problem.coupling)
        self._snapshots = list(snapshots)
        for line, snapshot in enumerate(snapshots):
            self.transmit(line, snapshot)

    def transmit(self, line: int, snapshot: Snapshot) -> None:
        self._snapshots[line] = snapshot
        self._crosstalk.put(line, snapshot.power)

    def measure(self, line: int) -> Tones:
        interference = self._crosstalk.at(line)
        interference += self._noise[line]
        return interference

    def state(self) -> list[Snapshot]:
        return list(self._snapshots)
