"""Finding the element that holds a point."""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.mesh.geometry import Cells

INSIDE = 1e-9
NEARLY_INSIDE = 0.02  # in reference units: a point on the true curve may lie just outside the mesh's


@dataclass(frozen=True)
class Places:
    groups: Array  # which of the groups of cells, or −1 outside the mesh
    rows: Array
    reference: Array  # (points, dimension)


class Locator:
    def __init__(self, cells: list[Cells]) -> None:
        from scipy.spatial import KDTree

        self.cells = cells
        self._trees = [KDTree(group.coordinates.mean(axis=1)) for group in cells]

    def __call__(self, points: Array) -> Places:
        places = Places(np.full(len(points), -1), np.zeros(len(points), dtype=int), np.zeros_like(points))
        distances = np.full(len(points), NEARLY_INSIDE)
        for nearest in (1, 6, None):
            for index, group in enumerate(self.cells):
                waiting = np.flatnonzero(distances > INSIDE)
                for batch in batches(len(waiting), nearest or len(group), budget=10**5 if nearest else 10**7):
                    asked, rows = self._candidates(index, points[waiting[batch]], nearest)
                    asked = waiting[batch][asked]
                    reference, outside = _invert(group[rows], points[asked])
                    best = np.lexsort([outside, asked])[np.unique(np.sort(asked), return_index=True)[1]]
                    best = best[outside[best] < distances[asked[best]]]
                    found = asked[best]
                    distances[found], places.groups[found], places.rows[found] = outside[best], index, rows[best]
                    places.reference[found] = reference[best]
        return places

    def _candidates(self, index: int, points: Array, nearest: int | None) -> tuple[Array, Array]:
        """Pairs of a point and an element: the nearest few, or, for stretched cells, all whose box holds it."""
        coordinates = self.cells[index].coordinates
        if nearest:
            rows = self._trees[index].query(points, k=min(nearest, len(coordinates)))[1].reshape(len(points), -1)
            return np.repeat(np.arange(len(points)), rows.shape[1]), rows.ravel()
        low, high = coordinates.min(axis=1), coordinates.max(axis=1)
        gaps = np.abs(points[:, None] - (low + high) / 2)
        asked, rows = np.nonzero((gaps <= 0.7 * (high - low)).all(axis=2))
        return asked, rows


def _monomials(reference: Array, powers: Array) -> Array:
    """(points, the values and then the slopes along each direction, monomials)"""
    order, dimension = int(powers.max()), reference.shape[1]
    values, slopes = np.ones((dimension, order + 1, len(reference))), np.zeros((dimension, order + 1, len(reference)))
    for power in range(1, order + 1):
        values[:, power], slopes[:, power] = values[:, power - 1] * reference.T, power * values[:, power - 1]
    result = np.ones((1 + dimension, len(powers), len(reference)))
    for row, axis in np.ndindex(1 + dimension, dimension):
        result[row] *= (slopes if row == 1 + axis else values)[axis, powers[:, axis]]
    return np.ascontiguousarray(result.transpose(2, 0, 1))


def _solved(tangents: Array, miss: Array) -> Array:
    """By Cramer's rule, from tangents (points, directions, dimension). A degenerate one gives the miss itself."""
    if miss.shape[1] == 1:
        determinants, numerators = tangents[:, 0], miss
    else:
        (a, b), (c, d), (x, y) = tangents[:, 0].T, tangents[:, 1].T, miss.T
        determinants, numerators = (a * d - b * c)[:, None], np.column_stack([x * d - y * c, y * a - x * b])
    return np.divide(numerators, determinants, out=miss.copy(), where=determinants != 0)


def _invert(cells: Cells, points: Array) -> tuple[Array, Array]:
    """Newton's method for the reference point of one point in each cell, and how far outside that is."""
    shape, powers = cells.shape, cells.shape.lattice(cells.order)
    origin, at_nodes = cells.coordinates[:, 0], _monomials(shape.lattice_points(cells.order), powers)[:, 0]
    terms = np.linalg.inv(at_nodes) @ (cells.coordinates - origin[:, None])
    reference, change = np.tile(shape.corners.mean(axis=0), (len(points), 1)), np.zeros_like(points)
    active = np.arange(len(points))
    for _ in range(20):
        at = reference[active]
        mapped = _monomials(at, powers) @ terms[active]
        change[active] = _solved(mapped[:, 1:], points[active] - origin[active] - mapped[:, 0])
        reference[active] = np.clip(at + change[active], -1.5, 1.5)
        active = active[np.abs(reference[active] - at).max(axis=1) > 1e-10]
        if not len(active):
            break
    return reference, np.where(np.abs(change).max(axis=1) < 1e-6, shape.distance_outside(reference), np.inf)
