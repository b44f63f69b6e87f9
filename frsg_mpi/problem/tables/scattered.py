"""A table of two arguments at scattered points: linear on the triangles of Delaunay's triangulation."""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables.facets import Facets
from frsg_mpi.problem.tables.table import round_off


class Scattered(Facets):
    def __init__(self, points: Array, values: Array) -> None:
        from scipy.spatial import Delaunay, QhullError

        try:
            self._triangulation = Delaunay(points - points.mean(axis=0))
        except QhullError:
            raise InputError("its points lie on one line; for a profile, pick two of them with columns") from None
        _ = self._triangulation.transform  # made once for all ranks
        super().__init__(points, values, self._triangulation.simplices[:, [0, 1, 2, 2]])
        self.arrays = points, values
        self._slack = round_off(points[:, 0]) + round_off(points[:, 1])

    def _find(self, wanted: Array) -> tuple[Array, Array]:
        """Round-off may put a point of the rim outside. It is nudged toward the middle, in `wanted` itself."""
        triangles = self._walk(wanted)
        outside = np.flatnonzero(triangles < 0)
        wanted[outside] *= 1 - self._slack / np.maximum(np.hypot(*wanted[outside].T), self._slack)[:, None]
        triangles[outside] = self._walk(wanted[outside])
        return np.flatnonzero(triangles >= 0), triangles[triangles >= 0]

    def _walk(self, wanted: Array) -> Array:
        """The search walks from one answer to the next, so it is given neighbours in a row."""
        wanted = np.nan_to_num(wanted, nan=1e150).clip(-1e150, 1e150)
        order = np.lexsort(self._bins(wanted))
        return self._triangulation.find_simplex(wanted[order])[np.argsort(order)]
