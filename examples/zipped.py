"""A codec. Try: dsmsim run paper-5 --codec 'examples/zipped.py:Zipped(level=1)'"""

import zlib

import numpy as np


class Zipped:
    """float32 and then zlib, which gains on the zeros of tones that are off."""

    def __init__(self, level=6):
        self.level = level

    def encode(self, vector):
        return zlib.compress(vector.astype("<f4").tobytes(), self.level)

    def decode(self, data, tones):
        return np.frombuffer(zlib.decompress(data), "<f4")
