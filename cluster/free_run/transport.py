"""Connecting a free run's actors, by sockets or by Ray's calls. Neither stands in for the other."""

from ...planning.plan import Plan
from ...scenarios.errors import InputError
from ..actors import Hub
from ..pool import Pool
from ..sockets import new_keys


def connect(plan: Plan, pool: Pool) -> None:
    """All actors have their guests."""
    if plan.settings.transport == "ray":
        ways = [Hub(pool.actors[name]) for name in plan.hubs]
        pool.get([pool.actors[name].reach.remote(ways, None) for name in plan.groups])
    elif obstacle := _by_sockets(plan, pool):
        by_ray = ", or use --transport ray, whose calls are slower and not encrypted"
        raise InputError(f"transport: {obstacle}{'' if plan.direct else by_ray}")


def _by_sockets(plan: Plan, pool: Pool) -> str | None:
    """Gives what stood in the way, if anything did, and what helps."""
    actors, ports = pool.actors, plan.settings.port_range
    if (keys := new_keys()) is None:
        return "this pyzmq cannot encrypt. Install its wheel from PyPI"
    listeners = [*plan.hubs, *(plan.groups if plan.direct else ())]
    asked = [actors[name].listen.remote(keys, pool.address_of(name), ports) for name in listeners]
    endpoints = dict(zip(listeners, pool.get(asked), strict=True))
    if None in endpoints.values():
        name = next(name for name in listeners if endpoints[name] is None)
        host, among = pool.address_of(name), f" in {plan.settings.ports}" if ports else ""
        needed = sum(pool.address_of(each) == host for each in listeners)
        return (
            f"the actor {name} found no free port{among} at {host}, where the run needs {needed}. "
            "Name enough free ones with --ports"
        )
    ways = [Hub(actors[name], endpoints[name]) for name in plan.hubs]
    trials = [(name, actors[name].reach.remote(ways, keys)) for name in plan.groups]
    if plan.direct:
        lines = {line: endpoints[name] for name, lines in plan.groups.items() for line in lines}
        trials += [(name, actors[name].meet.remote(lines)) for name in plan.groups]
    for (name, _), through in zip(trials, pool.get([trial for _, trial in trials]), strict=True):
        if not through:
            more = " and more" if len(listeners) > 3 else ""
            return (
                f"the sockets do not get through from {pool.address_of(name)} to all of "
                f"{', '.join(list(endpoints.values())[:3])}{more}. "
                "If a firewall is in the way, name its open ports with --ports"
            )
    return None
