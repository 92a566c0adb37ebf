"""A plain model of what a run should be. It shares no code with the product."""

import numpy as np
from helpers import interference

UNPRICED = ("iwf", "asb")


def present(case, line, time):
    """Just before `time`."""
    own = sorted((at, on) for at, each, on in case.events if each == line)
    past = [on for at, on in own if at < time]
    return past[-1] if past else not (own and own[0][1])


def decides(case, line):
    return not case.problem.unmanaged[line] and case.problem.weight[line] > 0


def victims_seen(case, line):
    """The lines whose rates this one's method minds."""
    if case.methods[line] not in UNPRICED:
        return [each for each in range(case.problem.lines) if each != line]
    listed = [number - 1 for number in case.problem.reference_lines]
    first = listed[:1] if listed[0] != line else listed[2:3]
    return first * (case.methods[line] == "asb")


def quoted(case, line):
    return decides(case, line) and bool(victims_seen(case, line))


def bisected(too_low, low, high):
    for _ in range(64):
        middle = np.sqrt(low * high)
        below = too_low(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def gain_of(case, line, power, weights):
    """What one full step gains by a bound that is no tighter than the line's own method's."""
    problem, method = case.problem, case.methods[line]
    measured = interference(problem, power)
    victims = victims_seen(case, line)
    gains, harm = problem.crosstalk[victims, line], weights[victims, None]
    received = measured[victims] + power[victims]
    price = (harm * gains * (1 / measured[victims] - 1 / received)).sum(axis=0)
    w, now, noise, mask = weights[line], power[line], measured[line], problem.mask[line]

    # The bound's rise from the present power, less the price, and its slope.
    def rise(x):
        if method == "scale":
            return w * now / (noise + now) * np.log(np.maximum(x, 1e-300) / np.maximum(now, 1e-300))
        own = w * np.log((noise + x) / (noise + now))
        moved = gains * (x - now) / received
        return own + (method == "ca-dsb") * (harm * (np.log1p(moved) - moved)).sum(axis=0)

    def best_at(dual):
        if method == "scale":
            return np.minimum(w * now / (noise + now) / (dual + price), mask)
        if method != "ca-dsb":
            return np.clip(w / (dual + price) - noise, 0, mask)

        def slope(x):
            bend = harm * gains * (1 / (received + gains * (x - now)) - 1 / received)
            return w / (noise + x) + bend.sum(axis=0) - price - dual

        return bisected(lambda x: slope(x) > 0, 1e-15 * mask, mask)

    budget = problem.budget[line]
    if problem.target_bps[line] and not victims:
        budget *= min(w / problem.weight[line], 1)
    best = best_at(bisected(lambda dual: best_at(dual).sum() > budget, 1e-20, 1e12))
    return (rise(best) - price * (best - now)).sum()


def gap(case, result):
    """A weight that has grown counts as it was given, so that it hides no other line."""
    problem, power = case.problem, result.power
    weights = np.minimum(result.weights, problem.weight)
    total = sum(
        gain_of(case, line, power, result.weights) * weights[line] / result.weights[line]
        for line in range(problem.lines)
        if decides(case, line) and present(case, line, np.inf)
    )
    return total and total / (weights @ np.log1p(power / interference(problem, power)).sum(axis=1))
