"""A liar. The gap is taken at the true prices, so it never closes.

Try: dsmsim run paper-7 --max-rounds 300 --codec 'examples/overstating.py:Overstating@1:reports'"""

import numpy as np


class Overstating:
    """Reports `factor` times its sensitivity, so the others back off for it more than is due."""

    def __init__(self, factor=4):
        self.factor = factor

    def encode(self, vector):
        return (self.factor * vector).tobytes()

    def decode(self, data, tones):
        return np.frombuffer(data)
