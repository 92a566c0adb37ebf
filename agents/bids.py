"""What whole tones are worth to a line, what it bids for them, and how it obeys an auction round.

At fixed duals the tones are independent. Where the ordinary steps end far under the best rate, the
better spectra nearly always give a tone to one line alone, or let all lines crowd onto it. No step
of one line leads there, but each line can price both moves from what it knows.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..messaging.auction import CROWD_LEVELS, HURDLE, ORDERS, QUOTA, Order, Orders
from ..messaging.messages import Tones
from .methods.approximation import SCALE_START
from .methods.solvers.dual import bisect_dual
from .role import InterferenceLevels, Role
from .steps import fitted

_DUAL_TOLERANCE = 0.01  # a bid need meet the budget no closer, since a water-filling follows it


class Position(NamedTuple):
    """A line at one update."""

    role: Role
    weight: float
    dual: float
    power: Tones
    interference: Tones
    price: Tones
    levels: InterferenceLevels
    bystanders_price: Tones | None  # the part of the price that is for lines that cannot bid

    @property
    def bystanders(self) -> Tones:
        return self.role.with_power_cost(self.bystanders_price)

    @property
    def quiet(self) -> Tones:
        return np.minimum(self.levels.quiet, self.interference)

    def nats(self, power: Tones, interference: Tones) -> Tones:
        return self.role.rate.rough_nats(power, interference)

    def gain_from(
        self, now: Tones, power: Tones, interference: Tones, price: Tones, dual: float
    ) -> Tones:
        """`now` is its present rate on each tone."""
        rise = self.weight * (self.nats(power, interference) - now)
        return rise - (dual + price) * (power - self.power)

    def _terms(self, order: int) -> tuple[Tones, Tones, Tones]:
        """The interference, the price and the mask that an order brings."""
        role = self.role
        mask = 0 * role.mask if order == Order.SILENT else role.mask
        if order >= Order.CROWD:
            mask = CROWD_LEVELS[order - Order.CROWD] * role.flat
        price = self.price if order == Order.FREE else self.bystanders
        return _under(order, self.interference, self.levels), price, mask

    def offers(self) -> Tones:
        """What each order but FREE would gain it on each tone. Silence costs a tone's worth."""
        now = self.nats(self.power, self.interference)
        rows = [(self.dual + self.bystanders) * self.power - self.weight * now]
        for order in range(Order.ALONE, ORDERS):
            interference, price, mask = self._terms(order)
            filling = self.role.rate.filling(self.weight, interference, price, mask)
            power = filling.respond(self.dual)
            rows.append(self.gain_from(now, power, interference, price, self.dual))
        return np.concatenate(rows)

    def bid(self, reserve: Tones) -> Tones | None:
        """The margin on each tone that it wants alone, or None if there is none."""
        role, choice = self.role, _Choice(self, reserve)
        if not choice.margin_at(self.dual).any():
            return None
        scale = role.typical_dual(self.weight)
        found = bisect_dual(choice, role.budget, self.dual, scale, _DUAL_TOLERANCE, _DUAL_TOLERANCE)
        margin = choice.margin_at(found.dual)
        return margin if margin.any() else None

    def obeying(self, orders: Orders) -> tuple[Tones, float]:
        """Its best spectrum under the orders, and the dual."""
        role = self.role
        silence = SCALE_START * any(method.scale for method, _ in role.bands)
        filling = role.rate.filling(self.weight, *_by_order(orders, self._terms))
        power, dual = filling.fill(role.budget, self.dual, role.typical_dual(self.weight))
        floor = silence * role.mask * (orders == Order.SILENT)
        return fitted(np.maximum(power, floor), role.mask, role.budget), dual


def expected(orders: Orders, interference: Tones, levels: InterferenceLevels) -> Tones:
    """The interference once all lines have obeyed."""
    return _by_order(orders, lambda order: [_under(order, interference, levels)])[0]


def _by_order(orders: Orders, vectors: Callable[[int], Sequence[Tones]]) -> list[Tones]:
    """On each tone, the entries of the vectors that its order has."""
    chosen = [each.copy() for each in vectors(Order.FREE)]
    for order in range(Order.SILENT, ORDERS):
        if (tones := orders == order).any():
            for into, each in zip(chosen, vectors(order), strict=True):
                np.copyto(into, each, where=tones)
    return chosen


def _under(order: int, interference: Tones, levels: InterferenceLevels) -> Tones:
    if order < Order.ALONE:
        return interference
    if order == Order.ALONE:
        return np.minimum(levels.quiet, interference)
    return levels.quiet + CROWD_LEVELS[order - Order.CROWD] * (levels.crowded - levels.quiet)


class _Choice:
    """On each tone, the better of the ordinary reply and being alone there."""

    def __init__(self, position: Position, reserve: Tones) -> None:
        role, weight = position.role, position.weight
        self._position, self._quiet = position, position.quiet
        self._now = position.nats(position.power, position.interference)
        self._cost = np.where(
            reserve > 0, reserve + HURDLE * (reserve + weight * self._now), np.inf
        )
        self._alone = role.rate.filling(weight, self._quiet, position.bystanders, role.mask)
        self._among = role.rate.filling(weight, position.interference, position.price, role.mask)

    def margin_at(self, dual: float) -> Tones:
        at = self._position
        self._powers = alone, among = self._alone.respond(dual), self._among.respond(dual)
        margin = at.gain_from(self._now, alone, self._quiet, at.bystanders, dual) - self._cost
        margin -= at.gain_from(self._now, among, at.interference, at.price, dual)
        wanted = np.flatnonzero(margin > 0)
        wanted = wanted[np.argsort(-margin[wanted], kind="stable")]
        bid = np.zeros_like(margin)
        wanted = wanted[: math.ceil(QUOTA * len(margin))]
        bid[wanted] = margin[wanted]
        return bid

    def respond(self, dual: float) -> Tones:
        return np.where(self.margin_at(dual) > 0, *self._powers)

    def level_and_slope(self) -> tuple[float, float]:
        return 0.0, 0.0
