"""A trigger. Try: dsmsim run paper-5 --trigger 'examples/coin.py:coin(chance=0.3)'"""


def coin(news, chance=0.5):
    """A report carries news by the toss of a coin."""
    return news.rng.random() < chance
