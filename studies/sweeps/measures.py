"""The measures of a run, which all follow from what a sweep has kept of it."""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...engines.plugins.choice import instantiate
from ...engines.plugins.notation import summands_of
from ...engines.setup.plan import Outcome
from ...engines.simulation.finish.steps import fractional_row
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import InputError, unknown, within
from .outcomes import Standard, counted_scores, scores_of

Row = dict[str, Any]


@dataclass(frozen=True)
class _Run:
    """One that did not fail."""

    outcome: Outcome
    reference: Standard

    @functools.cached_property
    def scores(self) -> Floats:
        """Up to the last row before any whole bits."""
        scores = counted_scores(self.outcome["curves"])
        whole_bits = bool(self.outcome["settings"].get("whole_bits"))
        return scores[: len(scores) + 1 + fractional_row(whole_bits)]

    def cost_to(self, cost: str, share: float, stay: bool) -> float | None:
        """A run has reached a share only if it also ends there."""
        there = self.scores >= share * self.reference.score
        row = (np.logical_and.accumulate(there[::-1])[::-1] if stay else there).argmax()
        return self.outcome["curves"][cost][row].item() if there[-1] else None

    def at(self, column: str, cost: str, spent: Any) -> Any:
        """In the last row that has not cost more. So a run that has ended keeps its last value."""
        curves = self.outcome["curves"]
        return curves[column][np.searchsorted(curves[cost], spent, side="right") - 1]

    def rate_at(self, cost: str, spent: Any) -> float:
        column = "carried_bps" if "carried_bps" in self.outcome["curves"] else "weighted_rate_bps"
        return float(np.mean(self.at(column, cost, spent)))

    def if_converged(self, key: str) -> Any:
        return self.outcome[key] if self.outcome["status"] == "converged" else None

    def if_targets_met(self, value: float) -> float | None:
        return float(value) if self.outcome["curves"].get("targets_met", [True])[-1] else None

    def share(self) -> float | None:
        score = self.reference.score
        return self.if_targets_met(scores_of(self.outcome["curves"])[-1] / score) if score else None

    def final_rate(self) -> float | None:
        curves = self.outcome["curves"]
        whole = "score" in curves  # only under the plain objective is a surplus left out
        return self.if_targets_met(
            self.outcome["weighted_rate_bps"] if whole else curves["weighted_rate_bps"][-1]
        )


class Measure(NamedTuple):
    title: str  # with the unit in which it is shown
    of: Callable[[_Run], float | None]  # None if the run never got there
    unit: float = 1.0
    never: float = math.inf  # what that counts as: an infinite cost, or no rate
    last_round: float = 0  # that it looks at
    name: str = ""

    def value(self, row: Row) -> float:
        found = row[self.name]
        return self.never if found is None else found


_COSTS = {"rounds": ("round", "Rounds", 1.0), "messages": ("messages", "Messages", 1.0)}
_COSTS["bytes"] = ("bytes", "MB", 1e6)


def _number(value: Any, expected: str, fits: Callable[[Any], bool]) -> None:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and fits(value)):
        raise InputError(f"expected {expected}, got {value!r}")


def _cost_to(cost: str, stay: bool, share: float) -> Measure:
    _number(share, "a share above 0 and up to 1, such as 0.9", lambda each: 0 < each <= 1)
    column, word, unit = _COSTS[cost]
    title = f"{word} to {'stay at ' * stay}{100 * share:.10g}%"
    return Measure(title, lambda run: run.cost_to(column, share, stay), unit)


def _rate(title: str, of: Callable[[_Run], float | None], last_round: float = 0) -> Measure:
    return Measure(f"{title} (Mbit/s)", of, 1e6, 0.0, last_round)


def _rate_at_round(round: float) -> Measure:
    _number(round, "a round from 0 up", lambda each: 0 <= each < math.inf)
    return _rate(f"Rate at round {round:g}", lambda run: run.rate_at("round", round), round)


def _rate_at_bytes(bytes: float) -> Measure:
    _number(bytes, "a number of bytes from 0 up", lambda each: 0 <= each < math.inf)
    return _rate(f"Rate at {bytes / 1e6:g} MB", lambda run: run.rate_at("bytes", bytes))


def _span(first: int, last: int) -> str:
    _number(first, "a whole round from 0 up", lambda each: each >= 0 and each % 1 == 0)
    _number(last, f"a whole round after {first:g}", lambda each: each > first and each % 1 == 0)
    return f"rounds {first:g} to {last:g}"


def _mean_rate(first: int, last: int) -> Measure:
    title = f"Mean rate in {_span(first, last)}"
    return _rate(title, lambda run: run.rate_at("round", np.arange(first, last + 1)), last)


def _bytes_a_round(first: int, last: int) -> Measure:
    def sent(run: _Run) -> float:
        return float(np.ptp(run.at("bytes", "round", [first, last])) / (last - first))

    return Measure(f"kB a round in {_span(first, last)}", sent, 1e3, last_round=last)


def _final(title: str, key: str, unit: float = 1.0, never: float = math.inf) -> Measure:
    return Measure(title, lambda run: run.outcome.get(key), unit, never)


_LEVELS = {"99": 0.99, "99.9": 0.999}
_FINALS = {
    "weighted_rate_bps": _final("Weighted rate (Mbit/s)", "weighted_rate_bps", 1e6, 0.0),
    "gap": _final("Final gap", "gap"),
    "rounds": _final("Rounds", "rounds"),
    "messages": _final("Messages", "messages"),
    "bytes": _final("MB sent", "bytes", 1e6),
    "seconds": _final("Milliseconds", "seconds", 1e-3),
}
_SUMMARISED = {
    "share": Measure("Final share (%)", _Run.share, 0.01, 0.0),
    **{f"{cost}_to_{n}": _cost_to(cost, False, _LEVELS[n]) for n in _LEVELS for cost in _COSTS},
    **{f"rounds_to_stay_{n}": _cost_to("rounds", True, _LEVELS[n]) for n in _LEVELS},
    "rounds_to_converge": Measure("Rounds to converge", lambda run: run.if_converged("rounds")),
}
_COMPARED = {
    "bytes_to_converge": Measure("MB to converge", lambda run: run.if_converged("bytes"), 1e6),
    "final_rate": _rate("Final rate", _Run.final_rate),
}
_LOST = {
    "lost_messages": _final("Lost messages", "lost_messages"),
    "lost_bytes": _final("MB lost", "lost_bytes", 1e6),
}
_NAMED = _FINALS | _SUMMARISED | _COMPARED | _LOST
_CALLED: dict[str, Callable[..., Measure]] = {
    **{f"{cost}_to": functools.partial(_cost_to, cost, False) for cost in _COSTS},
    "rounds_to_stay": functools.partial(_cost_to, "rounds", True),
    "rate_at_round": _rate_at_round,
    "rate_at_bytes": _rate_at_bytes,
    "mean_rate": _mean_rate,
    "bytes_a_round": _bytes_a_round,
}
SUMMARISED = tuple(_SUMMARISED)


@functools.cache
def measure_named(text: str) -> Measure:
    if text in _NAMED:
        return _NAMED[text]._replace(name=text)
    summand, *others = summands_of(text)
    if others or summand.where or summand.source not in _CALLED:
        raise unknown("measure", text, [*(f"{name}(…)" for name in _CALLED), *_NAMED])
    with within(text):
        return instantiate(_CALLED[summand.source], summand)._replace(name=text)  # type: ignore[no-any-return]


def measures_of(outcome: Outcome, reference: Standard, chosen: Sequence[str] = ()) -> Row:
    """Its row in results.csv, whose curves must be arrays. A failed run has no measure."""
    run = _Run(outcome, reference) if "curves" in outcome else None

    def measured(*names: str) -> Row:
        return {name: run and measure_named(name).of(run) for name in names}

    return {
        "status": outcome.get("status", "failed"),
        "reference_bps": reference.rate_bps,
        **measured(*_FINALS, *_SUMMARISED),
        "error": outcome.get("error"),
        "diagnosis": (outcome.get("diagnosis") or {}).get("kind"),
        "reference_status": reference.status,
        "objective_value": outcome.get("objective_value", outcome.get("weighted_rate_bps")),
        "reference_value": reference.value,
        "bound": reference.bound,
        **measured(*_COMPARED, *_LOST, *chosen),
    }
