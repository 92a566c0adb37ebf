"""All that a line is told before a run, and the calculations that follow from it alone."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..messaging.messages import Harm, Needs, Quote, Report, Tones
from .approximation import approximate
from .bit_cap import Situation
from .methods import Method
from .reply import Bands, Reply, best_reply
from .solvers.choice import solver_for


@dataclass(frozen=True, eq=False)
class Role:
    """Powers are in mW a tone, and rates in nats a symbol."""

    line: int
    mask: Tones
    budget: float
    weight: float
    start: Tones
    low: Tones
    bands: tuple[tuple[Method, Needs], ...]
    reports: bool = True  # some line's method uses the coordinator
    reports_state: bool = False  # some line's method needs powers and interference
    max_snr: float = math.inf
    unmanaged: bool = False
    target: float = 0.0
    yields: bool = False  # a line without a target can use what this one leaves
    presence: tuple[tuple[float, bool], ...] = ()  # from which round it is in the binder, or not
    measurement_noise_db: float = 0.0

    @property
    def capped(self) -> bool:
        return self.max_snr < math.inf

    @property
    def passive(self) -> bool:
        """Whether the line has nothing to decide."""
        return self.unmanaged or self.weight == 0 or self.budget == 0

    @functools.cached_property
    def quoted(self) -> bool:
        """Whether a quote could change what the line does. If not, it is sent none."""
        return any(needs.anything for _, needs in self.bands)

    def situation(self, weight: float, interference: Tones, price: Tones | None) -> Situation:
        """Under a bit cap. With no price, the line is unmanaged and its spectrum is its limit."""
        if price is None:
            return Situation(
                weight,
                self.max_snr,
                interference,
                np.zeros_like(self.start),
                self.start,
                2 * self.budget,
            )
        return Situation(weight, self.max_snr, interference, price, self.mask, self.budget)

    def present(self, time: float) -> bool:
        """A line whose first event is to join is absent until then."""
        present = not (self.presence and self.presence[0][1])
        for since, there in self.presence:
            if since <= time:
                present = there
        return present

    def rate(self, power: Tones, interference: Tones) -> float:
        snr = power / interference
        return float(np.log1p(np.minimum(snr, self.max_snr) if self.capped else snr).sum())

    def report(
        self, version: int, weight: float | Tones, power: Tones, claim: Tones, interference: Tones
    ) -> Report:
        """The news of a line in this state, with its sensitivity taken at the power `claim`.

        Under a bit cap, `weight` is times each tone's share.
        """
        useful = np.minimum(claim, self.max_snr * interference) if self.capped else claim
        sensitivity = useful + interference
        sensitivity *= interference
        np.divide(useful, sensitivity, out=sensitivity)
        sensitivity *= weight
        if self.reports_state:
            return Report(self.line, version, sensitivity, power, interference, weight)
        return Report(self.line, version, sensitivity)

    def approximation(
        self, weight: float, power: Tones, interference: Tones, quote: Quote | None
    ) -> Bands:
        mask = self.mask
        if self.capped:
            mask = np.minimum(mask, self.max_snr * interference)
            power = np.minimum(power, mask)
        harms = [Harm()] * len(self.bands) if quote is None else quote.bands
        parts, solvers = [], []
        for (method, needs), harm in zip(self.bands, harms, strict=True):
            band = needs.tones
            g = approximate(method, weight, power[band], interference[band], mask[band], harm)
            parts.append(g)
            solvers.append(solver_for(method, g))
        return Bands(parts, solvers)

    def reply(self, weight: float, g: Bands, dual: float) -> Reply:
        budget = self.budget
        if self.target and not self.quoted:
            budget *= min(weight / self.weight, 1.0)  # with no prices, a weight moves nothing
        return best_reply(g, budget, dual, weight * len(self.mask) / budget)
