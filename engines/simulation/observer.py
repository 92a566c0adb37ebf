"""The observer stands outside the protocol. It keeps the history, and decides when a run ends."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from ...agents.line import Stance
from ...scenarios.crosstalk import Floats
from ..parts.line_host import State
from ..parts.tally import Count
from ..result import History, Result
from ..setup.plan import Plan
from .gap import Assessment, Assessor

_COLUMNS = (
    "round",
    "weighted_rate_bps",
    "updates",
    "messages",
    "bytes",
    "mean_quote_age",
    "max_quote_age",
    "gap",
)
_LONGEST_WAIT = 50  # rounds without a look at the gap, whatever the lines expect


class Observer:
    def __init__(self, plan: Plan, stances: Sequence[Stance], state: State | None = None) -> None:
        self._plan, self._problem = plan, plan.problem
        self._roles = [kit.role for kit in plan.kits]
        self.status: str | None = None
        self.stances = list(stances)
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
            self._rows.frombytes(state["rows"].tobytes())
            self.stances, self.counts = state["stances"], [Count(*each) for each in state["counts"]]
            self.status, self.rounds, self.gap, self._looked_at, self._optimism = state["scalars"]
        self._power = np.array([stance.power for stance in self.stances])

    def state(self) -> State:
        return {
            "rows": np.array(self._rows),
            "stances": list(self.stances),
            "counts": [list(count) for count in self.counts],
            "scalars": [self.status, self.rounds, self.gap, self._looked_at, self._optimism],
        }

    def end_round(self, stances: Sequence[Stance], counts: Sequence[Count]) -> None:
        """Record a snapshot, and set `status` if the run ends with it."""
        settings = self._plan.settings
        self.rounds += 1
        rates_bps = self._record(self.rounds, stances, counts)
        expected = sum(stance.gain for stance in stances)
        if self._worth_a_look(expected, rates_bps):
            look = self._look()
            self._looked_at = self.rounds
            if 0 < expected < math.inf:  # a fifth more, since a look that fails is a round wasted
                self._optimism = 1.2 * look.gain / expected
            self.status = self._verdict(look)
        if self.status is None and self.rounds >= settings.max_rounds:
            self.status = self._verdict(self._look()) or "max_rounds"

    def _record(self, time: float, stances: Sequence[Stance], counts: Sequence[Count]) -> Floats:
        for row, stance, before in zip(self._power, stances, self.stances, strict=True):
            if stance is not before:
                row[:] = stance.power
        self.stances, self.counts, self._assessment = list(stances), list(counts), None
        rates_bps = self._problem.rates_bps(self._power)
        self.weighted_rate_bps = float(self._problem.weight @ rates_bps)
        updates, messages, size, ages = zip(*counts, strict=True)
        known = [age for age in ages if age < math.inf] or [math.nan]
        totals = sum(updates), sum(messages), sum(size)
        self._rows.extend(
            (time, self.weighted_rate_bps, *totals, sum(known) / len(known), max(known), math.nan)
        )
        self._rows.frombytes(rates_bps.tobytes())
        return rates_bps

    def _worth_a_look(self, expected: float, rates_bps: Floats) -> bool:
        """The gap costs a round's work, so it waits until the lines' own gains are small."""
        tol, waited = self._plan.settings.tol, self.rounds - self._looked_at
        if not tol or self.rounds <= max(self._plan.last_event, 0):
            return False
        nats = rates_bps * (math.log(2) / self._problem.symbol_rate)
        for stance, rate in zip(self.stances, nats, strict=True):
            if stance.pursuit and stance.present and not stance.pursuit.settled(rate):
                return waited >= _LONGEST_WAIT
        enough = tol * float(self._problem.weight @ nats)
        return expected * self._optimism <= enough or waited >= (
            10 if expected <= enough else _LONGEST_WAIT
        )

    def _look(self) -> Assessment:
        if self._assessment is None:
            self._assessment = look = self._assessor.assess(self.stances, self._power)
            self.gap, lines = look.gap, self._problem.lines
            self._rows[-lines - 1] = look.gap
            self._rows[-lines:] = array("d", look.rates_bps)
            self._rows[-lines - len(_COLUMNS) + 1] = float(self._problem.weight @ look.rates_bps)
        return self._assessment

    def _verdict(self, look: Assessment) -> str | None:
        tol = self._plan.settings.tol
        if not tol or not look.gap <= tol or not look.settled:
            return None
        return "targets_unmet" if self._short_lines(look) else "converged"

    def _short_lines(self, look: Assessment) -> list[int]:
        short = look.rates_bps < self._problem.target_bps * (1 - 1e-12)
        return [line for line in np.flatnonzero(short).tolist() if self.stances[line].present]

    def cut_short(
        self, status: str, time: float, stances: Sequence[Stance], counts: Sequence[Count]
    ) -> None:
        """End between two rounds."""
        if list(counts) != self.counts or self.rounds < 0:
            self._record(time, stances, counts)
        self.status = status if status == "interrupted" else self._verdict(self._look()) or status

    def result(self, seconds: float, restarts: int, nodes: int) -> Result:
        assert self.status is not None
        look = self._look()
        table = np.array(self._rows).reshape(-1, len(_COLUMNS) + self._problem.lines)
        columns = dict(zip(_COLUMNS, table.T, strict=False))
        columns |= {key: columns[key].astype(np.int64) for key in ("updates", "messages", "bytes")}
        history = History(rates_bps=table[:, len(_COLUMNS) :], **columns)
        rounds = float(history.round[-1])
        return Result(
            status=self.status,
            weighted_rate_bps=float(history.weighted_rate_bps[-1]),
            gap=look.gap,
            rounds=int(rounds) if rounds.is_integer() else rounds,
            updates=int(history.updates[-1]),
            messages=int(history.messages[-1]),
            bytes=int(history.bytes[-1]),
            seconds=seconds,
            restarts=restarts,
            nodes=nodes,
            advice=self._advice(look),
            rates_bps=look.rates_bps,
            weights=look.weights,
            duals=look.duals,
            power=look.power,
            history=history,
            problem=self._problem,
            settings=self._plan.settings.record(),
        )

    def _advice(self, look: Assessment) -> str:
        problem, settings = self._problem, self._plan.settings
        short = ", ".join(
            f"line {line + 1}{f' ({problem.names[line]})' if problem.names[line] else ''} reached "
            f"{look.rates_bps[line] / 1e6:.3f} of {problem.target_bps[line] / 1e6:.3f} Mbit/s"
            for line in self._short_lines(look)
        )
        if self.status == "converged":
            return ""
        if self.status == "targets_unmet":
            return (
                f"Targets not met: {short}. "
                "Lower them, or try --method iasb3, which may find better spectra."
            )
        if self.status == "interrupted":
            remedy = "`dsmsim resume DIR` goes on with a run that had --out DIR."
        elif self.status == "schedule_ended":
            remedy = "The schedule ran out before the gap closed: let it yield more wakes."
        elif not settings.tol:
            remedy = "--tol 0 never stops early. Give a tolerance to stop at convergence."
        elif any(count.quote_age == math.inf for count in self.counts) and self._roles[0].reports:
            remedy = "Some line never used a quote: lower the loss or delay, or wake every line."
        elif settings.record()["codec"] != "float64" or settings.measurement_noise_db:
            remedy = (
                "Coarse or noisy vectors put a floor under the gap: raise --tol, or --max-rounds."
            )
        else:
            remedy = "Raise --max-rounds. If the rate swings, try --step 'damping(0.5) + guarded'."
        return f"{remedy} Below target: {short}." if short else remedy
