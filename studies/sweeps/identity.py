"""What a sweep knows a run by, on any processor."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...engines.plugins.identity import digest_of
from ...engines.setup.plan import Plugins
from ...scenarios.files.npz import problem_arrays
from ...scenarios.problem import Problem
from .fingerprint import Fingerprint


class Identity(NamedTuple):
    """All that could change a run's outcome, but for its seed."""

    digest: str  # of text, code and whole numbers
    numbers: Fingerprint

    def plus(self, texts: Any, arrays: Iterable[Any]) -> "Identity":
        text = json.dumps([self.digest, texts], sort_keys=True, default=str)
        return Identity(hashlib.sha256(text.encode()).hexdigest(), self.numbers.plus(arrays))


def identity_of(problem: Problem) -> Identity:
    arrays = list(map(np.asarray, problem_arrays(problem, full_matrix=False).values()))
    texts = [each.tolist() if each.dtype.kind == "U" else each.shape for each in arrays]
    return Identity("", Fingerprint()).plus(texts, (a for a in arrays if a.dtype.kind != "U"))


def sources_of(plugins: Plugins | None) -> tuple[list[str], list[Any]]:
    """What the settings' text does not show: the rows of tables, and the user's code and data."""
    if plugins is None:
        return [], []
    digest, numbers = digest_of(plugins.own)
    timetables = [repr(getattr(choice.plugin.plugin, "wakes", "")) for choice in plugins.schedules]
    graphs = [repr(getattr(choice.plugin, "edges", "")) for choice in plugins.neighbours]
    return [*timetables, *graphs, digest], numbers
