"""The gap of a snapshot: what all lines would gain, with fresh measurements and prices."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..agents import bit_cap
from ..agents.line import Stance
from ..agents.role import Role
from ..coordinator.board import Coordinator
from ..scenarios.crosstalk import Floats
from ..scenarios.problem import Problem


class Assessment(NamedTuple):
    power: Floats  # [line, tone]
    rates_bps: Floats
    gap: float
    gain: float  # the gap's numerator, in weighted nats a symbol
    weights: Floats
    duals: Floats
    settled: bool  # every line with a target is on it, or can do no more


def assess(problem: Problem, roles: Sequence[Role], stances: Sequence[Stance]) -> Assessment:
    power, interference = _within_caps(problem, np.array([stance.power for stance in stances]))
    weights = [
        role.weight if stance.pursuit is None else stance.pursuit.weight
        for role, stance in zip(roles, stances, strict=True)
    ]
    coordinator = Coordinator(problem, [[needs for _, needs in role.bands] for role in roles])
    for role, stance, weight in zip(roles, stances, weights, strict=True):
        shared = weight if stance.share is None else weight * stance.share
        coordinator.post(
            role.report(1, shared, power[role.line], power[role.line], interference[role.line])
        )

    gain, duals = 0.0, np.zeros(problem.lines)
    for role, stance, weight in zip(roles, stances, weights, strict=True):
        if not stance.present:
            continue
        measured, cost = interference[role.line], np.zeros(problem.tones)
        if not role.passive:
            g = role.approximation(weight, power[role.line], measured, coordinator.quote(role.line))
            reply = role.reply(weight, g, stance.dual)
            gain, duals[role.line] = gain + reply.gain, reply.dual
            cost = reply.dual + g.price(reply.power) if role.capped else cost
        if stance.share is not None and weight and role.reports and problem.lines > 1:
            lowest = bit_cap.lowest_share(weight, cost, measured, role.max_snr)
            gain += weight * bit_cap.slackness(
                stance.share, lowest, measured, role.ceiling, role.max_snr
            )

    rates_bps = problem.rates_bps(power)
    nats = rates_bps / problem.symbol_rate * math.log(2)
    pursuits = [
        (each.pursuit, rate)
        for each, rate in zip(stances, nats, strict=True)
        if each.pursuit and each.present
    ]
    # A weight that has grown to meet a target must not hide what the other lines have to gain.
    exhausted = any(pursuit.weight >= pursuit.highest for pursuit, _ in pursuits)
    objective = float((weights if exhausted else np.minimum(weights, problem.weight)) @ nats)
    gap = 0.0 if gain == 0 else gain / objective if objective else math.inf
    settled = all(pursuit.settled(rate) for pursuit, rate in pursuits)
    return Assessment(power, rates_bps, gap, gain, np.array(weights), duals, settled)


def _within_caps(problem: Problem, power: Floats) -> tuple[Floats, Floats]:
    """The spectra less any power beyond a bit cap, which costs no rate, and their interference."""
    interference = problem.interference(power)
    max_snr = np.where(problem.unmanaged, np.inf, problem.max_snr)[:, None]
    for _ in range(500 if problem.max_bits.any() else 0):
        useful = max_snr * interference
        if (power <= useful * (1 + 1e-9)).all():
            break
        power = np.minimum(power, useful)
        interference = problem.interference(power)
    return power, interference
