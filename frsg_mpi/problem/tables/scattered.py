"""A table of two arguments at scattered points: linear on the triangles of Delaunay's triangulation."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables.piecewise import Piecewise
from frsg_mpi.problem.tables.table import round_off

if TYPE_CHECKING:
    from scipy.spatial import Delaunay


class Scattered(Piecewise):
    def __init__(self, points: Array, values: Array) -> None:
        self.arrays = points, values
        super().__init__(points, values)
        self._slack = round_off(points[:, 0]) + round_off(points[:, 1])

    @cached_property
    def triangulation(self) -> "Delaunay":
        from scipy.spatial import Delaunay, QhullError

        try:
            return Delaunay(self._points)
        except QhullError:
            raise InputError("its points lie on one line; for a profile, pick two of them with columns") from None

    def __call__(self, points: Sequence[Array]) -> Array:
        wanted = np.column_stack(points) - self._middle
        triangles = self._find(wanted)
        # Round-off may put a point of the rim outside; a nudge toward the middle brings it back.
        outside = np.flatnonzero(triangles < 0)
        distances = np.maximum(np.hypot(*wanted[outside].T), self._slack)
        wanted[outside] *= 1 - self._slack / distances[:, None]
        triangles[outside] = self._find(wanted[outside])
        last = self.triangulation.simplices[triangles, 2]
        rise = (self._gradients[triangles] * (wanted - self._points[last])).sum(axis=1)
        return np.where(triangles < 0, np.nan, self._values[last] + rise)

    def _find(self, wanted: Array) -> Array:
        """The search walks from one answer to the next, so it is given neighbours in a row."""
        wanted = np.nan_to_num(wanted, nan=1e150).clip(-1e150, 1e150)
        order = np.lexsort(self._bins(wanted))
        triangles = np.empty(len(wanted), dtype=int)
        triangles[order] = self.triangulation.find_simplex(wanted[order])
        return triangles

    @cached_property
    def _gradients(self) -> Array:
        """(triangles, 2)"""
        corners = self._values[self.triangulation.simplices]
        return np.einsum("tc,tcd->td", corners[:, :2] - corners[:, 2:], self.triangulation.transform[:, :2])

    def why_missing(self, point: Sequence[float]) -> str:
        if self._find(np.array([point]) - self._middle)[0] >= 0:
            return "is next to a point that the file marks as NODATA; fill that in, or remove its row"
        return "is outside the outline of the data's points; give points that surround the mesh"

    @property
    def _cells(self) -> Array:
        return self.triangulation.simplices

    @property
    def _slopes(self) -> Array:
        return np.hypot(*self._gradients.T)
