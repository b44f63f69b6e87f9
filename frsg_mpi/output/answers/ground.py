"""Water at any point of an element: its level, less the terrain itself."""

import numpy as np

from frsg_mpi.arrays import Array, any_along
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.subcells import SAMPLES, subcells_of
from frsg_mpi.physics.subcell_water import level_over, share_of_subcells, surface_steps, tilted
from frsg_mpi.physics.terrain import DRY

SHOAL = 0.5  # of the depth that the scheme has: shallower water carries less discharge, so that it is no faster


class Ground:
    """Some points, each in one of some elements. Values at them are (points, pieces)."""

    def __init__(
        self, element: Element, bed: Array, weights: Array, film: float, owners: Array, reference: Array
    ) -> None:
        """The bed is (elements, pieces, samples + 1, subcells), and the weights of a mean (elements, 1, subcells)."""
        self._element, self._cells, self._bed, self._weights, self._film = (
            element,
            subcells_of(element),
            bed,
            weights,
            film,
        )
        self._owners, self._reference = owners, reference
        self._matrix, self._holders = element.interpolation(reference), self._cells.holding(reference)

    def polynomial(self, nodal: Array) -> Array:
        return np.einsum("nps,ns->np", nodal[self._owners], self._matrix)

    def of_subcell(self, nodal: Array) -> Array:
        return nodal[self._owners, :, self._holders]

    def is_deep(self, heights: Array) -> Array:
        """(elements, pieces)"""
        lowest = (heights @ self._element.to_control_points.T).min(axis=2)
        mean = (heights * self._weights).sum(axis=2)
        return share_of_subcells(lowest, mean, self._bed[:, :, SAMPLES, 0], self._film) < 1

    def depths(self, heights: Array, terrain: Array) -> Array:
        levels, deep = self.polynomial(heights + self._bed[:, :, :SAMPLES].mean(axis=2)), self.is_deep(heights)
        is_shore = any_along(~deep & heights.any(axis=2), 1)
        shore_levels, chosen = np.full(levels.shape, -np.inf), is_shore[self._owners]
        if chosen.any():
            level, gradient = self._planes(heights[is_shore], self._bed[is_shore][:, :, :SAMPLES])
            rows, holders = (np.cumsum(is_shore) - 1)[self._owners[chosen]], self._holders[chosen]
            offsets = self._reference[chosen] - self._element.points[holders]
            shore_levels[chosen] = level[rows, :, holders] + (gradient[rows, :, holders] * offsets[:, None]).sum(axis=2)
        return np.maximum(np.where(deep[self._owners], levels, shore_levels) - terrain, 0.0)

    def _planes(self, heights: Array, beds: Array) -> tuple[Array, Array]:
        """Each subcell's level and its gradient, as the scheme has them. The water beside a dry one reaches whatever
        lies between its samples and below them all."""
        cells, samples = self._cells, list(np.moveaxis(beds, 2, 0))
        flat, sills = level_over(samples, heights), cells.sills([list(np.moveaxis(own, 2, 0)) for own in samples])
        by_subcell = (list(np.moveaxis(own, 2, 0)) for own in (heights, flat, beds.mean(axis=2)))
        gradient = np.einsum("sdl,lep->epsd", cells.to_gradients, surface_steps(cells.pairs, sills, *by_subcell)[1])
        level = level_over(
            tilted(samples, list(cells.offsets.swapaxes(1, 2)), list(np.moveaxis(gradient, 3, 0))), heights
        )
        wet = np.where(heights > self._film, level, -np.inf)
        beside = np.where(cells.are_neighbours, wet[:, :, None], -np.inf).max(axis=3)
        return np.where(heights > self._film, level, np.where(beside <= flat, beside, -np.inf)), gradient

    def states(self, nodal: Array, terrain: Array) -> Array:
        """(variables, points, pieces), from (variables, elements, pieces, subcells)."""
        depths, is_deep = self.depths(nodal[0], terrain), self.is_deep(nodal[0])[self._owners]
        solved, *discharges = (np.where(is_deep, self.polynomial(row), self.of_subcell(row)) for row in nodal[:-1])
        solved = np.maximum(solved, DRY)
        shares = np.where(is_deep, np.minimum(depths / (SHOAL * solved), 1.0), depths / solved)
        return np.array([depths, *(shares * row for row in discharges), terrain])
