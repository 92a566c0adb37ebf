"""Users' plug-ins as bytes, with their code, their globals and their closures.

These bytes stay in memory or cross by Ray's own calls. No file or socket of ours holds any.
"""

import contextlib
import io
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import cloudpickle

from .guards import Guard


@contextlib.contextmanager
def by_value(plugins: Sequence[Guard], library: Any = cloudpickle) -> Iterator[None]:
    """Inside, that copy of cloudpickle takes their modules as code, and not as names to import."""
    names = {name for plugin in plugins for name in plugin.modules}
    names -= library.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        library.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            library.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """A class loses its tracking id, by which loading would give back the very same class."""
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple) and reduced[2:]:
            make, (*arguments, _, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        return reduced


def pickled(value: Any, plugins: Sequence[Guard] = ()) -> bytes:
    """What is loaded from it shares no state with `plugins`, which the value may hold."""
    with by_value(plugins), io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()
