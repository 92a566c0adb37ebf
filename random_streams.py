"""Each line, link and schedule has its own random stream, spawned from the seed."""

import numpy as np

_OWNERS = (
    "line", "reports", "quotes", "schedule", "quoting", "start", "whole bits", "codec", "pair",
    "neighbours", "demand", "churn",
)  # fmt: skip


def stream(seed: int, owner: str, *index: int) -> np.random.Generator:
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(_OWNERS.index(owner), *index))
    )
