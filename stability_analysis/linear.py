"""IASB1's update near stationary spectra, and what follows from it for every schedule.

A tone is free if its power lies strictly between 0 and the mask. Only free tones answer a small
change. All arrays are [line, tone], and no matrix is built.
"""

import numpy as np

from ..observer.gap import Assessment
from ..random_streams import stream
from ..scenarios.crosstalk import Floats, mixed_by
from ..scenarios.problem import Problem

_MOST_ITERATIONS = 150  # of the power iteration. Each gives a true bound, and later ones a tighter
_TIGHT = 1e-4  # it stops where that bound is so near its limit
_SADDLE = 0.01  # a smaller curvature may come of tones that have not quite converged
_AT_A_LIMIT = 1e-9  # a power this share from its mask, or this share of its interference from 0


class Linearised:
    """The symbols are those of docs/stability.md. Only `way_up` holds for caps or a utility."""

    def __init__(self, problem: Problem, look: Assessment) -> None:
        # The spectra that the lines would propose lie exactly on their limits.
        power, replies, duals = look.power, np.array(look.replies), look.duals
        self.problem, self._own_noise = problem, 1 / problem.max_snr[:, None]
        interference = problem.interference(power) + self._own_noise * power
        weight, self.unit = look.weights[:, None], power + interference
        self._bends, self._snr = look.bends[:, None], power / interference
        deciding = (~problem.unmanaged & (problem.weight > 0) & (problem.budget > 0))[:, None]
        inside = replies > _AT_A_LIMIT * interference
        inside &= replies < problem.mask * (1 - _AT_A_LIMIT)
        self.free = deciding & inside
        self.beta = weight / self.unit**2
        self.alpha = weight / interference**2 - self.beta
        self.c = np.divide(1, self.beta, out=np.zeros_like(power), where=self.free)
        binding = np.where(duals > 0, self.c.sum(axis=1), 0.0)[:, None]
        self.sigma = np.divide(self.c, binding, out=np.zeros_like(power), where=binding > 0)

    def sensitivity(self, line: int, power: Floats, interference: Floats) -> Floats:
        """This and `reply` take changes, and give a change."""
        change: Floats = self.beta[line] * power - self.alpha[line] * interference
        return change

    def reply(self, line: int, interference: Floats, price: Floats) -> Floats:
        wanted = -(self.free[line] * interference + self.c[line] * price)
        change: Floats = wanted - self.sigma[line] * wanted.sum()
        return change

    def perturbation(self, rng: np.random.Generator) -> Floats:
        """A random change that keeps every binding budget."""
        change: Floats = rng.normal(size=self.unit.shape) * self.unit * self.free
        change -= self.sigma * change.sum(axis=1, keepdims=True)
        return change

    def bound(self) -> float:
        """An upper bound on the spectral radius of the map with every sign made positive."""
        if not self.free.any():
            return 0.0
        coupling, size, best = self.problem.coupling, self.unit * self.free, np.inf
        for _ in range(_MOST_ITERATIONS):
            interference = mixed_by(coupling, size)
            wanted = mixed_by(coupling.transposed, self.beta * size + self.alpha * interference)
            wanted *= self.c
            wanted += self.free * interference
            mapped = wanted + self.sigma * (wanted.sum(axis=1, keepdims=True) - 2 * wanted)
            ratio = float((mapped[self.free] / size[self.free]).max())
            best = min(best, ratio)
            mean = float((mapped / self.unit).sum() / (size / self.unit).sum())
            if ratio - mean <= _TIGHT * ratio:
                break
            # A part of the old entries stays, so that none vanishes and none oscillates for ever.
            size = np.maximum(mapped / ratio + 0.1 * size, 1e-200 * self.unit * self.free) / 1.1
        return best

    def way_up(self) -> Floats | None:
        """At a saddle, the direction within the limits in which the objective curves up most.

        That curvature is in units of the lines' own.
        """
        from scipy.sparse.linalg import LinearOperator, eigsh  # slow to load

        start = self.perturbation(stream(0, "start", 2)) * np.sqrt(self.beta)
        if not np.abs(start).max() > 1e-9:
            return None

        def shifted(flat: Floats) -> Floats:
            """By 2, since the solver's tolerance is relative to the eigenvalue."""
            return self._hessian(flat.reshape(start.shape)).ravel() + 2 * flat

        hessian = LinearOperator((start.size, start.size), shifted, dtype=float)
        (value,), vector = eigsh(hessian, 1, which="LA", v0=start.ravel(), tol=_SADDLE / 10)
        return vector.reshape(start.shape) * np.sqrt(self.c) if value - 2 > _SADDLE else None

    def _hessian(self, vector: Floats) -> Floats:
        """In units of √c, in which it is symmetric. A change that breaks a budget is negated."""
        root, budgets = np.sqrt(self.c), np.sqrt(self.sigma)

        def within_budgets(each: Floats) -> Floats:
            kept: Floats = each - budgets * np.vecdot(budgets, each)[:, None]
            return kept

        change = root * within_budgets(vector)
        interference = mixed_by(self.problem.coupling, change) + self._own_noise * change
        # A utility lowers the weight of a line whose rate rises.
        rises = ((change - self._snr * interference) / self.unit).sum(axis=1, keepdims=True)
        falls = self._bends * rises / self.unit
        sensitivity = self.beta * change - self.alpha * interference - falls * self._snr
        price = (
            mixed_by(self.problem.coupling.transposed, sensitivity) + self._own_noise * sensitivity
        )
        return -within_budgets(root * (self.beta * interference + price + falls)) - vector
