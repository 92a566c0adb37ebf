"""A run's lines, binder and coordinator, wherever they live."""

from collections.abc import Callable, Sequence
from typing import Any

from ...agents.line import Stance
from ..parts.hubs import Binder, CoordinatorStation
from ..parts.line_host import LineStation, State
from ..parts.tally import Tally
from ..setup.plan import Plan

# Makes a station from its name, its class, its arguments and its state; gives it or a stand-in.
Place = Callable[[str, Callable[..., Any], tuple[Any, ...], Any], Any]


def here(name: str, build: Callable[..., Any], args: tuple[Any, ...], state: Any) -> Any:
    return build(*args, state)


def groups_of(plan: Plan) -> dict[str, range]:
    """The lines of each actor, by the actor's name."""
    lines, size = plan.problem.lines, plan.settings.lines_per_actor
    return {
        f"line-{first + 1}": range(first, min(first + size, lines))
        for first in range(0, lines, size)
    }


def stances_at(plan: Plan, state: State | None) -> list[Stance]:
    return LineStation(plan.kits, state["lines"] if state else None).stances()


def coordinator_args(plan: Plan) -> tuple[Any, ...]:
    needs = [[needs for _, needs in kit.role.bands] for kit in plan.kits]
    return plan.problem, needs, [kit.codec for kit in plan.kits]


class Crew:
    def __init__(self, plan: Plan, state: State | None, place: Place = here) -> None:
        self.stances = stances_at(plan, state)
        spectra = [stance.power for stance in self.stances]
        self.binder: Binder = place("binder", Binder, (plan.problem,), spectra)
        self.coordinator: CoordinatorStation = place(
            "coordinator",
            CoordinatorStation,
            coordinator_args(plan),
            state and state["coordinator"],
        )
        self._stations: list[LineStation] = []
        self._station_of: list[LineStation] = []
        for name, lines in groups_of(plan).items():
            span = slice(lines.start, lines.stop)
            self._stations.append(
                place(name, LineStation, (plan.kits[span],), state and state["lines"][span])
            )
            self._station_of += [self._stations[-1]] * len(lines)

    def measure(self, line: int, time: float) -> bytes | None:
        """Have a line measure its interference, and give its report."""
        return self._station_of[line].report(line, self.binder.measure(line), time)

    def refresh(self, waking: int, time: float, tally: Tally) -> None:
        """Bring the board up to date with every other line."""
        for line in range(len(self.stances)):
            if line != waking and (report := self.measure(line, time)) is not None:
                self.coordinator.post(report)
                tally.sent(line, len(report))

    def update(self, line: int, quotes: Sequence[bytes]) -> Stance:
        return self._station_of[line].update(line, quotes)

    def transmit(self, line: int, stance: Stance) -> None:
        self.stances[line] = stance
        self.binder.transmit(line, stance.power)

    def state(self) -> State:
        lines = [state for station in self._stations for state in station.state()]
        return {"lines": lines, "coordinator": self.coordinator.state()}
