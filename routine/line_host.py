"""Lines as an engine holds them: bytes in, bytes out, and a state that can be saved."""

import copy
import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..agents.line import Line
from ..agents.line_state import LineState, Snapshot
from ..agents.methods.rules import UpdateRule
from ..agents.role import Role
from ..agents.steps import StepRule
from ..agents.teller import Held, Neighbourhood, Told
from ..messaging.codecs import Codec
from ..messaging.messages import Tones
from ..messaging.triggers import Trigger
from ..messaging.wire import is_request, pack_report, unpack_quote, unpack_request
from ..plugins.pickling import pickled
from ..plugins.plugin_state import Memory, Tracked
from ..random_streams import stream
from .codec_streams import Ends, SavedStreams
from .network import QUOTES, REPORTS, Outgoing, Parcel, Route


@dataclass(frozen=True, eq=False)
class LineSetup:
    """What it takes to make one line."""

    role: Role
    steps: list[StepRule]
    triggers: list[Trigger]
    codecs: dict[Route, list[Codec]]  # of each route from it and to it
    seed: int
    rule: UpdateRule | None = None
    neighbourhood: Neighbourhood | None = None
    leavers: tuple[int, ...] = ()  # the lines that are absent in the end

    @property
    def plugins(self) -> list[object]:
        """Those that may keep state, but for the codecs."""
        choices = self.neighbourhood.choices if self.neighbourhood else ()
        rules = [] if self.rule is None else [self.rule]
        return [*self.steps, *self.triggers, *rules, *choices]


class SavedNeighbours(NamedTuple):
    told: Told
    held: dict[int, Held]
    rng: str


class SavedLine(NamedTuple):
    line: LineState
    rng: str  # its stream's state as JSON, whose numbers may have 128 bits
    plugins: list[Memory]
    streams: SavedStreams | None = None
    neighbours: SavedNeighbours | None = None


class HostedLine:
    def __init__(self, setup: LineSetup, saved: SavedLine | None) -> None:
        shared = setup.role, setup.codecs, setup.neighbourhood and setup.neighbourhood.gains
        self.own = own = copy.deepcopy(setup, {id(each): each for each in shared})
        self.ends = Ends(setup.codecs, setup.seed, saved and saved.streams)
        self._rng = stream(setup.seed, "line", setup.role.line)
        fits = saved and len(saved.plugins) == len(own.plugins)  # or the user has given others
        memories = saved.plugins if saved and fits else itertools.repeat(None)
        self._plugins = list(map(Tracked, own.plugins, setup.plugins, memories))
        self.line = Line(setup.role, own.steps, own.triggers, self._rng, own.rule)
        self.band_tones = [needs.tones.stop - needs.tones.start for _, needs in setup.role.bands]
        if saved is not None:
            self.line.state = copy.copy(saved.line)
            self._rng.bit_generator.state = json.loads(saved.rng)

    def saved(self) -> SavedLine:
        memories = [each.memory() for each in self._plugins]
        rng = json.dumps(self._rng.bit_generator.state)
        return SavedLine(copy.copy(self.line.state), rng, memories, self.ends.saved())


class LineHost:
    """One or more lines in one place."""

    def __init__(
        self, setups: Sequence[LineSetup], saved: Sequence[SavedLine] | None = None
    ) -> None:
        self._setups = setups
        self._lines = {
            setup.role.line: HostedLine(setup, saved[at] if saved else None)
            for at, setup in enumerate(setups)
        }

    def line(self, number: int) -> Line:
        return self._lines[number].line

    def report(self, line: int, interference: Tones, time: float) -> Outgoing:
        hosted = self._lines[line]
        report = hosted.line.report(interference, time)
        return None if report is None else pack_report(report, hosted.ends[line, REPORTS])

    def update(self, line: int, quotes: Sequence[Parcel], time: float) -> Snapshot:
        if quotes:
            self.receive(line, quotes, time)
        return self._lines[line].line.update(time)

    def receive(self, line: int, quotes: Sequence[Parcel], time: float) -> None:
        """The parcels' times are the simulator's knowledge, like postmarks, and cost no bytes."""
        hosted = self._lines[line]
        for each in quotes:
            if is_request(each.data):
                hosted.line.receive_request(unpack_request(each.data))
                continue
            quote = unpack_quote(
                each.data, hosted.ends[line, QUOTES], hosted.band_tones, each.basis
            )
            hosted.line.receive(quote, each.sent)

    def state(self) -> list[SavedLine]:
        return [hosted.saved() for hosted in self._lines.values()]

    def setup(self) -> bytes:
        """With the plug-ins' globals and closures as they are now."""
        return pickled(self._setups)
