"""A plain model of what a run should be. It shares no code with the product."""

import numpy as np
from helpers import interference, objective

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
    for _ in range(32):
        middle = np.sqrt(low * high)
        below = too_low(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def rounded(problem, line, snr):
    """The rate that a line optimises, and its slope: under a cap, with the corner rounded."""
    if not problem.max_bits[line]:
        return np.log1p(snr), 1 / (1 + snr)
    cap = 2 ** problem.max_bits[line] - 1
    knee, past = 0.7 * cap, np.clip(snr - 0.7 * cap, 0, 0.3 * cap)
    nats = np.log1p(np.minimum(snr, knee)) + (past - past**2 / (0.6 * cap)) / (1 + knee)
    return nats, np.where(past > 0, (1 - past / (0.3 * cap)) / (1 + knee), 1 / (1 + snr))


def gain_of(case, line, power, weights):
    """What one full step gains by the true prices, whatever bound the line's method has."""
    problem, method = case.problem, case.methods[line]
    measured = interference(problem, power)
    victims = victims_seen(case, line)
    gains, harm = problem.crosstalk[victims, line], weights[victims, None]
    snr = power / measured
    sensitivity = np.array([rounded(problem, n, snr[n])[1] * snr[n] / measured[n] for n in victims])
    price = (harm * gains * sensitivity.reshape(gains.shape)).sum(axis=0)
    if method == "asb" and victims and problem.max_bits[victims[0]]:
        # It has a term and no price, and the term is left out where the victim could near its cap.
        alone = power[victims[0]] / (measured[victims[0]] - gains[0] * power[line])
        price *= alone < 0.7 * (2 ** problem.max_bits[victims[0]] - 1)
    w, now, noise, mask = weights[line], power[line], measured[line], problem.mask[line]

    def bound(x):
        """Its rise from the present power and its slope, both before the price."""
        nats, slope = rounded(problem, line, x / noise)
        return w * (nats - rounded(problem, line, snr[line])[0]), w * slope / noise

    def best_at(dual):
        return bisected(lambda x: bound(x)[1] > price + dual, 1e-30 * mask, mask)

    budget = problem.budget[line]
    if problem.target_bps[line] and not victims:
        budget *= min(w / problem.weight[line], 1)
    best = best_at(bisected(lambda dual: best_at(dual).sum() > budget, 1e-20, 1e12))
    return (bound(best)[0] - price * (best - now)).sum()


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


def flat_rate(case):
    """In nats, of the lines that are there at the end, each at one level under its mask."""
    problem = case.problem
    there = [[present(case, line, np.inf)] for line in range(problem.lines)]
    return objective(problem, problem.flat() * np.array(there))


def counted_rates(case, history):
    """For each round, the weighted rate less any surplus, or 0 before the last event or target."""
    problem, counted = case.problem, []
    for time, rates in zip(history.round, history.rates_bps, strict=True):
        lines = list(zip(problem.weight, rates, problem.target_bps, strict=True))
        short = any(
            rate < target * (1 - 1e-12) and present(case, line, np.inf)
            for line, (_, rate, target) in enumerate(lines)
        )
        early = any(at >= time for at, _, _ in case.events)
        total = sum(weight * min(rate, target or np.inf) for weight, rate, target in lines)
        counted.append(0.0 if short or early else total)
    return counted
