"""A step rule. Try: dsmsim run paper-5 --step 'examples/cooling.py:Cooling(slowest=0.3)'"""


class Cooling:
    """Long steps at first, and shorter ones later. Each line counts in its own copy."""

    def __init__(self, slowest=0.5):
        self.slowest = slowest
        self.updates = 0

    def __call__(self, current, proposal, limits):
        self.updates += 1
        share = max(self.slowest, self.updates**-0.25)
        return current + share * (proposal - current)
