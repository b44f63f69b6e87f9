"""Damping the means while they go round in circles, as when a shock swings about its place with its wake."""

import numpy as np

from frsg_mpi.arrays import Array

RETURNED = 0.5  # the distance from where the means once stood, over the largest since
SHORTEST, LONGEST = 4, 400  # periods, in cycles
DAMPED_PERIODS = 2


class FrequencyDamping:
    """Selective frequency damping: the means are pulled toward their recent average, δ = χ (ū − u).

    That also halves the speed of a steady drift, so it acts only for a while after an orbit has closed.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._average = np.zeros(shape)
        self.restart()

    def restart(self) -> None:
        self._positions, self._period, self._cycles_left, self._is_new = list[Array](), 0, 0, False

    def follow(self, position: Array) -> None:
        self._positions = [position, *self._positions[:LONGEST]]
        distances = np.linalg.norm(self._positions - position, axis=1)
        has_returned = distances[SHORTEST:] < RETURNED * np.maximum.accumulate(distances)[SHORTEST:]
        self._cycles_left, self._is_new = max(self._cycles_left - 1, 0), False
        if has_returned.any():
            self._is_new = not self._cycles_left
            self._period = SHORTEST + int(has_returned.argmax())
            self._cycles_left = DAMPED_PERIODS * self._period
            self._positions = self._positions[: self._period // 2]

    def pull(self, piece: int, means: Array) -> Array | float:
        """With the period T, χ = π / T, and the average looks back over T / 4."""
        if not self._cycles_left:
            return 0.0
        average = self._average[piece]
        average += (1.0 if self._is_new else SHORTEST / (self._period + SHORTEST)) * (means - average)
        return np.pi / (self._period + SHORTEST) * (average - means)
