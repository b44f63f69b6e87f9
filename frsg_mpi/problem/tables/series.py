"""A table of one argument, such as a hydrograph: straight lines between its rows."""

import heapq
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.problem.tables.extremes import Extremes
from frsg_mpi.problem.tables.table import Table, noise_level, round_off

SMALLEST_FEATURE = 0.002  # of the range of the values
NOISE_WIDTH = 10.0  # deviations: how far noise may stray from a line through two of its own extremes
MOST_CORNERS = 2048
TURNS_IN_A_STRETCH = 2.0  # between two corners; a time step then misses under 0.3% of a triangular pulse


class Series(Table):
    arguments = 1

    def __init__(self, places: Array, values: Array) -> None:
        """The places rise strictly."""
        self.arrays = self._places, self._values = places, values
        self._slack = round_off(places)

    def __call__(self, points: Sequence[Array]) -> Array:
        (wanted,) = points
        is_inside = (wanted >= self._places[0] - self._slack) & (wanted <= self._places[-1] + self._slack)
        return np.where(is_inside, np.interp(wanted, self._places, self._values), np.nan)

    def why_missing(self, point: Sequence[float]) -> str:
        return f"is outside the data, which reach from {self._places[0]:.11g} to {self._places[-1]:.11g}; add rows"

    def bounds(self, lows: Sequence[Array], highs: Sequence[Array]) -> tuple[Array, Array, Array]:
        start, stop = (np.clip(ends[0], self._places[0], self._places[-1]) for ends in (lows, highs))
        at_ends = np.interp([start, stop], self._places, self._values)
        low, high = self._extremes.in_intervals(*np.searchsorted(self._places, [start, stop]))
        return np.fmin(low, at_ends.min(axis=0)), np.fmax(high, at_ends.max(axis=0)), self._turns(start, stop)

    def _turns(self, start: Array, stop: Array) -> Array:
        """By the shortest stretch between corners that the interval touches."""
        corners, lengths = self._stretches
        first = np.searchsorted(corners[1:-1], start, "right")
        last = np.searchsorted(corners[1:-1], stop, "left")
        shortest, _ = lengths.in_intervals(first, np.maximum(first, last) + 1)
        return TURNS_IN_A_STRETCH * (stop - start) / shortest

    @cached_property
    def _extremes(self) -> Extremes:
        return Extremes(self._values, self._values)

    @cached_property
    def _stretches(self) -> tuple[Array, Extremes]:
        tolerance = max(SMALLEST_FEATURE * self._extremes.whole_range, NOISE_WIDTH * noise_level(self._values))
        corners = self._places[_corners(self._places, self._values, tolerance)]
        lengths = np.diff(corners) if len(corners) > 2 else np.array([np.inf])  # one line has no turns
        return corners, Extremes(lengths, lengths)


def _corners(places: Array, values: Array, tolerance: float) -> list[int]:
    """The rows that give the series its shape, by Douglas and Peucker: split where a chord misses most."""
    kept, pending = [0, len(places) - 1], list[tuple[float, int, int, int]]()

    def consider(first: int, last: int) -> None:
        shares = (places[first:last] - places[first]) / (places[last] - places[first])
        misses = np.abs(values[first:last] - values[first] - shares * (values[last] - values[first]))
        if misses.max() > tolerance:
            # Of equal peaks the middle one is taken, or a periodic series would be peeled one peak at a time.
            worst = first + int(np.argmax(misses * (1 + 0.4 * shares * (1 - shares))))
            heapq.heappush(pending, (-misses.max(), first, worst, last))

    consider(*kept)
    while pending and len(kept) < MOST_CORNERS:
        _, first, worst, last = heapq.heappop(pending)
        kept.append(worst)
        consider(first, worst)
        consider(worst, last)
    return sorted(kept)
