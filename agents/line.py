"""One line. It has no clock and no socket, and knows nothing of the binder but what it measures."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..messaging.messages import Quote, Report, Tones
from ..messaging.triggers import News, Trigger
from . import bit_cap
from .role import Role
from .steps import Limits, StepRule
from .target import WEIGHT_RANGE, Pursuit


class Stance(NamedTuple):
    """Where a line stands after an update. The binder takes the power, the observer all of it."""

    power: Tones
    gain: float  # what the line saw to gain, in weighted nats a symbol
    dual: float
    present: bool
    pursuit: Pursuit | None
    shares: Tones | None  # under a bit cap, two rows: see `Shares.by_tone` and `.open_to_doubt`


class Line:
    """An update is `report`, then `receive` for any quotes that have arrived, then `update`."""

    def __init__(
        self,
        role: Role,
        steps: Sequence[StepRule],
        triggers: Sequence[Trigger],
        rng: np.random.Generator,
    ) -> None:
        self.role, self._steps, self._triggers, self._rng = role, steps, triggers, rng
        self.quote: Quote | None = None
        self.news: Report | None = None  # the last report that carried any
        self._version = 0
        self._time = 0.0
        self._present = role.present(0.0)
        self._power = role.start if self._present else np.zeros_like(role.start)
        self._claim = self._power
        self._interference = np.ones_like(role.start)
        self._gain, self._dual = np.inf, 0.0
        self._farewell = 0  # the version of the first report since it left
        self._shares = bit_cap.Shares.whole(len(role.mask)) if role.capped else None
        self._price: Tones | None = None  # at the last update, under a bit cap
        self._unshared = False  # an update has come since the shares last moved
        self._pursuit = None
        if role.target:
            lowest = role.weight / WEIGHT_RANGE if role.yields else role.weight
            self._pursuit = Pursuit(role.target, lowest, role.weight * WEIGHT_RANGE, role.weight)

    @property
    def _weight(self) -> float:
        return self.role.weight if self._pursuit is None else self._pursuit.weight

    def report(self, interference: Tones, time: float) -> Report | None:
        """Take a measurement, and say what is to be sent. A line that has left falls silent."""
        role = self.role
        self._time = time
        if role.measurement_noise_db:
            error_db = self._rng.normal(0.0, role.measurement_noise_db, len(interference))
            interference = interference * 10 ** (error_db / 10)
        self._interference = interference
        if role.presence and role.present(time) != self._present:
            self._present = not self._present
            self._power = role.start if self._present else np.zeros_like(role.start)
            self._claim = self._power
            self._farewell = 0 if self._present else self._version + 1
        heard = 0 if self.quote is None else self.quote.heard
        if not role.reports or (not self._present and heard >= self._farewell):
            return None

        self._version += 1
        weight: float | Tones = self._weight
        if self._shares is not None:
            if self._unshared:
                situation = role.situation(self._weight, interference, self._price)
                self._shares = self._shares.after(situation, self._dual)
                self._unshared = False
            weight = self._weight * self._shares.by_tone
        report = role.report(self._version, weight, self._power, self._claim, interference)
        if self._triggers and self.news is not None and self._present:
            assert report.sensitivity is not None
            assert self.news.sensitivity is not None
            since = self._version - self.news.version
            news = News(
                report.sensitivity, self.news.sensitivity, since, time, role.line, self._rng
            )
            if not any([trigger(news) for trigger in self._triggers]):  # noqa: C419, each keeps its state
                return Report(role.line, self._version)
        self.news = report
        return report

    def receive(self, quote: Quote) -> None:
        if self.quote is None or quote.version > self.quote.version:
            self.quote = quote

    def update(self) -> Stance:
        """Choose the next spectrum, from the last measurement and the newest quote."""
        role = self.role
        self._gain = 0.0
        if self._present and not role.passive:
            if self._pursuit is not None:
                lag = 0 if self.quote is None else min(self._version - self.quote.heard, 20)
                self._pursuit.observe(role.rate(self._power, self._interference), lag)
            g = role.approximation(self._weight, self._power, self._interference, self.quote)
            power, self._dual, self._gain = role.reply(self._weight, g, self._dual)
            self._price = g.price(power) if role.capped else None
            proposal = power
            limits = Limits(role.mask, role.budget, role.low, self._time, role.line, self._rng)
            for step in self._steps:
                power = step(self._power, power, limits)
            if role.capped:
                power = np.minimum(power, role.max_snr * self._interference)
            self._power = power
            # A line that its step rule holds back claims the power that it is heading for. Priced
            # at its current power, it would lose its tones to any line that climbs sooner.
            self._claim = np.maximum(power, proposal)
        self._unshared = bool(self._present and role.weight and role.budget)
        return self.stance()

    def stance(self) -> Stance:
        pursuit = self._pursuit and Pursuit(**vars(self._pursuit))
        share = self._shares and np.array([self._shares.by_tone, self._shares.open_to_doubt])
        return Stance(self._power, self._gain, self._dual, self._present, pursuit, share)

    _STATE = (
        "quote", "news", "_version", "_time", "_present", "_power", "_claim", "_interference",
        "_gain", "_dual", "_farewell", "_shares", "_price", "_unshared",
    )  # fmt: skip

    def state(self) -> dict[str, Any]:
        """All that `restore` needs for the line to go on bit for bit, but its plug-ins' state."""
        return {key.lstrip("_"): getattr(self, key) for key in self._STATE} | {
            "pursuit": self._pursuit and dict(vars(self._pursuit)),
            "rng": json.dumps(self._rng.bit_generator.state),
        }

    def restore(self, state: dict[str, Any]) -> None:
        for key in self._STATE:
            setattr(self, key, state[key.lstrip("_")])
        self._pursuit = state["pursuit"] and Pursuit(**state["pursuit"])
        self._rng.bit_generator.state = json.loads(state["rng"])
