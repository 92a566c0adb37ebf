"""A line that measures with an error."""

from ..state import LineState
from .part import Measurement, Part


class Noise(Part[None]):
    name = "noise"

    def wanted(self) -> bool:
        return self.role.measurement_noise_db > 0

    def measure(self, own: None, seen: Measurement, line: LineState) -> tuple[None, Measurement]:
        error_db = self.kit.rng.normal(0.0, self.role.measurement_noise_db, len(seen.interference))
        return own, seen._replace(interference=seen.interference * 10 ** (error_db / 10))
