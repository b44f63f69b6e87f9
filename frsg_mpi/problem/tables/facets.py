"""Values at the nodes of a mesh: linear on its triangles, and bilinear on its quads."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from math import ceil, log2

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.problem.tables.boxes import BoxIndex
from frsg_mpi.problem.tables.extremes import Extremes
from frsg_mpi.problem.tables.grid import LARGE_FEATURE, surface_turns
from frsg_mpi.problem.tables.table import Table

REACH = 0.05  # of a cell's size: a curved side that turns by up to 23° bulges no further beyond its chord
NEWTON_STEPS = 8
CANDIDATES = 8  # about so many cells are tried for a point
NOISE_WIDTH = 6.0  # times the range of the values on a typical triangle
MANY_TRIANGLES = 400  # among fewer, nothing is taken for noise


def _cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


class Facets(Table):
    arguments = 2

    def __init__(self, points: Array, values: Array, cells: Array) -> None:
        """`cells` is (cells, 4), counter-clockwise. A triangle has its last corner twice."""
        self.arrays = points, values, cells
        self._values, self._cells, self._middle = values, cells, points.mean(axis=0)
        self._points = points - self._middle  # map coordinates are large, and products of them lose digits
        self._depth = min(10, ceil(log2(len(points)) / 2) + 1)  # the bounds are kept on 2^depth bins a side
        self._corner, self._size = self._points.min(axis=0), np.ptp(self._points, axis=0)

    @cached_property
    def _index(self) -> BoxIndex:
        return BoxIndex(self._points[self._cells], REACH)

    def __call__(self, points: Sequence[Array]) -> Array:
        wanted = np.column_stack(points) - self._middle
        values = np.full(len(wanted), np.nan)
        for batch in batches(len(wanted), CANDIDATES):
            found, cells = self._find(wanted[batch])
            values[batch][found] = self._interpolate(cells, wanted[batch][found])
        return values

    def _find(self, wanted: Array) -> tuple[Array, Array]:
        """The points that have a cell, and the one in which each lies deepest."""
        asked, cells = self._index.pairs(wanted)
        x, y = wanted[asked, 0], wanted[asked, 1]
        depths = np.fmin.reduce([by_x[cells] * x + by_y[cells] * y + rest[cells] for by_x, by_y, rest in self._sides])
        deepest = np.full(len(wanted), -REACH)
        np.fmax.at(deepest, asked, depths)
        is_best = depths == deepest[asked]
        return asked[is_best], cells[is_best]

    @cached_property
    def _sides(self) -> Array:
        """(4, 3, cells): a x + b y + c is the distance inside a side, over the cell's longest side."""
        corners = self._points[self._cells.T]
        sides = np.roll(corners, -1, axis=0) - corners
        lengths = np.linalg.norm(sides, axis=2)
        terms = np.stack([-sides[..., 1], sides[..., 0], _cross(corners, sides)], axis=1)
        with np.errstate(all="ignore"):  # a triangle's fourth side has no length
            return terms / (lengths * lengths.max(axis=0))[:, None]

    def _interpolate(self, cells: Array, wanted: Array) -> Array:
        """Solves a + s along + t across + s t twist = (x, y, value) by Newton's method. A triangle has no twist."""
        nodes = self._cells[cells].T
        a, b, c, d = np.concatenate([self._points[nodes], self._values[nodes][..., None]], axis=2)
        along, across, twist = b - a, d - a, ((a - b) + (c - d)) * (nodes[2] != nodes[3])[:, None]
        s, t = np.full((2, len(cells), 1), 0.5)
        for _ in range(NEWTON_STEPS if twist.any() else 1):
            miss = wanted - (a + s * along + t * across + s * t * twist)[:, :2]
            by_s, by_t = along + t * twist, across + s * twist
            area = _cross(by_s, by_t)
            area[area == 0] = np.inf
            s = s + (_cross(miss, by_t) / area)[:, None]
            t = t + (_cross(by_s, miss) / area)[:, None]
        return (a + s * along + t * across + s * t * twist)[:, 2]

    def why_missing(self, point: Sequence[float]) -> str:
        if len(self._find(np.array([point]) - self._middle)[0]):
            return "is next to a point that the file marks as a void, or NODATA; fill that in"
        return "is outside the area that the file covers; give data that cover the mesh"

    def _slopes(self, corner: int) -> Array:
        """Of each cell, at that corner."""
        nodes = np.column_stack([self._points, self._values])
        before, here, after = (nodes[self._cells[:, (corner + step) % 4]] for step in (-1, 0, 1))
        normals = np.cross(after - here, before - here)
        with np.errstate(all="ignore"):
            return np.hypot(normals[:, 0], normals[:, 1]) / np.abs(normals[:, 2])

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
        steepest = np.fmax.reduce([self._slopes(corner) for corner in range(4)])
        lows, highs, slopes = (
            _largest_in_bins(firsts, lasts, each, self._depth)
            for each in (-values.min(axis=1), values.max(axis=1), steepest)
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
