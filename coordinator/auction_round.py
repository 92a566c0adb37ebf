"""The sums and comparisons of one auction round."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from ..messaging.auction import HURDLE, ORDERS, QUOTA, Curve, Order, Orders
from ..messaging.messages import Tones
from ..scenarios.problem import Problem

_LARGEST_TEAM = 4


class AuctionRound:
    """Made from the lines' offers, which say what each order would gain them."""

    def __init__(self, problem: Problem, offers: Mapping[int, Tones]) -> None:
        self._lines, self._tones = sorted(offers), problem.tones
        self._offers = [offers[line].reshape(-1, problem.tones) for line in self._lines]
        self._worth = np.empty((len(offers), problem.tones))
        for worth, gain in zip(self._worth, self._gains(Order.SILENT), strict=True):
            np.maximum(-gain, 0.0, out=worth)
        coupled = problem.coupling.coupled[np.ix_(self._lines, self._lines)]
        self._rivals = coupled | coupled.T

    def _gains(self, order: int) -> Iterator[Tones]:
        return (offer[order - Order.SILENT].astype(np.float64) for offer in self._offers)

    def reserve(self, line: int) -> Tones:
        """The summed worth of the lines that would have to fall silent for this one."""
        reserve: Tones = self._rivals[self._lines.index(line)] @ self._worth
        return reserve

    def orders(
        self, margins: Mapping[int, Tones], curves: Mapping[int, Curve | None]
    ) -> dict[int, Orders]:
        """Each tone goes to the highest margin: a line's bid, a team's or a crowd's.

        Gives the orders of those that have any.
        """
        hurdle = HURDLE * self._worth.sum(axis=0)
        best, orders = np.zeros(self._tones), np.zeros(self._worth.shape, np.uint8)

        def consider(margin: Tones, plan: Orders) -> None:
            plan = np.broadcast_to(plan, orders.shape)
            better = margin > best
            best[better], orders[:, better] = margin[better], plan[:, better]

        for crowd in range(Order.CROWD, ORDERS):
            consider(_best_few(sum(self._gains(crowd), -hurdle)), np.array(crowd, np.uint8))
        if (~self._rivals).sum() > len(self._rivals):
            margin, plan = self._team()
            consider(_best_few(margin - hurdle), plan)
        for at, line in enumerate(self._lines):
            if line in margins:
                consider(margins[line], self._for_winners(np.arange(len(orders))[:, None] == at))
        orders *= self._worth_selling(best, orders, curves)
        return {line: row for line, row in zip(self._lines, orders, strict=True) if row.any()}

    def _worth_selling(
        self, margin: Tones, plan: Orders, curves: Mapping[int, Curve | None]
    ) -> NDArray[np.bool_]:
        """The best tones first, and as many as gain most once the lines' utilities have bent."""
        sold = margin > 0
        best_first = np.argsort(-margin, kind="stable")[: sold.sum()]
        shortfall = np.zeros(len(best_first))
        for line, offers, own in zip(self._lines, self._offers, plan, strict=True):
            if (curve := curves.get(line)) is not None:
                gains = np.choose(own, [np.zeros(self._tones), *offers])
                shortfall += curve.shortfall(np.cumsum(gains[best_first]))
        if shortfall.any():
            count = np.append(0.0, np.cumsum(margin[best_first]) - shortfall).argmax()
            sold[best_first[count:]] = False
        return sold

    def _for_winners(self, winners: NDArray[np.bool_]) -> Orders:
        silenced = self._rivals.astype(np.float32) @ winners > 0
        plan: Orders = (Order.ALONE * winners + Order.SILENT * silenced).astype(np.uint8)
        return plan

    def _team(self) -> tuple[Tones, Orders]:
        """Lines that do not couple can all be alone on a tone, and share the cost of clearing it.

        On each tone they are taken one by one, the highest offer first.
        """
        alone, tones = np.array(list(self._gains(Order.ALONE))), np.arange(self._tones)
        # A line that couples with all others could only win by itself, and bids for that.
        eligible = np.broadcast_to(((~self._rivals).sum(axis=1) > 1)[:, None], alone.shape)
        winners = np.zeros(alone.shape, bool)
        for _ in range(_LARGEST_TEAM):
            offers = np.where(eligible & ~winners, alone + self._worth, 0.0)
            first = offers.argmax(axis=0)
            winners[first, tones] |= offers[first, tones] > 0
            eligible = eligible & ~self._rivals[:, first]
        plan = self._for_winners(winners)
        cleared = (self._worth * (plan == Order.SILENT)).sum(axis=0)
        margin = (alone * winners).sum(axis=0) - cleared
        return margin * (winners.sum(axis=0) > 1) * (cleared > 0), plan


def _best_few(margin: Tones) -> Tones:
    margin[np.argsort(-margin, kind="stable")[math.ceil(QUOTA * len(margin)) :]] = 0
    return margin
