"""The limits that the manual names, by which a run may fail to converge once its faults stop."""

import dataclasses

import numpy as np
from tester import model

import dsmsim

UNDECIDED = ("max_rounds", "unconfirmed")


def limit_met(case, result):
    """Its name, or None."""
    if case.calms and result.status in UNDECIDED:
        for limit in LIMITS:
            if limit(case, result):
                return limit.__name__
    return None


def scale_loses_a_tone(case, result):
    """All that is left to gain lies on tones where SCALE's power has as good as vanished."""
    power, mask = result.stationary_power, case.problem.mask
    lost = (power < 1e-15 * mask) & np.array([[method == "scale"] for method in case.methods])
    rest = dataclasses.replace(case, problem=case.problem.replace(mask=mask * ~lost))
    return lost.any() and model.gap(rest, result, power) <= 1e-5 < model.gap(case, result, power)


def guarded_step_cycles(case, result):
    """Lines in a fixed order oscillate, and with full steps they do not."""
    chosen = case.settings["step"], case.settings["schedule"], result.diagnosis.kind
    if not case.converges or chosen != ("guarded", "turns", "swinging"):
        return False
    unguarded = dsmsim.run(case.problem, **case.settings | {"step": "full", "whole_bits": False})
    return unguarded.status == "converged"


def rate_jumps_across_the_level(case, result):
    """Under max-min, two lines overtake each other again and again, by more than its tolerance."""
    if not case.converges or model.seeks(case) != "max-min":
        return False
    lines = model.concerned(case)
    levels = result.history.rates_bps[:, lines] / case.weighted.weight[lines]
    for span in np.array_split(levels[len(levels) // 2 :], 3):
        ahead = (span[:, :, None] > 1.002 * span[:, None, :]).any(axis=0)
        if not (ahead & ahead.T).any():
            return False
    return True


def isb_steps_over_the_targets(case, result):
    """Every line has a target, which IASB1 meets, but ISB's steps of 0.5 dB keep missing one."""
    if not (case.converges and set(case.methods) == {"isb"} and case.problem.target_bps.all()):
        return False
    gridless = dsmsim.run(case.problem, **case.settings | {"method": "iasb1"})
    return result.gap == 0 and gridless.status == "converged"


LIMITS = (
    scale_loses_a_tone,
    guarded_step_cycles,
    rate_jumps_across_the_level,
    isb_steps_over_the_targets,
)
