"""Channels of one tone, and their exact optima. Nothing here uses the simulator's own sums."""

import numpy as np
import scipy.optimize

import dsmsim


def channel(seed):
    """2 to 8 links under Rayleigh fading, whose crosstalk is 0 to 20 dB under their signals."""
    rng = np.random.default_rng([seed, 1])
    links = rng.integers(2, 9)
    return faded(rng, links, 10 ** rng.uniform(-2, 0))


def faded(rng, links=4, coupling=1.0):
    gains = rng.exponential(size=(links, links))
    direct = np.diag(gains).copy()
    crosstalk = coupling * gains / direct[:, None] * (1 - np.eye(links))
    ones = np.ones(links)
    return dsmsim.Problem.from_arrays(
        crosstalk[:, :, None], 0.01 / direct[:, None], ones[:, None], ones, ones
    )


def _arrays(problem):
    return problem.crosstalk[:, :, 0], problem.noise[:, 0], problem.mask[:, 0]


def common_rate_bps(problem):
    """The highest SINR that all can have is one over a Perron root, with one link at its limit."""
    crosstalk, noise, most = _arrays(problem)
    matrices = (crosstalk + np.outer(noise, row) for row in np.diag(1 / most))
    root = max(np.abs(np.linalg.eigvals(matrix)).max() for matrix in matrices)
    return problem.symbol_rate * np.log2(1 + 1 / root)


def least_mw(problem):
    """Foschini and Miljanic's linear system: every link has just the SINR of its target."""
    crosstalk, noise, _ = _arrays(problem)
    sinr = 2 ** (problem.target_bps / problem.symbol_rate) - 1
    return np.linalg.solve(np.eye(problem.lines) - sinr[:, None] * crosstalk, sinr * noise).sum()


def fair_rate_bps(problem):
    """The highest geometric mean, whose logarithm is concave in those of the powers."""
    crosstalk, noise, most = _arrays(problem)

    def loss(logs):
        power = np.exp(logs)
        return -np.log(np.log2(1 + power / (noise + crosstalk @ power))).mean()

    limits = [(None, each) for each in np.log(most)]
    best = scipy.optimize.minimize(loss, np.log(most) - 1, bounds=limits, tol=1e-14)
    return problem.symbol_rate * np.exp(-best.fun)
