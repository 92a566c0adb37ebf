"""Connecting a free run's lines to its hubs: by sockets if they get through, or else by Ray."""

from collections.abc import Sequence

from ..simulation.job import Job
from .actors import Hub
from .pool import Pool
from .sockets import new_keys


def connect(job: Job, pool: Pool, hubs: Sequence[str]) -> None:
    """All actors have their guests. Notes in the job which transport it came to."""
    job.transport = job.transport or job.plan.settings.transport
    if job.transport == "sockets" and (obstacle := _by_sockets(job, pool, hubs)):
        job.transport = "ray"
        job.monitor.notice(f"{obstacle}. The run goes on by Ray's calls, which are slower.")
    if job.transport == "ray":
        ways = [Hub(pool.actors[name]) for name in hubs]
        pool.get([pool.actors[name].reach.remote(ways, None) for name in job.plan.groups])


def _by_sockets(job: Job, pool: Pool, hubs: Sequence[str]) -> str | None:
    """Gives what stood in the way, if anything did."""
    settings, lines = job.plan.settings, list(job.plan.groups)
    if (keys := new_keys()) is None:
        return "This pyzmq cannot encrypt, so no socket is opened"
    endpoints = pool.get(
        [
            pool.actors[name].listen.remote(keys, pool.address_of(name), settings.port_range)
            for name in hubs
        ]
    )
    if None in endpoints:
        name, among = hubs[endpoints.index(None)], settings.ports and f" in {settings.ports}"
        return f"The {name} found no free port{among or ''} at {pool.address_of(name)}"
    ways = [Hub(pool.actors[name], at) for name, at in zip(hubs, endpoints, strict=True)]
    reached = pool.get([pool.actors[name].reach.remote(ways, keys) for name in lines])
    if all(reached):
        return None
    return (
        f"The sockets do not get through from {pool.address_of(lines[reached.index(False)])} to "
        f"{' and '.join(endpoints)}. If a firewall is in the way, name its open ports with --ports"
    )
