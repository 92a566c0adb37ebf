"""Lines with no coordinator, as an engine holds them."""

import json
from collections.abc import Sequence

from ..agents.line_state import Snapshot
from ..agents.teller import Held, Inbox, Teller
from ..messaging.messages import Tones
from ..messaging.wire import pack_price, unpack_price
from ..random_streams import stream
from .line_host import LineHost, LineSetup, SavedLine, SavedNeighbours
from .network import Outgoing, Parcel


class NeighbourHost(LineHost):
    def __init__(
        self, setups: Sequence[LineSetup], saved: Sequence[SavedLine] | None = None
    ) -> None:
        super().__init__(setups, saved)
        self._posts: dict[int, tuple[Teller, Inbox]] = {}
        for at, (line, hosted) in enumerate(self._lines.items()):
            own = hosted.own
            assert own.neighbourhood is not None
            teller = Teller(own.neighbourhood, stream(own.seed, "neighbours", line))
            inbox = Inbox(line, [needs for _, needs in own.role.bands])
            if saved and (kept := saved[at].neighbours):
                teller.told, inbox.held = kept.told, dict(kept.held)
                teller.rng.bit_generator.state = json.loads(kept.rng)
            self._posts[line] = teller, inbox

    def report(self, line: int, interference: Tones, time: float) -> Outgoing:
        hosted, (teller, _) = self._lines[line], self._posts[line]
        if (report := hosted.line.report(interference, time)) is None:
            return None
        prices = teller.prices(report, time, hosted.line.state.present)
        return {to: pack_price(price, hosted.ends[line, to]) for to, price in prices.items()}

    def receive(self, line: int, quotes: Sequence[Parcel], time: float) -> None:
        hosted, (_, inbox) = self._lines[line], self._posts[line]
        state, tones = hosted.line.state, sum(hosted.band_tones)
        news = [
            inbox.put(unpack_price(each.data, hosted.ends[each.line, line], tones), each.sent)
            for each in quotes
        ]
        if any(news):
            version = 1 + (state.quote.version if state.quote else 0)
            hosted.line.receive(*inbox.quote(version, state.version, time, hosted.own.leavers))

    def update(self, line: int, quotes: Sequence[Parcel], time: float) -> Snapshot:
        snapshot, (teller, inbox) = super().update(line, quotes, time), self._posts[line]
        state = self._lines[line].line.state
        # Nothing old can lie behind the move of a line that nobody tells.
        informed = min(snapshot.informed, state.time) if inbox.held else state.time
        return snapshot._replace(told=teller.told.times, informed=informed)

    def state(self) -> list[SavedLine]:
        lines = []
        for saved, (teller, inbox) in zip(super().state(), self._posts.values(), strict=True):
            rng = json.dumps(teller.rng.bit_generator.state)
            near = SavedNeighbours(teller.told, dict(inbox.held), rng)
            lines.append(saved._replace(neighbours=near))
        return lines


def host_for(setups: Sequence[LineSetup], saved: Sequence[SavedLine] | None = None) -> LineHost:
    return (NeighbourHost if setups[0].neighbourhood else LineHost)(setups, saved)


def after_a_failure(saved: SavedLine, snapshot: Snapshot, time: float) -> SavedLine:
    """In a free run, which goes on from the snapshot. Its streams begin afresh, since the other
    end may have gone back to an earlier state."""
    if neighbours := saved.neighbours:
        told, held, rng = neighbours
        times = 0 * told.times if snapshot.told is None else snapshot.told
        held = {line: Held(price._replace(version=0), sent) for line, (price, sent) in held.items()}
        neighbours = SavedNeighbours(told._replace(times=times), held, rng)
    return saved._replace(
        line=saved.line.recovered(snapshot, time), streams=None, neighbours=neighbours
    )
