"""All that a line is told before a run, and the calculations that follow from it alone."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..messaging.messages import Harm, Needs, Quote, Report, Tones
from .approximation import approximate
from .bit_cap import Cap
from .methods import Method
from .reply import Bands, Reply, best_reply, capped_reply
from .solvers.choice import WATER_FILLING, solver_for
from .solvers.stiff_filling import StiffFilling
from .solvers.water_filling import WaterFilling
from .steps import fitted
from .target import FEW_TONES, weight_stiffness


class Sounding(NamedTuple):
    """Two measurements for the auction, which a line takes again whenever the binder changes."""

    since: float  # rounds
    quiet: Tones  # its interference while all lines that can bid are silent
    crowded: Tones  # and while all lines send flat spectra


@dataclass(frozen=True, eq=False)
class Role:
    """Powers are in mW a tone, and rates in nats a symbol."""

    line: int
    mask: Tones
    budget: float
    weight: float
    start: Tones
    flat: Tones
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
    max_age: float = math.inf  # of a quote on which it still moves
    says_farewell: bool = False  # a quoting rule has to know who has left
    auction: bool = False  # it opens the auction at once
    soundings: tuple[Sounding, ...] = ()  # none if it can never come to bid

    @functools.cached_property
    def capped(self) -> bool:
        return self.max_snr < math.inf

    @functools.cached_property
    def cap(self) -> Cap | None:
        return Cap(self.max_snr) if self.capped else None

    @property
    def few_tones(self) -> bool:
        return len(self.mask) <= FEW_TONES

    @functools.cached_property
    def passive(self) -> bool:
        """Whether the line has nothing to decide."""
        return self.unmanaged or self.weight == 0 or self.budget == 0

    @functools.cached_property
    def quoted(self) -> bool:
        """Whether a quote could change what the line does. If not, it is sent none."""
        return any(needs.anything for _, needs in self.bands)

    def present(self, time: float) -> bool:
        """A line whose first event is to join is absent until then."""
        present = not (self.presence and self.presence[0][1])
        for since, there in self.presence:
            if since <= time:
                present = there
        return present

    def sounding(self, time: float) -> Sounding:
        return [each for each in self.soundings if each.since <= time][-1]

    def rate(self, power: Tones, interference: Tones) -> float:
        snr = power / interference
        return float(np.log1p(np.minimum(snr, self.max_snr) if self.capped else snr).sum())

    def nats(self, power: Tones, interference: Tones) -> Tones:
        """On each tone, the rate that the line optimises: under a bit cap, the rounded one."""
        snr = power / interference
        return self.cap.nats(snr) if self.cap else np.log1p(snr)

    def filling(
        self, weight: float, interference: Tones, price: Tones, mask: Tones
    ) -> WaterFilling:
        """IASB1's problem."""
        if self.capped:
            return StiffFilling(weight, interference, price, mask, self.cap)
        return WaterFilling(weight, interference, price, mask)

    def typical_dual(self, weight: float) -> float:
        return weight * len(self.mask) / self.budget

    def report(
        self,
        version: int,
        weight: float,
        power: Tones,
        claim: Tones,
        interference: Tones,
        heading: Tones | None = None,
        holding: bool = False,
    ) -> Report:
        """The news of a line in this state, with its sensitivity taken at the power `claim`.

        Under a bit cap, the rounding is that at the power `heading`, or else at the claim.
        On few tones, a line that is `holding` to its target raises its weight as its rate falls.
        """
        useful = np.minimum(claim, self.max_snr * interference) if self.capped else claim
        sensitivity = useful + interference
        sensitivity *= interference
        np.divide(useful, sensitivity, out=sensitivity)
        sensitivity *= weight
        report = Report(self.line, version, sensitivity)
        stiffness = None
        if cap := self.cap:
            snr = (claim if heading is None else heading) / interference
            sensitivity *= cap.share(snr)
            stiffness = cap.stiffness(snr)
        if holding and self.few_tones:
            rising = weight_stiffness(self.nats(useful, interference), self.target)
            stiffness = rising if stiffness is None else stiffness + rising
        if stiffness is not None and stiffness.any():
            report = report._replace(stiffness=weight * stiffness / np.square(interference))
        if self.reports_state:
            return report._replace(power=power, interference=interference, weight=weight)
        return report

    def approximation(
        self, weight: float, power: Tones, interference: Tones, quote: Quote | None
    ) -> Bands:
        if self.capped:
            power = np.minimum(power, self.max_snr * interference)
        harms = [Harm()] * len(self.bands) if quote is None else quote.bands
        if len(harms) == 1:  # the usual case, which needs no slices
            method = self.bands[0][0]
            g = approximate(method, weight, power, interference, self.mask, harms[0])
            return Bands([g], [solver_for(method, g)])
        parts, solvers = [], []
        for (method, needs), harm in zip(self.bands, harms, strict=True):
            band = needs.tones
            g = approximate(method, weight, power[band], interference[band], self.mask[band], harm)
            parts.append(g)
            solvers.append(solver_for(method, g))
        return Bands(parts, solvers)

    def reply(self, weight: float, g: Bands, interference: Tones, dual: float) -> Reply:
        budget = self.budget
        if self.target and not self.quoted:
            budget *= min(weight / self.weight, 1.0)  # with no prices, a weight moves nothing
        scale = weight * len(self.mask) / budget
        if not self.capped:
            return best_reply(g, budget, dual, scale)
        own = StiffFilling(weight, interference, g.price(g.point), self.mask, self.cap)
        return capped_reply(g, own, budget, dual, scale)

    def careful(
        self,
        weight: float,
        g: Bands,
        interference: Tones,
        reply: Reply,
        stiffness: Tones,
        since: Tones,
    ) -> tuple[Tones, float]:
        """The reply and its dual, where the price rises by `stiffness` for each mW over `since`.

        At rest the two are the same. On such tones every method is IASB1, since no term is quoted.
        """
        price = g.price(g.point)
        filling = StiffFilling(weight, interference, price, self.mask, self.cap, stiffness, since)
        power, dual = filling.fill(self.budget, reply.dual, self.typical_dual(weight))
        if any(solver is not WATER_FILLING for solver in g.solvers):
            power = fitted(np.where(stiffness > 0, power, reply.power), self.mask, self.budget)
        return power, dual
