"""A link. Try: dsmsim run paper-5 --link 'examples/rush_hour.py:rush_hour(period=30)'"""

import math


def rush_hour(message, period=20, peak=4.0):
    """Delay swells and ebbs, and at its worst a message in five is lost."""
    load = (1 - math.cos(2 * math.pi * message.time / period)) / 2
    return [] if message.rng.random() < 0.2 * load else [peak * load]
