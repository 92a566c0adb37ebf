"""What an earlier release stored becomes today's. `upgrade.py` is the way in.

It may import `state.py` of the folder above.
"""
