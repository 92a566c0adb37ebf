"""Try: dsmsim run paper-7 --codec examples/feedback.py:ErrorFeedback --step 'damping(0.5)'"""

import numpy as np


class ErrorFeedback:
    """Sends half-precision logarithms, and adds what the rounding lost to the next message."""

    error = 0.0

    def encode(self, vector):
        wanted = np.log(vector + 1e-30) + self.error
        sent = wanted.astype("<f2")
        self.error = wanted - sent
        return sent.tobytes()

    def decode(self, data, tones):
        return np.exp(np.frombuffer(data, "<f2").astype(float))
