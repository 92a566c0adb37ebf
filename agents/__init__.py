"""One line: its approximation, its reply within its budget, and its step rule.

It may import `messaging` alone, so a line cannot see the binder or another line.
"""
