"""One line: its approximation, its reply within its budget, its step rule and its bids.

It may import `messaging` alone, so a line cannot see the binder or another line.
"""
