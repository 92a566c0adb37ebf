"""What a line minimises: the table of methods, their approximations, replies and update rules.

It may import `messaging` and `steps.py`.
"""

from .table import METHODS, Method, find_method

__all__ = ["METHODS", "Method", "find_method"]
