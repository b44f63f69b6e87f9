"""What tables on triangles or quads share: the bounds of their values in boxes."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from math import ceil, log2

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.problem.tables.extremes import Extremes
from frsg_mpi.problem.tables.grid import LARGE_FEATURE, surface_turns
from frsg_mpi.problem.tables.table import Table

NOISE_WIDTH = 6.0  # times the range of the values on a typical triangle
MANY_TRIANGLES = 400  # among fewer, nothing is taken for noise


class Piecewise(Table):
    arguments = 2

    def __init__(self, points: Array, values: Array) -> None:
        self._values, self._middle = values, points.mean(axis=0)
        self._points = points - self._middle  # map coordinates are large, and Qhull squares them
        self._depth = min(10, ceil(log2(len(points)) / 2) + 1)  # the bounds are kept on 2^depth bins a side
        self._corner, self._size = self._points.min(axis=0), np.ptp(self._points, axis=0)

    @property
    @abstractmethod
    def _cells(self) -> Array:
        """(cells, corners)"""

    @property
    @abstractmethod
    def _slopes(self) -> Array:
        """The steepest in each cell."""

    def _bins(self, points: Array) -> Array:
        """(2, points)"""
        count = 2**self._depth
        return np.clip((points - self._corner) / self._size * count, 0, count - 1).astype(int).T

    def bounds(self, lows: Sequence[Array], highs: Sequence[Array]) -> tuple[Array, Array, Array]:
        """The range of the cells near a box, or of their steepest slope from its middle, whichever is tighter."""
        start, stop = (np.column_stack(ends).clip(-1e150, 1e150) for ends in (lows, highs))
        firsts, lasts = self._bins(start - self._middle), self._bins(stop - self._middle)
        values, slopes = self._extremes
        low, high = values.around_rectangles(firsts, lasts)
        reach = slopes.around_rectangles(firsts, lasts)[1] * np.hypot(*(stop - start).T) / 2
        middle = self(list((start + stop).T / 2))
        low, high = np.fmax(low, middle - reach), np.fmin(high, middle + reach)
        return low, high, surface_turns(high - low, self._feature, (lasts - firsts).max(axis=0) / 2)

    @cached_property
    def _feature(self) -> float:
        ranges = np.ptp(self._values[self._cells], axis=1)
        noise = np.median(np.nan_to_num(ranges)) if len(ranges) > MANY_TRIANGLES else 0.0
        return max(LARGE_FEATURE * self._extremes[0].whole_range, NOISE_WIDTH * float(noise))

    @cached_property
    def _extremes(self) -> tuple[Extremes, Extremes]:
        """Of the values and of the slopes."""
        corners, values = self._points[self._cells], self._values[self._cells]
        firsts, lasts = self._bins(corners.min(axis=1)), self._bins(corners.max(axis=1))
        lows, highs, slopes = (
            _largest_in_bins(firsts, lasts, each, self._depth)
            for each in (-values.min(axis=1), values.max(axis=1), self._slopes)
        )
        return Extremes(-lows, highs), Extremes(slopes, slopes)


def _largest_in_bins(firsts: Array, lasts: Array, values: Array, depth: int) -> Array:
    """Of values that hold on rectangles of bins. Each is entered where two blocks a side cover it, and handed down."""
    levels = np.ceil(np.log2(np.maximum((lasts - firsts).max(axis=0), 1))).astype(int)
    largest: Array = np.full((1, 1), -np.inf)
    for level in range(depth, -1, -1):
        chosen = (levels == level) & ~np.isnan(values)
        for i, j in product(*np.stack([firsts[:, chosen], lasts[:, chosen]], axis=1) >> level):
            np.maximum.at(largest, (i, j), values[chosen])
        if level:
            largest = largest.repeat(2, axis=0).repeat(2, axis=1)
    return np.where(np.isinf(largest), np.nan, largest)
