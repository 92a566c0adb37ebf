"""Try: dsmsim run paper-7 --neighbours examples/stalest_pair.py:most_overdue"""

import numpy as np


def most_overdue(victim, count=2):
    """Tells the disturbers that have waited longest, and strong ones sooner than weak ones."""
    lines = victim.disturbers
    waited = np.minimum(victim.time - victim.last_told[lines], 1e6) + 0.1
    return lines[np.argsort(-(waited**2) * victim.strength[lines] ** 0.25)[:count]]
