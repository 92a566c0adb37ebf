"""With no coordinator: which of its disturbers a victim tells its price now."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .messages import Tones
from .parameters import Natural


class Victim(NamedTuple):
    """What the choice is made from. The last two arrays have an entry for every line."""

    line: int  # from 0
    time: float  # rounds
    rng: np.random.Generator
    disturbers: NDArray[np.intp]  # the lines that reach this one and that use prices
    strength: Tones  # the weighted nats that each costs it by its price, at flat spectra
    last_told: Tones  # the round; minus infinity if never


Neighbours = Callable[[Victim], Iterable[int]]


class All:
    def __call__(self, victim: Victim) -> Iterable[int]:
        return victim.disturbers


@dataclass(frozen=True)
class _Some:
    k: Natural = 1


class Strongest(_Some):
    def __call__(self, victim: Victim) -> Iterable[int]:
        order = np.argsort(-victim.strength[victim.disturbers], kind="stable")
        return victim.disturbers[order[: self.k]]


class Gossip(_Some):
    """So many at random, drawn anew at each update."""

    def __call__(self, victim: Victim) -> Iterable[int]:
        return victim.rng.permutation(victim.disturbers)[: self.k]


@dataclass(frozen=True)
class Graph:
    edges: tuple[tuple[int, int], ...]  # a victim, and a disturber that it tells

    def __call__(self, victim: Victim) -> Iterable[int]:
        return [told for line, told in self.edges if line == victim.line]


NEIGHBOURS: dict[str, Callable[..., Neighbours]] = {
    "all": All,
    "strongest": Strongest,
    "gossip": Gossip,
}
