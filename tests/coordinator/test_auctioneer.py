import numpy as np
from helpers import random_problem

from dsmsim.coordinator.auctioneer import Auctioneer
from dsmsim.messaging.auction import ORDERS, AuctionAnswer, Order, Phase
from dsmsim.messaging.messages import Report


class Lines:
    """Three calm lines on two tones, each of which is worth 1 to each line."""

    def __init__(self):
        board = [Report(line, 0) for line in range(3)]
        self.auctioneer, self.version = Auctioneer(random_problem(0, 3, 2), [True] * 3, board), 0
        for line in (0, 1, 2, 0):
            self.say(line)

    def say(self, line, phase=Phase.IDLE, present=True, **vectors):
        self.version += 1
        answer = AuctionAnswer(0.0, 1.0, present, None, int(phase != Phase.IDLE), phase, **vectors)
        self.auctioneer.post(line, self.version, answer)

    def offer(self):
        for line in range(3):
            self.say(line, Phase.VALUE, offers=-np.ones(2 * (ORDERS - 1)))

    def bid(self):
        self.offer()
        for line, margin in enumerate([np.array([0.2, 0.0]), np.array([0.3, 0.0]), None]):
            self.say(line, Phase.BID, margin=margin)


def test_the_reserve_is_the_others_worth_and_the_highest_margin_wins():
    lines = Lines()
    lines.offer()
    assert lines.auctioneer.call(0).reserve.tolist() == [2, 2]
    lines.bid()
    orders = [lines.auctioneer.call(line).orders.tolist() for line in range(3)]
    assert orders == [[Order.SILENT, 0], [Order.ALONE, 0], [Order.SILENT, 0]]


def test_an_order_does_not_outlive_its_winner():
    lines = Lines()
    lines.bid()
    lines.say(1, present=False)
    assert lines.auctioneer.call(0).phase == Phase.IDLE


def test_nor_a_line_that_never_answers():
    lines = Lines()
    lines.bid()
    steps = set()
    for _ in range(100):
        lines.say(0, Phase.MOVE)
        steps.add(lines.auctioneer.call(0).phase)
    assert {Phase.MOVE, Phase.IDLE} <= steps


def test_an_older_answer_changes_nothing():
    lines = Lines()
    lines.bid()
    lines.version = 0
    lines.say(1, present=False)
    assert lines.auctioneer.call(0).phase == Phase.MOVE
