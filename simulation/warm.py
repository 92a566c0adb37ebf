"""A warm start: before round 0, the lines keep still and exchange the prices of their spectra.

That exchange passes the run's codecs and choices of neighbours, but no link, trigger or quoting
rule, and none of it is counted. The run then goes on from its outcome as from a checkpoint.
"""

import dataclasses
from collections import defaultdict

import numpy as np

from ..agents.multiplier import KEPT, Multiplier
from ..observer.observer import Observer
from ..planning.choice import choose, objective_of
from ..planning.plan import Plan
from ..planning.settings import Settings
from ..planning.starts import checked_start
from ..result.run_result import Result, Start
from ..routine.coordinator_host import CoordinatorHost
from ..routine.line_host import LineHost, SavedLine
from ..routine.neighbour_host import host_for
from ..routine.network import Parcel
from ..routine.tally import Count
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem
from ..storage.run_state import LoopState, RunState
from .parties import snapshots_at, snapshots_of

# Gossip may be long in reaching a pair, so the exchange goes on until no price has changed for
# so many times as long. A codec that never settles is given up after the most passes.
_PATIENCE = 3
_MOST_PASSES, _PASSES_A_LINE = 200, 20


def start_from(source: Result, problem: Problem, settings: Settings) -> Start:
    """A weight is taken over where it served the same objective and the same target."""
    power = source.power if source.stationary_power is None else source.stationary_power
    state = source.weight_state
    if state is None:  # before format 5, a folder kept the weights alone
        targets = (source.problem.target_bps * source.problem.nats_per_bps).tolist()
        pairs = zip(targets, source.weights.tolist(), strict=True)
        own = (Multiplier(target, 0.0, 0.0, weight, weight) for target, weight in pairs)
        state = np.array([[getattr(each, key) for key in KEPT] for each in own])
    chosen = choose("objective", settings.objective, problem.lines, {})
    same = source.problem.target_bps == problem.target_bps
    same &= source.problem.symbol_rate == problem.symbol_rate
    same &= source.objective_name == objective_of(chosen, problem.lines, False).name
    return Start(checked_start(problem, power), np.where(same[:, None], state, np.nan))


def warm_state(plan: Plan) -> RunState:
    exact = dataclasses.replace(plan.settings.for_a_line(), measurement_noise_db=0.0)
    quiet = plan.with_roles(lambda _: {"auction": False, "settings": exact})
    host = host_for([dataclasses.replace(setup, triggers=[]) for setup in quiet.setups])
    coordinator = CoordinatorHost(plan.problem, plan.coordinator._replace(quoting=None))
    power = np.array([snapshot.power for snapshot in snapshots_at(plan, None)])
    interference, prices, changed = plan.problem.interference(power), b"", 0
    for count in range(1, max(_MOST_PASSES, _PASSES_A_LINE * plan.problem.lines)):
        before, prices = prices, _exchange(host, coordinator, list(interference))
        changed = count if prices != before else changed
        if count >= changed + (_PATIENCE * (changed + plan.problem.lines) if plan.direct else 1):
            break
    lines = list(map(_uncounted, host.state(), host_for(plan.setups).state()))
    loop = LoopState(lines, coordinator.state(), [Count()] * len(lines), None)
    return RunState(loop, Observer(plan, snapshots_of(lines)).state(), 0, 0.0, 0)


def _exchange(host: LineHost, coordinator: CoordinatorHost, interference: list[Floats]) -> bytes:
    """One report of each line, and its answers. Gives the prices that the lines then hold."""
    reports, parcels = [], defaultdict(list)
    for line, measured in enumerate(interference):
        sent = host.report(line, measured, 0.0)
        if isinstance(sent, bytes):
            reports.append((0.0, sent))
        elif sent:
            for receiver, data in sent.items():
                parcels[receiver].append(Parcel(0.0, 0, line, 0, 0.0, data))
    for line, _, data, basis in coordinator.answer(reports, 0.0)[1]:
        parcels[line].append(Parcel(0.0, 0, line, 0, 0.0, data, basis=basis))
    for line, own in parcels.items():
        host.receive(line, own, 0.0)
    quotes = [host.line(line).state.quote for line in range(len(interference))]
    bands = [band for quote in quotes if quote for band in quote.bands]
    return b"".join(band.price.tobytes() for band in bands if band.price is not None)


def _uncounted(saved: SavedLine, fresh: SavedLine) -> SavedLine:
    """With its plug-ins as new, and no price counted as sent."""
    if (near := saved.neighbours) is not None:
        near = near._replace(told=near.told._replace(times=0 * near.told.times))
    return saved._replace(plugins=fresh.plugins, neighbours=near)
