"""One line. It has no clock and no socket, and knows nothing of the binder but what it measures."""

import math
from collections.abc import Sequence

import numpy as np

from ..messaging.messages import Quote, Report, Tones
from ..messaging.triggers import News, Trigger
from . import bidder
from .reply import Bands
from .role import Role
from .rules import LineView, UpdateRule
from .state import Bidding, LineState, Snapshot
from .steps import Limits, StepRule
from .target import WEIGHT_RANGE, WeightSearch

_LONGEST_LAG = 20  # updates; a quote that is further behind counts as this far
_CAUTION = 1 / 3  # more stiffness for each update of lag, since it steps again on the same price
_BOLD_UPDATES = 1000  # then it doubles the stiffness, since disturbers can overshoot together
_RAREST_FAREWELL = 16  # updates between the repeats of a farewell that nothing acknowledges


def first_state(role: Role) -> LineState:
    present = role.present(0.0)
    power = role.start if present else np.zeros_like(role.start)
    state = LineState(present, power, power, np.ones_like(power))
    if role.reports and not (present and role.quoted):
        state.quote_age = None
    if role.auction:
        state.bidding = Bidding()
    if role.target:
        lowest = role.weight / WEIGHT_RANGE if role.yields else role.weight
        state.search = WeightSearch(role.target, lowest, role.weight * WEIGHT_RANGE, role.weight)
    return state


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
        self._rule = rule
        self.role, self._steps, self._triggers, self._rng = role, steps, triggers, rng
        self.state = first_state(role)

    @property
    def _weight(self) -> float:
        return self.role.weight if self.state.search is None else self.state.search.weight

    def report(self, interference: Tones, time: float) -> Report | None:
        """Take a measurement, and say what is to be sent."""
        role, state = self.role, self.state
        if role.measurement_noise_db:
            error_db = self._rng.normal(0.0, role.measurement_noise_db, len(interference))
            interference = interference * 10 ** (error_db / 10)
        if time != state.time:
            state.woke_with = None
        state.time, state.interference = time, interference
        if role.presence and role.present(time) != state.present:
            state.present = not state.present
            state.power = state.claim = role.start if state.present else np.zeros_like(role.start)
            state.farewell = 0 if state.present else state.version + 1
        if not role.reports or (not state.present and self._farewell_heard()):
            return None

        state.version += 1
        if not (state.present or role.quoted or self._farewell_due()):
            return None
        standing = state.bidding and bidder.standing(role, state, self._weight)
        if state.bidding is not None:
            interference = bidder.interference_ahead(role, state)
        heading, holding = None, state.search is not None and state.search.holding
        if state.price is not None and state.present:
            # Its power still fits the old interference, and the rounding is too steep for that.
            filling = role.filling(self._weight, interference, state.price, role.mask)
            heading = filling.respond(state.dual)
        report = role.report(
            state.version, self._weight, state.power, state.claim, interference, heading, holding
        )
        moving = state.bidding is not None and state.bidding.orders is not None
        if self._triggers and state.present and not self._is_news(report) and not moving:
            return Report(role.line, state.version, standing=standing) if role.quoted else None
        if role.says_farewell and not state.present:
            report = report._replace(left=True)
        state.news = report
        return report._replace(standing=standing) if standing else report

    def _farewell_heard(self) -> bool:
        """A line that has left reports its silence until a quote shows that the board has it."""
        state = self.state
        return (0 if state.quote is None else state.quote.heard) >= state.farewell

    def _farewell_due(self) -> bool:
        """A line that gets no quotes never learns that, so it repeats itself ever more rarely."""
        count = self.state.version - self.state.farewell + 1
        return count.bit_count() == 1 or count % _RAREST_FAREWELL == 0

    def _is_news(self, report: Report) -> bool:
        state, last = self.state, self.state.news
        if last is None:
            return True
        assert report.sensitivity is not None
        assert last.sensitivity is not None
        since = report.version - last.version
        news = News(report.sensitivity, last.sensitivity, since, state.time, report.line, self._rng)
        return any([trigger(news) for trigger in self._triggers])  # noqa: C419, each keeps its state

    def receive(self, quote: Quote, made: float) -> None:
        state = self.state
        if state.quote is None or quote.version > state.quote.version:
            state.quote, state.quote_made = quote, made

    def update(self, time: float) -> Snapshot:
        """Choose the next spectrum, from the last measurement and the newest quote."""
        role, state = self.role, self.state
        due_none = role.reports and not (state.present and role.quoted)
        state.quote_age = None if due_none else time - state.quote_made
        if role.passive or not state.present:
            state.gain = 0.0
        elif role.quoted and time - state.quote_made > role.max_age:
            state.gain = state.gain if state.gain < math.inf else 0.0
        else:
            self._move()
        return state.snapshot()

    def _move(self) -> None:
        role, state = self.role, self.state
        lag = 0 if state.quote is None else min(state.version - state.quote.heard, _LONGEST_LAG)
        if role.soundings:
            bidder.join_if_due(role, state)
        if state.search is not None:
            rate = role.rate(state.power, state.interference)
            state.search = state.search.after(rate, lag)
            if state.search.holding and role.few_tones:
                state.search = state.search.following(rate)
        g = role.approximation(self._weight, state.power, state.interference, state.quote)
        proposal = self._reply(g, lag) if self._rule is None else self._by_rule(self._rule, g, lag)
        state.price = g.price(proposal) if role.capped else None
        ordered = None
        if state.bidding is not None and (obeyed := bidder.answer(role, state, g)) is not None:
            ordered, sold = obeyed
            proposal = np.where(ordered, sold, np.minimum(proposal, sold))
        power = proposal
        limits = Limits(role.mask, role.budget, role.low, state.time, role.line, self._rng)
        for step in self._steps:
            power = step(state.power, power, limits)
        if ordered is not None:  # a sale moves in one step, or old prices would undo it half way
            power = np.where(ordered, proposal, np.minimum(power, proposal))
        if role.capped:
            power = np.minimum(power, role.max_snr * state.interference)
        # A line that its step rule holds back claims the power that it is heading for. Priced
        # at its current power, it would lose its tones to any line that climbs sooner.
        state.power, state.claim = power, np.maximum(power, proposal)

    def _reply(self, g: Bands, lag: int) -> Tones:
        role, state = self.role, self.state
        reply = role.reply(self._weight, g, state.interference, state.dual)
        power, state.dual, state.gain = reply
        if state.quote is not None and state.quote.stiffness is not None:
            caution = (1 + _CAUTION * lag) * (1 + (state.version > _BOLD_UPDATES))
            stiffness = caution * state.quote.stiffness
            # No victim has answered the earlier passes of this update, so their steps count too.
            state.woke_with = since = g.point if state.woke_with is None else state.woke_with
            power, state.dual = role.careful(
                self._weight, g, state.interference, reply, stiffness, since
            )
        return power

    def _by_rule(self, rule: UpdateRule, g: Bands, lag: int) -> Tones:
        """The line's dual and gain are those of the rule's last water-filling, or else IASB1's."""
        role, state, (plain,) = self.role, self.state, g.parts
        filled = []

        def water_fill(price: Tones) -> Tones:
            filled.append(True)
            return self._reply(Bands([plain._replace(price=price)], g.solvers), lag)

        assert state.quote_age is not None
        measured = (
            state.power,
            state.interference,
            plain.price,
            self._weight,
            role.mask,
            role.budget,
        )
        proposal = rule(
            LineView(*measured, state.quote_age, lag, state.time, role.line, self._rng, water_fill)
        )
        if not filled:
            self._reply(g, lag)
        return proposal
