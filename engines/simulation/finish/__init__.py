"""What follows convergence: the final step under a hard cap, and the loading of whole bits.

`steps.py` is the way in. It may import the rest of `simulation`, but for `outcome.py`.
"""
