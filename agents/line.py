"""One line, as in Tsiaflakis and Glineur's paper.

It measures, reports, approximates, bisects and steps. It has no clock and no socket, and knows
nothing of the binder but what it measures. Whatever else a run asks of it is a part, which may
amend a value on its way. The paper's line has no parts, and each `parts.…` gives back what it got.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..messaging.messages import Quote, Report, Tones
from ..messaging.triggers import Trigger
from .methods.reply import Bands
from .methods.rules import LineView, UpdateRule
from .parts.order import Parts
from .parts.part import Kit, Measurement, Proposal, Stance
from .role import Role
from .state import Snapshot
from .steps import Limits, StepRule


class Line:
    """An update is `report`, then `receive` for any quotes that have arrived, then `update`."""

    def __init__(
        self,
        role: Role,
        steps: Sequence[StepRule],
        triggers: Sequence[Trigger],
        rng: np.random.Generator,
        rule: UpdateRule | None = None,
    ) -> None:
        self.role, self._steps, self._rng, self._rule = role, steps, rng, rule
        self.parts = Parts(role, Kit(triggers, rng))
        self.state = self.parts.first_state()
        self.held = False  # it then reports and listens, but keeps its spectrum

    def report(self, interference: Tones, time: float) -> Report | None:
        """Measure, and report what a mW of interference costs this line on each tone."""
        role, state, parts = self.role, self.state, self.parts
        state.time = time
        state.interference, state.power, state.claim, state.present, speaks = parts.measure(
            Measurement(interference, state.power, state.claim, state.present), state
        )
        if not (speaks and role.talk.reports):
            return None
        state.version += 1
        stance = parts.weigh(Stance(role.weight, state.interference), state)
        report = role.report(
            state.version, stance.weight, state.power, state.claim, stance.interference
        )
        sent = parts.send(report, state, stance)
        if sent is not None and sent.sensitivity is not None:
            state.news = sent
        return sent

    def receive(self, quote: Quote, made: float) -> None:
        state = self.state
        if state.quote is None or quote.version > state.quote.version:
            state.quote, state.quote_made = quote, made

    def update(self, time: float) -> Snapshot:
        """Choose the next spectrum, from the last measurement and the newest quote."""
        role, state = self.role, self.state
        due_none = role.talk.reports and not (state.present and role.quoted)
        state.quote_age = None if due_none else time - state.quote_made
        if role.passive or not state.present or self.held:
            state.gain = 0.0
        elif role.quoted and role.talk.too_old(time - state.quote_made):
            state.gain = state.gain if state.gain < math.inf else 0.0
        else:
            self._move()
        return self.parts.snapshot(state)

    def _move(self) -> None:
        role, state, parts = self.role, self.state, self.parts
        if state.quote is not None or not role.quoted:
            state.informed = state.time if state.quote is None else state.quote.basis
        weight = parts.prepare(role.weight, state)

        g = role.approximation(weight, state.power, state.interference, state.quote)
        reply = self._bisect(g, weight) if self._rule is None else self._by_rule(g, weight)
        self._step(parts.amend(Proposal(reply, state.dual, weight, g), state))

    def _bisect(self, g: Bands, weight: float) -> Tones:
        """The least g within the budget. Keeps the dual that meets it, and the gain."""
        state = self.state
        power, state.dual, state.gain = self.role.reply(weight, g, state.dual)
        return power

    def _step(self, proposal: Proposal) -> None:
        role, state = self.role, self.state
        limits = Limits(
            mask=role.mask,
            budget=role.budget,
            low=role.low,
            time=state.time,
            line=role.line,
            rng=self._rng,
            quote_age=(state.quote_age or 0.0) if role.quoted else 0.0,
            quote_lag=state.lag,
        )
        power = proposal.power
        for step in self._steps:
            power = step(state.power, power, limits)
        state.power, state.dual = self.parts.limit(power, state, proposal), proposal.dual
        # A line that its step rule holds back claims the power that it is heading for. Priced
        # at its current power, it would lose its tones to any line that climbs sooner.
        state.claim = np.maximum(state.power, proposal.power)

    def _by_rule(self, g: Bands, weight: float) -> Tones:
        """The line's dual and gain are those of the rule's last water-filling, or else IASB1's."""
        role, state, (plain,) = self.role, self.state, g.parts
        filled = []

        def water_fill(price: Tones) -> Tones:
            filled.append(True)
            return self._bisect(Bands([plain._replace(price=price)], g.solvers), weight)

        assert self._rule is not None
        assert state.quote_age is not None
        view = LineView(
            power=state.power,
            interference=state.interference,
            price=plain.price,
            weight=weight,
            mask=role.mask,
            budget=role.budget,
            quote_age=state.quote_age,
            quote_lag=state.lag,
            time=state.time,
            line=role.line,
            rng=self._rng,
            water_fill=water_fill,
            own_noise=role.rate.own_noise,
        )
        proposal = self._rule(view)
        if not filled:
            self._bisect(g, weight)
        return proposal
