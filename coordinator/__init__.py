"""The board of latest reports, the quotes made from it, and the sums of auction rounds.

It may import `messaging` and `scenarios`. It has no clock, and never chooses a power.
"""
