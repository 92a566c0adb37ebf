"""The two things that all lines reach: the copper, and the coordinator behind its wire format."""

import copy
from collections.abc import Sequence

from ...coordinator.board import Coordinator
from ...messaging.codecs import Codec
from ...messaging.messages import Needs, Tones
from ...messaging.wire import pack_quote, unpack_report
from ...scenarios.mixer import mixer
from ...scenarios.problem import Problem
from .line_host import State


class Binder:
    """The copper. Measuring it is always current and never lost."""

    def __init__(self, problem: Problem, spectra: Sequence[Tones]) -> None:
        self._noise = problem.noise
        self._crosstalk = mixer(problem.coupling)
        self._spectra = list(spectra)
        for line, power in enumerate(spectra):
            self.transmit(line, power)

    def transmit(self, line: int, power: Tones) -> None:
        self._spectra[line] = power
        self._crosstalk.put(line, power)

    def measure(self, line: int) -> Tones:
        interference = self._crosstalk.at(line)
        interference += self._noise[line]
        return interference

    def state(self) -> list[Tones]:
        return list(self._spectra)


class CoordinatorStation:
    def __init__(
        self,
        problem: Problem,
        needs: Sequence[Sequence[Needs]],
        codecs: Sequence[Codec],
        state: State | None = None,
    ) -> None:
        self._coordinator = Coordinator(problem, needs)
        self._codecs, self._tones = [copy.deepcopy(codec) for codec in codecs], problem.tones
        if state is not None:
            for report in state["board"]:
                self._coordinator.post(report)
            self._coordinator.quoted = list(state["quoted"])

    def post(self, data: bytes) -> None:
        self._coordinator.post(unpack_report(data, self._codecs, self._tones))

    def answer(self, reports: Sequence[bytes]) -> list[bytes]:
        """A quote for each report. Reports that arrive together are all posted first."""
        opened = [unpack_report(data, self._codecs, self._tones) for data in reports]
        for report in opened:
            self._coordinator.post(report)
        return [
            pack_quote(self._coordinator.quote(report.line), self._codecs[report.line])
            for report in opened
        ]

    def state(self) -> State:
        return {"board": list(self._coordinator.board), "quoted": list(self._coordinator.quoted)}
