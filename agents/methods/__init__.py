"""What a line minimises: the table of methods, their approximations, replies and update rules.

It may import `messaging` and `steps.py`.
"""
