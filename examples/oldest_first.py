"""A schedule. Try: dsmsim run paper-5 --delay 1 --schedule examples/oldest_first.py:oldest_first"""

import itertools


def oldest_first(view, randomness=0.2):
    """Mostly wake the line that has waited longest, and now and then any line."""
    for tick in itertools.count():
        at_random = view.rng.random() < randomness
        line = view.rng.integers(view.lines) if at_random else view.idle.argmax()
        yield tick / view.lines, line
