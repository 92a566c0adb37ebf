"""The measures of a run, which all follow from what a sweep has kept of it."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Le, MultipleOf

from ...messaging.parameters import Natural, NotNegative, PositiveShare
from ...plugins.notation import instantiate, sum_of
from ...result.run_result import fractional_row
from ...scenarios.crosstalk import Floats
from ...scenarios.errors import unknown, within
from ...scenarios.units import in_bytes
from ..outcomes import Outcome

Row = dict[str, Any]
_Round = Annotated[NotNegative, MultipleOf(1)]
_Points = Annotated[Natural, Le(1000)]


@dataclass(frozen=True)
class _Run:
    """One that did not fail."""

    outcome: Outcome
    reference: Outcome
    moments: Mapping[float, float]  # the reference's score, by round

    @functools.cached_property
    def scores(self) -> Floats:
        """Up to the last row before any whole bits."""
        scores = self.outcome.curves.counted
        whole_bits = bool(self.outcome.settings.get("whole_bits"))
        return scores[: len(scores) + 1 + fractional_row(whole_bits)]

    def cost_to(self, cost: str, share: float, stay: bool) -> Any:
        """A run has reached a share only if it also ends there."""
        there = self.scores >= share * self.reference.score
        row = (np.logical_and.accumulate(there[::-1])[::-1] if stay else there).argmax()
        return getattr(self.outcome.curves, cost)[row].item() if there[-1] else None

    def at(self, column: str, cost: str, spent: float) -> float:
        """In the last row that has not cost more. So a run that has ended keeps its last value."""
        values, costs = (getattr(self.outcome.curves, key) for key in (column, cost))
        return float(values[np.searchsorted(costs, spent, side="right") - 1])

    def mean(self, column: str, first: float, last: float) -> float | None:
        """Each row that has a value counts for as many of those rounds as it is the last row of."""
        begins = np.clip(np.ceil(self.outcome.curves.round), first, last + 1)
        values, rounds = getattr(self.outcome.curves, column), np.diff(begins, append=last + 1)
        known = ~np.isnan(values) & (rounds > 0)
        return float(np.average(values[known], weights=rounds[known])) if known.any() else None

    def mean_share(self, rounds: Sequence[float]) -> float | None:
        """A moment at which no line is in the binder has no reference, and does not count."""
        known = [each for each in rounds if each in self.moments]
        shares = [self.at("moment_score", "round", each) / self.moments[each] for each in known]
        return sum(shares) / len(shares) if shares else None

    def if_converged(self, key: str) -> Any:
        return getattr(self.outcome, key) if self.outcome.status == "converged" else None

    def share_of(self, score: float | None) -> float | None:
        return self.outcome.score / score if score and self.outcome.targets_met else None

    def final_rate(self) -> float | None:
        return self.outcome.rate_bps if self.outcome.targets_met else None

    def lost_share(self) -> float | None:
        lost = self.outcome.lost_bytes
        return None if lost is None else lost / (self.outcome.bytes or 1)


class Measure(NamedTuple):
    title: str  # with the unit in which it is shown
    of: Callable[[_Run], float | None]  # None if the run never got there
    unit: float = 1.0
    never: float = math.inf  # what that counts as: an infinite cost, or no rate
    last_round: float = 0  # that it looks at
    of_converging: bool = False  # then it says nothing while events last
    name: str = ""
    moments: tuple[float, ...] = ()  # the rounds for which it needs a reference
    whole: bool = False  # it counts rounds or messages

    def value(self, row: Row) -> float:
        return self.never if row[self.name] is None else float(row[self.name])

    def sized_for(self, typical: float) -> "Measure":
        """In kB, if it counts MB and that would leave the typical value without its digits."""
        if not (self.title.startswith("MB") and typical < 1e6):
            return self
        return self._replace(title=self.title.replace("MB", "kB", 1), unit=1e3)


_COSTS = {"rounds": ("round", "Rounds", 1.0), "messages": ("messages", "Messages", 1.0)}
_COSTS["bytes"] = ("bytes", "MB", 1e6)


def _cost_to(cost: str, stay: bool, share: PositiveShare) -> Measure:
    column, word, unit = _COSTS[cost]
    title = f"{word} to {'stay at ' if stay else ''}{100 * share:.10g}%"
    found = Measure(title, lambda run: run.cost_to(column, share, stay), unit, of_converging=True)
    return found._replace(whole=unit == 1)


def _rate(title: str, of: Callable[[_Run], float | None], last_round: float = 0) -> Measure:
    return Measure(f"{title} (Mbit/s)", of, 1e6, 0.0, last_round)


def _rate_at_round(round: NotNegative) -> Measure:
    return _rate(f"Rate at round {round:g}", lambda run: run.at("rate_bps", "round", round), round)


def _rate_at_bytes(bytes: NotNegative) -> Measure:
    return _rate(f"Rate at {in_bytes(bytes)}", lambda run: run.at("rate_bps", "bytes", bytes))


def _span(first: float, last: float) -> str:
    if last <= first:
        raise ValueError(f"expected a whole round after {first:g}, got {last:g}")
    return f"rounds {first:g} to {last:g}"


def _mean_rate(first: _Round, last: _Round) -> Measure:
    title = f"Mean rate in {_span(first, last)}"
    return _rate(title, lambda run: run.mean("rate_bps", first, last), last)


def _mean_share(first: _Round, last: _Round, points: _Points = 10) -> Measure:
    title = f"Mean share in {_span(first, last)} (%)"
    rounds = tuple(np.linspace(first, last, points).round().tolist())
    return Measure(title, lambda run: run.mean_share(rounds), 0.01, 0.0, last, moments=rounds)


def _mean_quote_age(first: _Round, last: _Round) -> Measure:
    title = f"Mean age of quotes in {_span(first, last)}"
    return Measure(title, lambda run: run.mean("quote_age", first, last), last_round=last)


def _bytes_a_round(first: _Round, last: _Round) -> Measure:
    def sent(run: _Run) -> float:
        return (run.at("bytes", "round", last) - run.at("bytes", "round", first)) / (last - first)

    return Measure(f"kB a round in {_span(first, last)}", sent, 1e3, last_round=last)


def _final(title: str, key: str, unit: float = 1.0, never: float = math.inf) -> Measure:
    return Measure(
        title, lambda run: getattr(run.outcome, key), unit, never, whole=key in _COSTS and unit == 1
    )


def _to_converge(cost: str) -> Measure:
    _, word, unit = _COSTS[cost]
    found = Measure(f"{word} to converge", lambda run: run.if_converged(cost), unit)
    return found._replace(of_converging=True, whole=unit == 1)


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
    "share": Measure("Final share (%)", lambda run: run.share_of(run.reference.score), 0.01, 0.0),
    **{f"{cost}_to_{n}": _cost_to(cost, False, _LEVELS[n]) for n in _LEVELS for cost in _COSTS},
    **{f"rounds_to_stay_{n}": _cost_to("rounds", True, _LEVELS[n]) for n in _LEVELS},
    "rounds_to_converge": _to_converge("rounds"),
}
_OTHERS = {
    "bytes_to_converge": _to_converge("bytes"),
    "final_rate": _rate("Final rate", _Run.final_rate),
    "lost_messages": _final("Lost messages", "lost_messages"),
    "lost_bytes": _final("MB lost", "lost_bytes", 1e6),
    "lost_share": Measure("Bytes lost (%)", _Run.lost_share, 0.01),
    "share_of_bound": Measure(
        "Final share of the bound (%)",
        lambda run: run.share_of(run.reference.bound_score),
        0.01,
        0.0,
    ),
}
_NAMED = _FINALS | _SUMMARISED | _OTHERS
_CALLED: dict[str, Callable[..., Measure]] = {
    **{f"{cost}_to": functools.partial(_cost_to, cost, False) for cost in _COSTS},
    "rounds_to_stay": functools.partial(_cost_to, "rounds", True),
    "rate_at_round": _rate_at_round,
    "rate_at_bytes": _rate_at_bytes,
    "mean_rate": _mean_rate,
    "mean_share": _mean_share,
    "mean_quote_age": _mean_quote_age,
    "bytes_a_round": _bytes_a_round,
}
SUMMARISED = tuple(_SUMMARISED)
_COLUMNS = (
    "scenario", "variant", "seed", "run_seed", "run", "status", "error", "diagnosis", "bound",
    "reference_bps", "reference_status", "reference_value", "objective_value", "measure", "median",
    "mean", "low", "high", "ratio", "runs", "pairs", "binders", "never", "round", "line",
)  # fmt: skip


def built_in(text: str) -> Measure:
    if text in _NAMED:
        return _NAMED[text]._replace(name=text)
    summand, *others = sum_of(text)
    if others or summand.where or summand.source not in _CALLED:
        raise unknown("measure", text, [*(f"{name}(…)" for name in _CALLED), *_NAMED])
    with within(text):
        return instantiate(_CALLED[summand.source], summand)._replace(name=text)  # type: ignore[no-any-return]


@functools.cache
def measure_named(text: str) -> Measure:
    """Of a study that has been checked, where any name that is not ours is a user's measure."""
    if text in _NAMED or text.partition("(")[0].strip() in _CALLED:
        return built_in(text)
    return Measure(text, lambda run: run.outcome.own[text], name=text)


def is_taken(name: str) -> bool:
    """Whether results.csv or another table may have such a column of its own."""
    return name in (*_NAMED, *_CALLED, *_COLUMNS)


def measures_of(
    outcome: Outcome,
    reference: Outcome,
    chosen: Sequence[str] = (),
    moments: Mapping[float, float] | None = None,
) -> Row:
    """Its row in results.csv. A failed run has no measure."""
    run = _Run(outcome, reference, moments or {})

    def measured(*names: str) -> Row:
        return {name: None if outcome.failed else measure_named(name).of(run) for name in names}

    return {
        "status": outcome.status,
        "reference_bps": reference.rate_bps,
        **measured(*_FINALS, *_SUMMARISED),
        "error": outcome.error,
        "diagnosis": outcome.diagnosis,
        "reference_status": reference.status,
        "objective_value": outcome.objective_value,
        "reference_value": reference.objective_value,
        "bound": reference.bound,
        **measured(*_OTHERS, *chosen),
    }
