"""Lets a result draw itself.

The drawing lives in `studies`, which is above every class that has a `.plot()`. So it is looked up
by name when it is called, and Matplotlib is loaded only then.
"""

from importlib import import_module
from typing import Any


def displayed(how: str, value: object) -> Any:
    return getattr(import_module("..studies.reports.display", __package__), how)(value)
