"""The observer stands outside the protocol. It keeps the history, and decides when a run ends."""

import math
from array import array
from collections.abc import Sequence
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from ...agents.state import Snapshot
from ...messaging.auction import Order
from ...scenarios.crosstalk import Floats
from ...scenarios.problem import Problem
from ..monitor import Monitor
from ..parts.tally import Count
from ..result import History, Result
from ..setup.plan import Plan
from ..storage.state import ObserverState
from .advice import advice_for
from .gap import Assessment, Assessor, is_settled
from .settling import settle
from .trial_sale import auction_gain

_COLUMNS = (
    "round",
    "weighted_rate_bps",
    "updates",
    "messages",
    "bytes",
    "mean_quote_age",
    "max_quote_age",
    "mean_measurement_age",
    "max_measurement_age",
    "gap",
)
_TRIAL_SALES = 8  # for a result's estimate. Each may sell 15% of the tones to one line
_LONGEST_WAIT = 50  # rounds without a look at the gap, whatever the lines expect


def short_of(problem: Problem, rates_bps: Floats) -> NDArray[np.bool_]:
    """Which of the rates [..., line] are under their targets."""
    return rates_bps < problem.target_bps * (1 - 1e-12)


class Observer:
    def __init__(
        self, plan: Plan, snapshots: Sequence[Snapshot], state: ObserverState | None = None
    ) -> None:
        self._plan, self._problem = plan, plan.problem
        self._roles = [setup.role for setup in plan.setups]
        self.status: str | None = None
        self.snapshots = list(snapshots)
        self.counts = [Count()] * plan.problem.lines
        self.rounds = -1  # the last whole round seen
        self.gap = math.inf  # the last one computed
        self.weighted_rate_bps = 0.0
        self._rows = array("d")
        self._assessor = Assessor(plan.problem, self._roles)
        self._looked_at = 0
        self._optimism = 2.0  # the true gain over the lines' own estimate, at the last look
        self._assessment: Assessment | None = None
        if state is not None:
            self._rows.frombytes(state.rows.tobytes())
            self.snapshots, self.counts = state.snapshots, state.counts
            self.status, self.rounds, self.gap = state.status, state.rounds, state.gap
            self._looked_at, self._optimism = state.looked_at, state.optimism
        self._power = np.array([snapshot.power for snapshot in self.snapshots])

    def state(self) -> ObserverState:
        scalars = self.status, self.rounds, self.gap, self._looked_at, self._optimism
        return ObserverState(np.array(self._rows), self.snapshots, self.counts, *scalars)

    def end_round(self, snapshots: Sequence[Snapshot], counts: Sequence[Count]) -> None:
        """Record a snapshot, and set `status` if the run ends with it."""
        settings = self._plan.settings
        rates_bps = self.record_round(snapshots, counts)
        expected = sum(snapshot.gain for snapshot in snapshots)
        if self._worth_a_look(expected, rates_bps):
            look = self.look()
            self._looked_at = self.rounds
            if 0 < expected < math.inf:  # a fifth more, since a look that fails is a round wasted
                self._optimism = 1.2 * look.gain / expected
            self.status = self._verdict(look)
        if self.status is None and self.rounds >= settings.max_rounds:
            self.status = self._verdict(self.look()) or "max_rounds"

    def record_round(self, snapshots: Sequence[Snapshot], counts: Sequence[Count]) -> Floats:
        self.rounds += 1
        return self._record(self.rounds, snapshots, counts)

    def _record(
        self, time: float, snapshots: Sequence[Snapshot], counts: Sequence[Count]
    ) -> Floats:
        for row, snapshot, before in zip(self._power, snapshots, self.snapshots, strict=True):
            if snapshot is not before:
                row[:] = snapshot.power
        self.snapshots, self.counts, self._assessment = list(snapshots), list(counts), None
        rates_bps = self._problem.quick_rates_bps(self._power)
        self.weighted_rate_bps = float(self._problem.weight @ rates_bps)
        ages = (snapshot.quote_age for snapshot in snapshots)
        known = [age for age in ages if age is not None and age < math.inf] or [math.nan]
        totals = map(sum, zip(*counts, strict=True))
        measured = [each.measurement_age for each in snapshots if each.present] or [0.0]
        both = (each for ages in (known, measured) for each in (sum(ages) / len(ages), max(ages)))
        self._rows.extend((time, self.weighted_rate_bps, *totals, *both, math.nan))
        self._rows.frombytes(rates_bps.tobytes())
        return rates_bps

    def _worth_a_look(self, expected: float, rates_bps: Floats) -> bool:
        """The gap costs a round's work, so it waits until the lines' own gains are small."""
        tol, waited = self._plan.settings.tol, self.rounds - self._looked_at
        if not tol or self.rounds <= max(self._plan.last_event, 0):
            return False
        nats = rates_bps * (math.log(2) / self._problem.symbol_rate)
        if not all(map(is_settled, self._roles, self.snapshots, nats)):
            return waited >= _LONGEST_WAIT
        enough = tol * float(self._problem.weight @ nats)
        return expected * self._optimism <= enough or waited >= (
            10 if expected <= enough else _LONGEST_WAIT
        )

    def look(self) -> Assessment:
        if self._assessment is None:
            self._assessment = look = self._assessor.assess(self.snapshots, self._power)
            self.gap, lines = look.gap, self._problem.lines
            self._rows[-lines - 1] = look.gap
            self._rows[-lines:] = array("d", look.rates_bps)
            self._rows[-lines - len(_COLUMNS) + 1] = float(self._problem.weight @ look.rates_bps)
        return self._assessment

    def _verdict(self, look: Assessment) -> str | None:
        tol = self._plan.settings.tol
        if not tol or not look.gap <= tol or not look.settled or self._event_pending():
            return None
        if self._bidding() and self._auction_gain(sales=1) > tol:
            return None
        return "targets_unmet" if self._short_lines(look) else "converged"

    def _bidding(self) -> bool:
        searches = [snapshot.search for snapshot in self.snapshots if snapshot.search]
        return self._plan.settings.auction or any(each.since is not None for each in searches)

    def _auction_gain(self, sales: int) -> float:
        return auction_gain(self._assessor, self.snapshots, self._power, self.rounds, sales)

    def _event_pending(self) -> bool:
        """A line learns that it has left or joined, or that another has, only when it wakes."""
        return any(
            snapshot.present != role.present(math.inf)
            or (
                snapshot.present
                and snapshot.search is not None
                and snapshot.search.given_up
                and role.market is not None
                and snapshot.search.since != role.market.soundings[-1].since
            )
            for role, snapshot in zip(self._roles, self.snapshots, strict=True)
        )

    def _short_lines(self, look: Assessment) -> list[int]:
        short = short_of(self._problem, look.rates_bps)
        return [line for line in np.flatnonzero(short).tolist() if self.snapshots[line].present]

    def cut_short(
        self, status: str, time: float, snapshots: Sequence[Snapshot], counts: Sequence[Count]
    ) -> None:
        """End between two rounds."""
        if list(counts) != self.counts or self.rounds < 0:
            self._record(time, snapshots, counts)
        self.status = status if status == "interrupted" else self._verdict(self.look()) or status

    def result(self, seconds: float, restarts: int, nodes: int, monitor: Monitor) -> Result:
        assert self.status is not None
        look, gain = self.look(), self._auction_gain(_TRIAL_SALES)
        status, rows, bits = self.status, self._rows, None
        if self._plan.settings.whole_bits and status != "interrupted":
            began = perf_counter()
            look, rows, bits = self._settled(monitor)
            seconds += perf_counter() - began
            if status in ("converged", "targets_unmet"):
                status = "targets_unmet" if self._short_lines(look) else "converged"
        table = np.array(rows).reshape(-1, len(_COLUMNS) + self._problem.lines)
        columns = dict(zip(_COLUMNS, table.T, strict=False))
        columns |= {key: columns[key].astype(np.int64) for key in ("updates", "messages", "bytes")}
        history = History(rates_bps=table[:, len(_COLUMNS) :], **columns)
        rounds = float(history.round[-1])
        return Result(
            status=status,
            weighted_rate_bps=float(history.weighted_rate_bps[-1]),
            gap=look.gap,
            rounds=int(rounds) if rounds.is_integer() else rounds,
            updates=int(history.updates[-1]),
            messages=int(history.messages[-1]),
            bytes=int(history.bytes[-1]),
            seconds=seconds,
            restarts=restarts,
            nodes=nodes,
            advice=advice_for(
                status, self._plan, self.snapshots, look, self._short_lines(look), gain
            ),
            auction_gain=gain,
            tones_won=self._tones_won(),
            whole_bits=bits,
            rates_bps=look.rates_bps,
            weights=look.weights,
            duals=look.duals,
            power=look.power,
            history=history,
            problem=self._problem,
            settings=self._plan.settings.record(),
        )

    def _settled(self, monitor: Monitor) -> tuple[Assessment, "array[float]", NDArray[np.int8]]:
        """With whole bits: the last look, the history with one more row, and the table."""
        problem, look = self._problem, self._assessor.assess(self.snapshots, self._power)
        end = settle(self._assessor, self.snapshots, look, self._plan.settings.seed, monitor)
        rates_bps = problem.symbol_rate * end.bits.sum(axis=1)
        time = self._rows[-len(_COLUMNS) - problem.lines] + end.rounds
        totals = map(sum, zip(*self.counts, end.sent, strict=True))
        row = (
            time,
            float(problem.weight @ rates_bps),
            *totals,
            *[math.nan] * 2,
            0,
            0,
            math.nan,
            *rates_bps,
        )
        look = look._replace(power=end.power, rates_bps=rates_bps)
        return look, self._rows + array("d", row), end.bits.astype(np.int8)

    def _tones_won(self) -> NDArray[np.int8] | None:
        """1 where a line was last given a tone alone, and 2 where it was in a crowd."""
        if not self._bidding():
            return None
        won = np.zeros(self._power.shape, np.int8)
        for row, snapshot in zip(won, self.snapshots, strict=True):
            if (orders := snapshot.last_orders) is not None:
                row[:] = (orders == Order.ALONE) + 2 * (orders >= Order.CROWD)
        return won
