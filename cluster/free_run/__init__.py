"""A run with no schedule: its driver, its two hubs, its lines, and the connections between them.

It may import the rest of `cluster`.
"""
