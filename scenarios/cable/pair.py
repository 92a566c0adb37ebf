"""Twisted pairs as two-ports between 100 Ω ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..crosstalk import Floats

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

    def per_km(self, frequency_hz: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
        """The series impedance and the shunt admittance."""
        omega = 2 * np.pi * frequency_hz
        blend = (frequency_hz / (1e3 * self.transition_khz)) ** self.transition_exponent
        resistance = (self.resistance_ohm**4 + self.skin_effect * frequency_hz**2) ** 0.25
        inductance_uh = (self.low_inductance_uh + self.high_inductance_uh * blend) / (1 + blend)
        conductance = self.conductance_s * frequency_hz**self.conductance_exponent
        series = resistance + 1e-6j * omega * inductance_uh
        return series, conductance + 1e-9j * omega * self.capacitance_nf


GAUGES = {
    24: Gauge(
        174.55888, 0.053073481, 617.29539, 478.97099, 1.1529766, 553.76, 50, 234.87476e-15, 1.38
    ),
    26: Gauge(286.17578, 0.14769620, 675.36888, 488.95186, 0.92930728, 806.33863, 49, 43e-9, 0.70),
}


@dataclass(frozen=True)
class Tno:
    """The constants of TNO's model for G.fast, per metre."""

    impedance_ohm: float
    velocity: float  # as a share of light's
    resistance_ohm: float
    q_l: float
    q_h: float
    q_x: float
    q_y: float
    phi: float
    q_c: float

    def per_km(self, frequency_hz: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
        jw, speed = 2j * np.pi * frequency_hz, self.velocity * 3e8
        q_s, q_x, q_y = 1 / (self.q_h**2 * self.q_l), self.q_x, self.q_y
        s = jw * 1e-7 / (self.resistance_ohm * self.q_h**2)
        skin = np.sqrt((q_s * q_x) ** 2 + 2 * s * (q_s**2 + s * q_y) / (q_s**2 / q_x + s * q_y))
        series = jw * self.impedance_ohm / speed + self.resistance_ohm * (1 - q_s * q_x + skin)
        dielectric = (1 - self.q_c) * (1 + 1j * frequency_hz) ** (-2 * self.phi / np.pi) + self.q_c
        return 1000 * series, 1000 * jw / (speed * self.impedance_ohm) * dielectric


TNO_CABLES = {
    "B05a": Tno(105.0694, 0.6976, 0.1871, 1.5315, 0.7415, 1, 0, -0.2356, 1.0016),
    "T05u": Tno(125.636455, 0.729623, 0.18, 1.66605, 0.74, 0.848761, 1.207166, 1.762056e-3, 0),
    "T05h": Tno(98.369783, 0.681182, 0.1708, 1.7, 0.65, 0.777307, 1.5, 3.02393e-3, 0),
    "CAT5": Tno(98, 0.690464, 0.1659, 2.15, 0.85945, 0.5, 0.722636, 0.973846e-3, 0),
}


class Cable:
    """One gauge or named cable at a set of frequencies."""

    def __init__(self, kind: int | str, frequency_hz: Floats) -> None:
        model = GAUGES[kind] if isinstance(kind, int) else TNO_CABLES[kind]
        series, shunt = model.per_km(frequency_hz)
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
