"""Connecting a free run's actors: by sockets if they get through, or else by Ray's calls."""

from ...scenarios.errors import RunFailed
from ...simulation.job import Job
from ..actors import Hub
from ..pool import Pool
from ..sockets import new_keys


def connect(job: Job, pool: Pool) -> None:
    """All actors have their guests. Notes in the job which transport it came to."""
    job.transport = job.transport or job.plan.settings.transport
    if job.transport == "sockets" and (obstacle := _by_sockets(job, pool)):
        if job.plan.direct:
            raise RunFailed(f"{obstacle}. With --neighbours, Ray's calls cannot stand in")
        job.transport = "ray"
        job.monitor.notice(f"{obstacle}. The run goes on by Ray's calls, which are slower.")
    if job.transport == "ray":
        ways = [Hub(pool.actors[name]) for name in job.plan.hubs]
        pool.get([pool.actors[name].reach.remote(ways, None) for name in job.plan.groups])


def _by_sockets(job: Job, pool: Pool) -> str | None:
    """Gives what stood in the way, if anything did."""
    plan, actors, ports = job.plan, pool.actors, job.plan.settings.port_range
    if (keys := new_keys()) is None:
        return "This pyzmq cannot encrypt, so no socket is opened"
    listeners = [*plan.hubs, *(plan.groups if plan.direct else ())]
    asked = [actors[name].listen.remote(keys, pool.address_of(name), ports) for name in listeners]
    endpoints = dict(zip(listeners, pool.get(asked), strict=True))
    if None in endpoints.values():
        name = next(name for name in listeners if endpoints[name] is None)
        host, among = pool.address_of(name), f" in {plan.settings.ports}" if ports else ""
        needed = sum(pool.address_of(each) == host for each in listeners)
        return f"The actor {name} found no free port{among} at {host}, where the run needs {needed}"
    ways = [Hub(actors[name], endpoints[name]) for name in plan.hubs]
    trials = [(name, actors[name].reach.remote(ways, keys)) for name in plan.groups]
    if plan.direct:
        lines = {line: endpoints[name] for name, lines in plan.groups.items() for line in lines}
        trials += [(name, actors[name].meet.remote(lines)) for name in plan.groups]
    for (name, _), through in zip(trials, pool.get([trial for _, trial in trials]), strict=True):
        if not through:
            more = " and more" if len(listeners) > 3 else ""
            return (
                f"The sockets do not get through from {pool.address_of(name)} to all of "
                f"{', '.join(list(endpoints.values())[:3])}{more}. "
                "If a firewall is in the way, name its open ports with --ports"
            )
    return None
