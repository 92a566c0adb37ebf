"""When a sale is held, and how it goes from step to step. Ordinary quotes go on meanwhile."""

import copy
import dataclasses
import zlib

import numpy as np

from ..messaging.auction import Call, Orders, Standing, Step
from ..messaging.messages import Report, Tones
from ..scenarios.problem import Problem
from .sale import Sale

_CALM = 1e-3  # the lines' gains, as a share of their weighted rates, at which worths can be trusted
# Times are in a line's reports, since the coordinator has no clock.
_LONGEST_UNREST = 100  # a board that is never calm has its sale all the same
_PAUSE = 2  # for each earlier sale, so that cycles leave time to rest
_EMPTY_SALE = 16  # one that sells nothing counts as so many
_FIRST_PATIENCE = 60  # with a line that does not answer. It doubles with each sale that is given up
_MOST_REPEATS = 3  # of the very same sale. The lines undo it, so it would disturb them for ever


@dataclasses.dataclass
class AuctionState:
    standings: dict[int, tuple[int, Standing]]  # each line's newest, after its report's version
    sale: int = 0
    step: int = Step.IDLE
    # each line's version at this step's start
    began: dict[int, int] = dataclasses.field(default_factory=dict)
    pause: int = 0
    patience: int = _FIRST_PATIENCE
    offers: dict[int, Tones] = dataclasses.field(default_factory=dict)
    margins: dict[int, Tones] = dataclasses.field(default_factory=dict)
    answered: set[int] = dataclasses.field(default_factory=set)
    orders: dict[int, Orders] = dataclasses.field(default_factory=dict)
    held: dict[int, int] = dataclasses.field(default_factory=dict)  # each sale, by its checksum


class Auctioneer:
    """The first standing opens the auction. If its state is lost, only the open sale is."""

    def __init__(self, problem: Problem, bidders: list[bool], board: list[Report]) -> None:
        self._problem, self._bidders, self._board = problem, bidders, board
        self.state = AuctionState({})
        self._sums: Sale | None = None

    def saved(self) -> AuctionState:
        return copy.deepcopy(self.state)

    def post(self, line: int, version: int, standing: Standing) -> None:
        state = self.state
        known, before = state.standings.get(line, (0, None))
        if version <= known:
            return
        bare = standing.offers is None and standing.margin is None
        state.standings[line] = version, standing if bare else Standing(*standing[:-2])
        answers = standing.sale == state.sale and standing.step == state.step
        if before is None or before.present != standing.present or standing.sale > state.sale:
            state.sale, state.held = max(state.sale, standing.sale), {}
            self._begin(Step.IDLE)  # the sale was among other lines, or another coordinator's
        elif state.step == Step.IDLE:
            self._open_if_due(version - state.began.get(line, version))
        elif answers and line not in state.answered:
            self._take_answer(line, standing)
        elif version - state.began.get(line, version) > state.patience:
            state.patience *= 2
            self._begin(Step.IDLE)

    def call(self, line: int) -> Call | None:
        state = self.state
        if not (state.standings and self._bidders[line]):
            return None
        if state.step == Step.IDLE or line not in state.began:
            return Call(state.sale, Step.IDLE)
        if line in state.answered:
            return Call(state.sale, state.step, answered=True)
        if state.step == Step.VALUE:
            return Call(state.sale, state.step, bystanders=self._bystanders_price(line))
        if state.step == Step.BID:
            return Call(state.sale, state.step, reserve=self._sale().reserve(line))
        return Call(state.sale, state.step, orders=state.orders[line])

    def _sale(self) -> Sale:
        self._sums = self._sums or Sale(self._problem, self.state.offers)
        return self._sums

    def _bystanders_price(self, line: int) -> Tones | None:
        return bystanders_price(self._problem, line, self._bidders, self._board)

    def _begin(self, step: Step) -> None:
        state = self.state
        state.step, state.answered = step, set()
        state.began = {line: at for line, (at, each) in state.standings.items() if each.present}
        if step == Step.IDLE:
            state.offers, state.margins, state.orders, self._sums = {}, {}, {}, None
        elif step == Step.MOVE:
            state.began = {line: state.began[line] for line in state.orders}

    def _open_if_due(self, waited: int) -> None:
        state = self.state
        standings = [standing for _, standing in state.standings.values() if standing.present]
        if waited < state.pause or len(standings) < 2:  # one line has nobody to buy from
            return
        calm = sum(each.gain for each in standings) <= _CALM * sum(each.value for each in standings)
        if (calm or waited > _LONGEST_UNREST) and self._all_have_heard():
            state.sale += 1
            self._begin(Step.VALUE)

    def _all_have_heard(self) -> bool:
        """A line that left before the auction opened has no standing, and no power either."""
        return not any(
            bids and report.line not in self.state.standings and np.any(report.sensitivity)
            for bids, report in zip(self._bidders, self._board, strict=True)
        )

    def _count_sale(self) -> int:
        """How often these very orders have come up, this time included."""
        state, checksum = self.state, 0
        for line, orders in sorted(state.orders.items()):
            checksum = zlib.crc32(orders.tobytes(), checksum ^ line)
        state.held[checksum] = state.held.get(checksum, 0) + 1
        return state.held[checksum]

    def _take_answer(self, line: int, standing: Standing) -> None:
        state = self.state
        state.answered.add(line)
        if standing.offers is not None:
            state.offers[line] = standing.offers
        if standing.margin is not None:
            state.margins[line] = standing.margin
        if state.answered != state.began.keys():
            return
        if state.step == Step.VALUE:
            self._begin(Step.BID)
            return
        sold = state.step == Step.MOVE
        if not sold:
            curves = {n: each.curve for n, (_, each) in state.standings.items()}
            state.orders = self._sale().orders(state.margins, curves)
            pursued = any(curves.values())  # their steepening ends a circle of sales
            if state.orders and (pursued or self._count_sale() <= _MOST_REPEATS):
                self._begin(Step.MOVE)
                return
        state.pause += _PAUSE * (1 if sold else _EMPTY_SALE)
        self._begin(Step.IDLE)


def bystanders_price(
    problem: Problem, line: int, bidders: list[bool], board: list[Report]
) -> Tones | None:
    """The part of a line's price that is for lines that cannot bid. None if there are none."""
    others = [each for each in board if not bidders[each.line] and each.sensitivity is not None]
    if not others:
        return None
    gains = problem.coupling.gains(line, [each.line for each in others], slice(None))
    price: Tones = (gains * np.array([each.sensitivity for each in others])).sum(axis=0)
    return price
