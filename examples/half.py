"""A quoting rule. Try: dsmsim run paper-5 --quoting examples/half.py:when_half_have_spoken"""


def when_half_have_spoken(board):
    """All lines are quoted once there is as much news as from half of them."""
    return range(board.lines) if board.news_since_quote.min() >= board.lines / 2 else ()
