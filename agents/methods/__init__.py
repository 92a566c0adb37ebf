"""What a line minimises: the table of methods, their approximations, replies and update rules.

It may import `messaging` and `steps.py`, and knows nothing of a line's parts.
"""

from .table import METHODS, Method, find_method

__all__ = ["METHODS", "Method", "find_method"]
