"""Distributed dynamic spectrum management on a DSL binder, simulated line by line."""

import lazy_loader

from .version import __version__ as __version__

# The public names of __init__.pyi load on first use, so that a line's actor stays small.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
