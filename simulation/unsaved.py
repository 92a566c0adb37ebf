"""The part of the plug-ins' state that a checkpoint cannot hold, and what follows from that."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..planning.plan import Plan
from ..plugins.plugin_state import UNKNOWN, Memory, digest_of
from ..routine.coordinator_host import SavedCoordinator
from ..routine.line_host import SavedLine


def unsaved_notice(
    plan: Plan, lines: Sequence[SavedLine], hub: SavedCoordinator, resuming: bool = False
) -> str:
    """On resuming, a plug-in from Python may still have its globals as the run left them."""
    names = set()
    for plugin, memory in _memories(plan, lines, hub):
        lost = list(memory.unsaved)
        if memory.shared and not (resuming and memory.shared == digest_of(plugin) != UNKNOWN):
            lost.append("the globals or the closure")
        names |= {f"{what} of {getattr(plugin, 'name', 'a plug-in')}" for what in lost}
    if not names:
        return ""
    outcome = "To take the same course, a resumed run starts again from round 0"
    if plan.settings.free:
        outcome = "In a resumed run that part starts afresh"
    return (
        f"A checkpoint cannot save {', '.join(sorted(names))}. {outcome}. It can save an "
        "object's attributes if they are numbers, text, arrays or Python's containers of those."
    )


def _memories(
    plan: Plan, lines: Sequence[SavedLine], hub: SavedCoordinator
) -> Iterator[tuple[Any, Memory]]:
    ends = [(plan.coordinator.codecs, hub.streams)]
    for setup, saved in zip(plan.setups, lines, strict=True):
        yield from zip(setup.plugins, saved.plugins, strict=False)
        ends.append((setup.codecs, saved.streams))
    if hub.dispatcher is not None:
        yield plan.coordinator.quoting, hub.dispatcher.rule
    for codecs, streams in ends:
        for route, kinds in (streams or {}).items():
            for stream in kinds.values():
                yield from zip(codecs.get(route, ()), stream.codecs, strict=False)
