"""The elevations of a mesh's nodes: linear on its own triangles, and bilinear on its quads."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.problem.tables.boxes import BoxIndex
from frsg_mpi.problem.tables.piecewise import Piecewise

REACH = 0.05  # of a cell's size: a curved side that turns by up to 23° bulges no further beyond its chord
NEWTON_STEPS = 8
CANDIDATES = 8  # about so many cells are tried for a point


def _cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


class Facets(Piecewise):
    def __init__(self, points: Array, values: Array, cells: Array) -> None:
        """`cells` is (cells, 4), counter-clockwise. A triangle has its last corner twice."""
        super().__init__(points, values)
        self.arrays = points, values, cells

    @property
    def _cells(self) -> Array:
        return self.arrays[2]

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

    @cached_property
    def _slopes(self) -> Array:
        """The steepest at a cell's corners."""
        nodes = np.concatenate([self._points[self._cells], self._values[self._cells][..., None]], axis=2)
        normals = np.cross(np.roll(nodes, -1, axis=1) - nodes, np.roll(nodes, 1, axis=1) - nodes)
        with np.errstate(all="ignore"):
            return np.fmax.reduce(np.hypot(normals[..., 0], normals[..., 1]) / np.abs(normals[..., 2]), axis=1)

    def why_missing(self, point: Sequence[float]) -> str:
        if len(self._find(np.array([point]) - self._middle)[0]):
            return "is next to a node whose elevation marks a void; fill that in"
        return "is outside the cells of that file; give one that covers the mesh"
