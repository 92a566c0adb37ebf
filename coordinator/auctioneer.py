"""When an auction round is held, and its phases. Ordinary quotes go on meanwhile."""

import copy
import dataclasses
import zlib

import numpy as np

from ..messaging.auction import AuctionAnswer, Call, Orders, Phase
from ..messaging.messages import Report, Tones
from ..scenarios.problem import Problem
from .auction_round import AuctionRound

_CALM = 1e-3  # the lines' gains, as a share of their weighted rates, at which worths can be trusted
# Times are in a line's reports, since the coordinator has no clock.
_LONGEST_UNREST = 100  # a board that is never calm has its auction round all the same
_PAUSE = 2  # for each earlier auction round, so that cycles leave time to converge
_EMPTY_ROUND = 16  # one that sells nothing counts as so many
# With a line that does not answer. It doubles with each auction round that is given up.
_FIRST_PATIENCE = 60
# Of the very same auction round. The lines undo it, so it would disturb them for ever.
_MOST_REPEATS = 3


@dataclasses.dataclass
class AuctionState:
    answers: dict[int, tuple[int, AuctionAnswer]]  # each line's newest, after its report's version
    auction_round: int = 0
    phase: int = Phase.IDLE
    # each line's version at this phase's start
    began: dict[int, int] = dataclasses.field(default_factory=dict)
    pause: int = 0
    patience: int = _FIRST_PATIENCE
    offers: dict[int, Tones] = dataclasses.field(default_factory=dict)
    margins: dict[int, Tones] = dataclasses.field(default_factory=dict)
    answered: set[int] = dataclasses.field(default_factory=set)
    orders: dict[int, Orders] = dataclasses.field(default_factory=dict)
    held: dict[int, int] = dataclasses.field(default_factory=dict)  # how often, by its checksum


class Auctioneer:
    """The first answer opens the auction. If its state is lost, only the open auction round is."""

    def __init__(self, problem: Problem, bidders: list[bool], board: list[Report]) -> None:
        self._problem, self._bidders, self._board = problem, bidders, board
        self.state = AuctionState({})
        self._sums: AuctionRound | None = None

    def saved(self) -> AuctionState:
        return copy.deepcopy(self.state)

    def post(self, line: int, version: int, answer: AuctionAnswer) -> None:
        state = self.state
        known, before = state.answers.get(line, (0, None))
        if version <= known:
            return
        bare = answer.offers is None and answer.margin is None
        state.answers[line] = version, answer if bare else answer._replace(offers=None, margin=None)
        in_time = answer.auction_round == state.auction_round and answer.phase == state.phase
        changed = before is None or before.present != answer.present
        if changed or answer.auction_round > state.auction_round:
            state.auction_round, state.held = max(state.auction_round, answer.auction_round), {}
            self._begin(Phase.IDLE)  # it was among other lines, or another coordinator's
        elif state.phase == Phase.IDLE:
            self._open_if_due(version - state.began.get(line, version))
        elif in_time and line not in state.answered:
            self._take_answer(line, answer)
        elif version - state.began.get(line, version) > state.patience:
            state.patience *= 2
            self._begin(Phase.IDLE)

    def forget_repeats(self) -> None:
        """Once a weight has changed, earlier orders may be right again, and soon."""
        self.state.held, self.state.pause = {}, 0

    def call(self, line: int) -> Call | None:
        state = self.state
        if not (state.answers and self._bidders[line]):
            return None
        if state.phase == Phase.IDLE or line not in state.began:
            return Call(state.auction_round, Phase.IDLE)
        if line in state.answered:
            return Call(state.auction_round, state.phase, answered=True)
        if state.phase == Phase.VALUE:
            price = bystanders_price(self._problem, line, self._bidders, self._board)
            return Call(state.auction_round, state.phase, bystanders=price)
        if state.phase == Phase.BID:
            return Call(
                state.auction_round, state.phase, reserve=self._auction_round().reserve(line)
            )
        return Call(state.auction_round, state.phase, orders=state.orders[line])

    def _auction_round(self) -> AuctionRound:
        self._sums = self._sums or AuctionRound(self._problem, self.state.offers)
        return self._sums

    def _begin(self, phase: Phase) -> None:
        state = self.state
        state.phase, state.answered = phase, set()
        state.began = {line: at for line, (at, each) in state.answers.items() if each.present}
        if phase == Phase.IDLE:
            state.offers, state.margins, state.orders, self._sums = {}, {}, {}, None
        elif phase == Phase.MOVE:
            state.began = {line: state.began[line] for line in state.orders}

    def _open_if_due(self, waited: int) -> None:
        state = self.state
        answers = [answer for _, answer in state.answers.values() if answer.present]
        if waited < state.pause or len(answers) < 2:  # one line has nobody to buy from
            return
        calm = sum(each.gain for each in answers) <= _CALM * sum(each.value for each in answers)
        if (calm or waited > _LONGEST_UNREST) and self._all_have_heard():
            state.auction_round += 1
            self._begin(Phase.VALUE)

    def _all_have_heard(self) -> bool:
        """A line that left before the auction opened has no answer, and no power either."""
        return not any(
            bids and report.line not in self.state.answers and np.any(report.sensitivity)
            for bids, report in zip(self._bidders, self._board, strict=True)
        )

    def _count_repeats(self) -> int:
        """How often these very orders have come up, this time included."""
        state, checksum = self.state, 0
        for line, orders in sorted(state.orders.items()):
            checksum = zlib.crc32(orders.tobytes(), checksum ^ line)
        state.held[checksum] = state.held.get(checksum, 0) + 1
        return state.held[checksum]

    def _take_answer(self, line: int, answer: AuctionAnswer) -> None:
        state = self.state
        state.answered.add(line)
        if answer.offers is not None:
            state.offers[line] = answer.offers
        if answer.margin is not None:
            state.margins[line] = answer.margin
        if state.answered != state.began.keys():
            return
        if state.phase == Phase.VALUE:
            self._begin(Phase.BID)
            return
        sold = state.phase == Phase.MOVE
        if not sold:
            curves = {n: each.curve for n, (_, each) in state.answers.items()}
            state.orders = self._auction_round().orders(state.margins, curves)
            has_target = any(curves.values())  # their steepening ends a circle of auction rounds
            if state.orders and (has_target or self._count_repeats() <= _MOST_REPEATS):
                self._begin(Phase.MOVE)
                return
        state.pause += _PAUSE * (1 if sold else _EMPTY_ROUND)
        self._begin(Phase.IDLE)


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
