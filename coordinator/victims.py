"""The terms that describe single victims, for methods that need more than a price."""

import numpy as np

from ..messaging.messages import Harm, Needs, Report, Term, Tones
from ..scenarios.crosstalk import CACHED_ENTRIES, Floats, Lines, unbuffered
from ..scenarios.problem import Problem


class Victims:
    """Each line's power, interference and weight, as last reported."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sensitivity = np.zeros_like(problem.noise)
        self._power = np.zeros_like(problem.noise)
        self._reach = [0] * problem.lines  # past its last tone with power, a victim has no rate
        self._interference = problem.noise.copy()
        self._floor = problem.noise.copy()  # of its interference, with its own noise under a cap
        self._weight = np.zeros((problem.lines, 1))

    def post(self, report: Report) -> None:
        self._sensitivity[report.line] = report.sensitivity
        self._power[report.line] = report.power
        backward = self._power[report.line, ::-1] > 0
        self._reach[report.line] = len(backward) - int(backward.argmax())
        self._interference[report.line] = report.interference
        self._weight[report.line] = report.weight
        if self._problem.max_bits[line := report.line]:
            noise, own = self._problem.noise[line], self._power[line] / self._problem.max_snr[line]
            self._floor[line] = np.clip(self._interference[line], noise, noise + own)

    @unbuffered()
    def harm(self, line: int, needs: Needs, price: Tones | None) -> Harm:
        """The terms that `needs` asks for, and `price` less what those terms already charge."""
        tones = needs.tones
        victims = [*needs.exact, *needs.bounded, *needs.received]
        gains, others = self._seen_from(line, victims, tones)
        added: list[Term] = []
        subtracted: list[Term] = []
        hidden = None
        if needs.curvature:
            hidden = self._curvature(line, tones, needs.exact)
        for victim, gain, without in zip(victims, gains, others, strict=True):
            weight = float(self._weight[victim, 0])
            power = self._power[victim, tones]
            now = gain * self._power[line, tones] + without
            if victim in needs.exact:
                added.append((weight, gain / without))
                subtracted.append((weight, gain / (without + power)))
                charged = gain * self._sensitivity[victim, tones]
            elif victim in needs.bounded:
                bound = weight * power / (power + now)
                added.append((bound, gain / without))
                charged = bound * gain / now
                if hidden is not None:
                    hidden -= (
                        bound * (gain / (without + gain * self._problem.mask[line, tones])) ** 2
                    )
            else:
                subtracted.append((weight, gain / (without + power)))
                charged = -weight * gain / (power + now)
            if price is not None:
                price = price - charged
        if len(needs.exact) == self._problem.lines - 1:
            price = None  # the terms cover every victim
        price, hidden = (x if x is None else np.maximum(x, 0.0) for x in (price, hidden))
        return Harm(price, tuple(added), tuple(subtracted), hidden)

    def _seen_from(self, line: int, victims: Lines, tones: slice) -> tuple[Floats, Floats]:
        """The line's gain into each victim, and the victim's interference without the line."""
        gains = self._problem.coupling.gains(line, victims, tones)
        without = gains * self._power[line, tones]
        np.subtract(self._interference[victims, tones], without, out=without)
        # Reports of different ages can leave less than the floor.
        np.maximum(without, self._floor[victims, tones], out=without)
        return gains, without

    def _curvature(self, line: int, band: slice, skipped: tuple[int, ...]) -> Tones:
        """How sharply the victims' rates bend when the line is at its mask."""
        counted = np.ones(self._problem.lines)
        counted[list(skipped)] = 0
        total = np.zeros(band.stop - band.start)
        rows = max(CACHED_ENTRIES // len(total), 1)
        for first in range(0, self._problem.lines, rows):
            victims = slice(first, first + rows)
            tones = slice(band.start, min(band.stop, max(self._reach[victims])))
            if tones.stop <= tones.start:
                continue
            gains, interference = self._seen_from(line, victims, tones)
            received = gains * self._problem.mask[line, tones]
            interference += received
            np.add(interference, self._power[victims, tones], out=received)
            for denominator, sign in ((interference, 1), (received, -1)):
                squared = np.square(np.divide(gains, denominator, out=denominator), out=denominator)
                part = (sign * counted * self._weight[:, 0])[victims] @ squared
                total[: len(part)] += part
        return total
