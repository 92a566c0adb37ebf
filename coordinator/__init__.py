"""The board of latest reports, and the quotes made from it.

It may import `messaging` and `scenarios`. It has no clock, and never chooses a power.
"""
