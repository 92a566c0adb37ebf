"""Actors that do a free run's calls with messages of its sizes, and no arithmetic."""

import time

import ray


@ray.remote(num_cpus=0, enable_task_events=False)
class Hub:
    def echo(self, data: bytes) -> bytes:
        return data


@ray.remote(num_cpus=0, enable_task_events=False)
class Caller:
    def loop(self, hubs: list, size: int, until: float) -> int:
        data, updates = bytes(size), 0
        while time.time() < until:
            for hub in hubs:
                ray.get(hub.echo.remote(data))
            updates += 1
        return updates


def updates_a_second(lines: int, size: int, seconds: float) -> float:
    hubs = [Hub.remote(), Hub.remote()]
    callers = [Caller.remote() for _ in range(lines)]
    ray.get([caller.loop.remote(hubs, size, 0) for caller in callers])
    for length in (2, seconds):  # the first opens the connections
        began = time.time()
        updates = ray.get([caller.loop.remote(hubs, size, began + length) for caller in callers])
    rate = sum(updates) / (time.time() - began)
    for actor in (*hubs, *callers):
        ray.kill(actor)
    return rate
