"""The linear sub-cells on which ParaView shows the polynomials. Each element has points of its own."""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.shapes import Shape

CELL_CODES = {"line": [2, 2], "triangle": [4], "quad": [5]}  # of XDMF's mixed topology


@dataclass(frozen=True)
class View:
    counts: dict[Shape, int]
    order: int

    @staticmethod
    def of(counts: dict[Shape, int], degree: int, geometry_order: int) -> "View":
        return View(counts, max(degree, 1 if geometry_order == 1 else geometry_order + 1))

    def reference_points(self, shape: Shape) -> Array:
        return shape.lattice_points(self.order)

    def first_point(self, shape: Shape | None, row: int = 0) -> int:
        """Of an element; with no shape, the number of all points."""
        return self._before(shape, row, {kind: len(kind.lattice(self.order)) for kind in self.counts})

    def first_entry(self, shape: Shape | None, row: int = 0) -> int:
        """The same in the topology."""
        widths = {kind: kind.sides + len(CELL_CODES[kind.name]) for kind in self.counts}
        return self._before(shape, row, {kind: width * self.order**kind.dimension for kind, width in widths.items()})

    @property
    def cells(self) -> int:
        return sum(count * self.order**shape.dimension for shape, count in self.counts.items())

    def _before(self, shape: Shape | None, row: int, each: dict[Shape, int]) -> int:
        total = 0
        for kind, count in self.counts.items():
            if kind is shape:
                return total + row * each[kind]
            total += count * each[kind]
        return total

    def connectivity(self, shape: Shape, rows: slice) -> Array:
        """(sub-cells, corners)"""
        firsts = self.first_point(shape) + np.arange(rows.start, rows.stop) * len(shape.lattice(self.order))
        return (firsts[:, None, None] + shape.subcells(self.order)).reshape(-1, shape.sides)

    def topology(self, shape: Shape, rows: slice) -> Array:
        corners = self.connectivity(shape, rows)
        return np.hstack([np.tile(CELL_CODES[shape.name], (len(corners), 1)), corners]).ravel()


def in_three_dimensions(points: Array) -> Array:
    flat = points.reshape(-1, points.shape[-1])
    return np.pad(flat, [(0, 0), (0, 3 - flat.shape[1])])
