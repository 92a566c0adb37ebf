"""A small perturbation, sent through the linear equations by a run's own update routine.

The schedule, the links, the triggers and the quoting rule are the run's. The coordinator is too,
since adding up prices is linear already. Messages have their true sizes.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from ..agents.line_state import Snapshot
from ..agents.steps import Damping
from ..messaging.codecs import Float64
from ..messaging.messages import Report
from ..messaging.quoting import QuotingRule
from ..messaging.ticks import on_tick
from ..messaging.triggers import Every
from ..messaging.view import Activity
from ..messaging.wire import pack_report, unpack_quote
from ..monitor import Monitor
from ..planning.plan import Plan
from ..plugins.guards import PluginError
from ..random_streams import stream
from ..routine.coordinator_host import CoordinatorHost
from ..routine.journal import Journal
from ..routine.line_host import LineSetup
from ..routine.network import Network, Parcel
from ..routine.tally import Count, Tally
from ..routine.update import Clock, Routine
from ..scenarios.crosstalk import Floats
from ..scenarios.errors import InputError
from ..scenarios.mixer import mixer
from .growth import Growth, Trail
from .linear import Linearised

_RANGE = 1e100  # of a perturbation's size, beyond which the run ends early


class ReadsTheState(Exception):
    pass


def _refuse(*_: object) -> NoReturn:
    raise ReadsTheState


class _BlindActivity(Activity):
    """It has the times of updates, but no gains: those are not linear in a perturbation."""

    gain = property(_refuse, lambda *_: None)

    def record(self, time: float, line: int, gain: float, quote_age: float | None) -> None:
        self.note_times(time, line, quote_age)


def _blind(rule: QuotingRule) -> QuotingRule:
    hidden: Any = dict.fromkeys(["price_change", "price", "sensitivity", "request"], _refuse)
    return lambda board: rule(board._replace(**hidden))


class _Binder:
    def __init__(self, linear: Linearised, change: Floats) -> None:
        self._crosstalk = mixer(linear.problem.coupling)
        self.measure = self._crosstalk.at
        for line, row in enumerate(change):
            self._crosstalk.put(line, row)

    def transmit(self, line: int, snapshot: Snapshot) -> None:
        self._crosstalk.put(line, snapshot.power)


class _Line:
    """It stands in for its own host. Its powers and prices are changes from the point."""

    def __init__(self, linear: Linearised, setup: LineSetup, change: Floats) -> None:
        self._linear, self._role, self.power, self._claim = linear, setup.role, change, change
        self._share = math.prod(step.share for step in setup.steps if isinstance(step, Damping))
        self._every = min((each.n for each in setup.triggers if isinstance(each, Every)), default=1)
        self._version, self._quoted, self._made = 0, 0, -math.inf
        self._price = self._measured = np.zeros_like(change)
        self._basis, self.snapshot = -math.inf, Snapshot(change, 0.0, 0.0, True, None)

    def report(self, line: int, interference: Floats, time: float) -> bytes | None:
        self._measured, news = interference, self._version % self._every == 0
        self._version += 1
        sensitivity = self._linear.sensitivity(line, self._claim, interference) if news else None
        asks = news or self._role.quoted
        return pack_report(Report(line, self._version, sensitivity), Float64()) if asks else None

    def receive(self, line: int, quotes: Sequence[Parcel], time: float) -> None:
        for parcel in quotes:
            quote = unpack_quote(parcel.data, Float64(), [len(self.power)])
            if quote.version > self._quoted and (price := quote.bands[0].price) is not None:
                self._quoted, self._made, self._price = quote.version, parcel.sent, price
                self._basis = parcel.basis

    def update(self, line: int, quotes: Sequence[Parcel], time: float) -> Snapshot:
        self.receive(line, quotes, time)
        informed, age = self.snapshot.informed, on_tick(time - self._made)
        # It waits for a quote with all its victims, or its change could end before any hears.
        if self._basis >= 0 and not self._role.too_old(age):
            informed = self._basis
            self._claim = proposal = self._linear.reply(line, self._measured, self._price)
            if self._share < 1:
                self.power = self.power + self._share * (proposal - self.power)
                self._claim = np.maximum(self.power, proposal)
            else:
                self.power = proposal
        shown = age if self._role.quoted else None
        self.snapshot = Snapshot(self.power, 0.0, 0.0, True, shown, informed=informed)
        return self.snapshot


def linear_growth(plan: Plan, linear: Linearised, monitor: Monitor) -> Growth | None:
    """None if some plug-in reads the run's gains or prices, which are not linear."""
    try:
        return _simulated(plan, linear, monitor)
    except PluginError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, ReadsTheState):
            cause = cause.__cause__
        if cause is None:
            raise
    except ReadsTheState:
        pass
    return None


def _simulated(plan: Plan, linear: Linearised, monitor: Monitor) -> Growth:
    plan = plan.with_copied_code()
    problem, settings = plan.problem, plan.settings
    change = linear.perturbation(stream(settings.seed, "start", 1))
    lines = [_Line(linear, *each) for each in zip(plan.setups, change, strict=True)]
    activity, clock, setup = _BlindActivity(problem.lines, _refuse), Clock(), plan.coordinator
    setup = setup._replace(quoting=setup.quoting and _blind(copy.deepcopy(setup.quoting)))
    parties = dict(enumerate(lines)), _Binder(linear, change), CoordinatorHost(problem, setup)
    tally, journal = Tally([Count()] * problem.lines), Journal()
    network = Network(plan.links, settings.seed, math.inf, journal.note, tally.lost, None, activity)
    routine = Routine(*parties, network, clock, tally, journal, bool(plan.plugins.quoting))

    trail = Trail(plan)
    sizes = trail.sizes
    for time, woken in plan.wakes(activity):
        while time >= len(sizes):
            squares = np.square(np.array([line.power for line in lines]) / linear.unit)
            snapshots = [line.snapshot for line in lines]
            trail.add(len(sizes), math.sqrt(squares.sum()), squares, snapshots)
            monitor.show("Following a perturbation", detail=f"round {len(sizes) - 1}")
        gone = trail.renewals > 1 and max(sizes[-2 * trail.renewal :]) < 1 / _RANGE
        if trail.is_long_enough() or sizes[-1] > _RANGE or gone:
            return trail.growth()
        clock.now = time
        snapshots = routine.wake(woken, settings.inner, settings.sequential)
        for line, snapshot in zip(woken, snapshots, strict=True):
            activity.record(time, line, 0.0, snapshot.quote_age)
    raise InputError(f"schedule: it ends in round {len(sizes)}, too soon to measure a growth")
