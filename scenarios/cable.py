"""Twisted pairs as two-ports between 100 Ω ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .crosstalk import Floats

TERMINATION_OHM = 100.0


@dataclass(frozen=True)
class Gauge:
    """The constants of the RLCG model, per km."""

    resistance_ohm: float
    skin_effect: float
    low_inductance_uh: float
    high_inductance_uh: float
    transition_exponent: float
    transition_khz: float
    capacitance_nf: float
    conductance_s: float
    conductance_exponent: float


GAUGES = {
    24: Gauge(
        174.55888, 0.053073481, 617.29539, 478.97099, 1.1529766, 553.76, 50, 234.87476e-15, 1.38
    ),
    26: Gauge(286.17578, 0.14769620, 675.36888, 488.95186, 0.92930728, 806.33863, 49, 43e-9, 0.70),
}


class Cable:
    """One gauge at a set of frequencies."""

    def __init__(self, awg: int, frequency_hz: Floats) -> None:
        gauge = GAUGES[awg]
        omega = 2 * np.pi * frequency_hz
        blend = (frequency_hz / (1e3 * gauge.transition_khz)) ** gauge.transition_exponent
        resistance = (gauge.resistance_ohm**4 + gauge.skin_effect * frequency_hz**2) ** 0.25
        inductance_uh = (gauge.low_inductance_uh + gauge.high_inductance_uh * blend) / (1 + blend)
        conductance = gauge.conductance_s * frequency_hz**gauge.conductance_exponent
        series: NDArray[Any] = resistance + 1e-6j * omega * inductance_uh
        shunt: NDArray[Any] = conductance + 1e-9j * omega * gauge.capacitance_nf
        self._impedance: NDArray[np.complex128] = np.sqrt(series / shunt) / TERMINATION_OHM
        self._propagation: NDArray[np.complex128] = np.sqrt(series * shunt) / 1000  # per metre

    def gain(self, length_m: float, taps: Sequence[tuple[float, float]] = ()) -> Floats:
        """|H|² of a stretch with open bridged taps, each as (metres along it, its length)."""
        # Voltage and current are carried from the load back to the source, which multiplies the
        # two-ports. Each segment's exp(γl) is left out and restored at the end, so none overflows.
        voltage = current = np.ones_like(self._impedance)
        position_m = length_m
        for at_m, tap_m in [*sorted(taps, reverse=True), (0.0, 0.0)]:
            echo = np.exp(-2 * self._propagation * (position_m - at_m))
            cosh, sinh = (1 + echo) / 2, (1 - echo) / 2
            voltage, current = (
                cosh * voltage + self._impedance * sinh * current,
                sinh / self._impedance * voltage + cosh * current,
            )
            if tap_m:
                current = current + voltage * np.tanh(self._propagation * tap_m) / self._impedance
            position_m = at_m
        gain: Floats = np.abs(2 / (voltage + current)) ** 2 * self.attenuation(length_m)
        return gain

    def attenuation(self, length_m: float) -> Floats:
        """The power gain of a stretch between matched ends."""
        return np.exp(-2 * self._propagation.real * length_m)

    def mismatch(self) -> Floats:
        """The gain of the two ends: `gain` over `attenuation`, once echoes have died out."""
        mismatch: Floats = np.abs(4 * self._impedance / (1 + self._impedance) ** 2) ** 2
        return mismatch

    def echo_db(self, length_m: float) -> float:
        """The most, over the frequencies, by which echoes move the gain of a stretch."""
        return float(np.abs(20 * np.log10(np.abs(1 - self._echo(length_m)))).max())

    def most_echo_db(self, length_m: float) -> float:
        """A bound on `echo_db` for this length and any longer one."""
        return float(-20 * np.log10(1 - np.abs(self._echo(length_m)).max()))

    def _echo(self, length_m: float) -> NDArray[np.complex128]:
        reflection = (self._impedance - 1) / (self._impedance + 1)
        return reflection**2 * np.exp(-2 * self._propagation * length_m)
