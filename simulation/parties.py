"""A run's lines, binder and coordinator, wherever they live."""

from collections.abc import Callable, Sequence
from typing import Any

from ..agents.line_state import LineState, Snapshot
from ..planning.plan import Plan
from ..routine.binder import Binder
from ..routine.coordinator_host import CoordinatorHost
from ..routine.journal import Journal
from ..routine.line_host import LineHost, SavedLine
from ..routine.neighbour_host import host_for
from ..routine.tally import Tally
from ..routine.update import AnyNetwork, Clock, Routine
from ..storage.run_state import RunState

# Makes a party from its name, its class, its arguments and its state; gives it or a stand-in.
Place = Callable[[str, Callable[..., Any], tuple[Any, ...], Any], Any]


def here(name: str, build: Callable[..., Any], args: tuple[Any, ...], state: Any) -> Any:
    return build(*args, state)


def snapshots_at(plan: Plan, state: RunState | None) -> list[Snapshot]:
    if state is None:
        return [LineState.first(setup.role).snapshot() for setup in plan.setups]
    return snapshots_of(state.loop.lines)


def snapshots_of(lines: Sequence[SavedLine]) -> list[Snapshot]:
    return [
        saved.line.snapshot()._replace(told=saved.neighbours and saved.neighbours.told.times)
        for saved in lines
    ]


class Parties:
    def __init__(self, plan: Plan, state: RunState | None, place: Place = here) -> None:
        saved = state and state.loop
        self.binder: Binder = place("binder", Binder, (plan.problem,), snapshots_at(plan, state))
        seat = place if "coordinator" in plan.hubs else here
        args, board = (plan.problem, plan.coordinator), saved and saved.coordinator
        self.coordinator: CoordinatorHost = seat("coordinator", CoordinatorHost, args, board)
        self._has_rule = bool(plan.plugins.quoting)
        self.hosts: dict[int, LineHost] = {}
        for name, lines in plan.groups.items():
            span = slice(lines.start, lines.stop)
            host = place(name, host_for, (plan.setups[span],), saved and saved.lines[span])
            self.hosts.update((line, host) for line in lines)

    def routine(self, network: AnyNetwork, clock: Clock, tally: Tally, journal: Journal) -> Routine:
        parties = self.hosts, self.binder, self.coordinator
        return Routine(*parties, network, clock, tally, journal, self._has_rule)

    def saved_lines(self) -> list[SavedLine]:
        return [saved for host in dict.fromkeys(self.hosts.values()) for saved in host.state()]
