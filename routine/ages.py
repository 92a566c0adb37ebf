"""How old a measurement is when the spectrum that answers it reaches the binder."""


class MeasurementAges:
    """For a free run, whose clock is the count of updates. In a timed run the age is always 0."""

    def __init__(self, lines: int) -> None:
        self._updates, self._measured_at = 0, [0] * lines

    def measured(self, line: int) -> None:
        self._measured_at[line] = self._updates

    def transmitted(self, line: int, ends_update: bool) -> float:
        """Gives the age in rounds."""
        age = (self._updates - self._measured_at[line]) / len(self._measured_at)
        self._updates += ends_update
        return age
