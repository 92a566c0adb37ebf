"""Lets a result draw itself.

The drawing lives in `studies`, above every class that has a `.plot()`. So the package's top hands
it down, as a function that loads it. Matplotlib is then loaded only when something is drawn.
"""

from collections.abc import Callable
from typing import Any


class _Display:
    load: Callable[[], Any]


display = _Display()
