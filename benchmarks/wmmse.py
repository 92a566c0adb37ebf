"""Multi-carrier WMMSE, the usual alternative, vectorised over all lines and tones.

Its passes over the crosstalk are dsmsim's own factored ones, so the comparison is of the methods.
"""

import time

import numpy as np

from dsmsim import Problem


def seconds_to_reach(problem: Problem, rate_bps: float, patience: float) -> tuple[float, int, bool]:
    """From flat spectra: the time, the iterations, and whether it got there within `patience`."""
    weight, budget = problem.weight[:, None], problem.budget
    power, dual = problem.flat(), np.zeros((problem.lines, 1))
    price = np.empty_like(power)
    began, iterations = time.perf_counter(), 0
    while (seconds := time.perf_counter() - began) < patience:
        interference = problem.interference(power)
        snr = power / interference
        if iterations % 10 == 0:
            reached = problem.symbol_rate * problem.weight @ np.log2(1 + snr).sum(axis=1)
            if reached >= rate_bps:
                return seconds, iterations, True
        # With the receiver u and the MSE weight m = 1 + snr: pull = w·m·u and push = w·m·u².
        pull_squared = snr * weight**2 / interference
        push = snr * weight / (interference + power)
        for lines, tones, received in problem.coupling.transposed.blocks(push):
            price[lines, tones] = received
        price += push
        for _ in range(30):  # Newton's rule on every line's dual at once, from the last one
            cost = price + (dual + 1e-100)
            power = np.minimum(pull_squared / cost / cost, problem.mask)
            total = power.sum(axis=1)
            if ((np.abs(total / budget - 1) < 1e-5) | ((dual[:, 0] == 0) & (total < budget))).all():
                break
            slope = 2 * np.einsum("nk,nk->n", power / cost, power < problem.mask) + 1e-100
            step = 2 * total * (np.sqrt(total / budget) - 1) / slope
            dual = np.clip(dual + step[:, None], 0, 4 * dual + price.mean(axis=1, keepdims=True))
        iterations += 1
    return seconds, iterations, False
