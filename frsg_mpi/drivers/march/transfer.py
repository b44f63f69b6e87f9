"""Projecting a stored run on a scheme's elements. The quadrature follows the finer mesh, so nested ones keep totals."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from frsg_mpi.arrays import Array, all_along, any_along, as_list, batches
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.output.results.start import Start
from frsg_mpi.physics.terrain import DRY
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.initial import Projection
from frsg_mpi.scheme.terms.water.start import on_samples

if TYPE_CHECKING:
    from scipy.spatial import KDTree

MOST_SUBCELLS = 256  # of an element
BATCH_VALUES = 2**22


@dataclass(frozen=True)
class Lakes:
    """The stored elements that hold still water at one node."""

    tree: "KDTree"  # of their centres
    levels: Array
    widths: Array
    surfaces: Array  # of all elements, wet or dry


class Transfer:
    """Where the stored mesh does not reach, the scheme keeps the state of the case's formulas."""

    def __init__(self, start: Start, scheme: Discretisation) -> None:
        self._start, self._scheme, self._problem, self._space = start, scheme, scheme.problem, scheme.problem.space
        self.uncovered = 0  # elements

    def apply(self) -> None:
        for blocks in self._scheme.blocks:
            subdivisions = self._subdivisions(blocks.cells)
            for count in as_list(np.unique(subdivisions)):
                projection, chosen = self._projection(blocks.element, count), np.flatnonzero(subdivisions == count)
                for batch in batches(len(chosen), self._scheme.layout.variables * projection.values_each, BATCH_VALUES):
                    elements = chosen[batch]
                    moments = self._moments(projection, blocks.cells[elements], blocks.read("state", elements))
                    if "bed" in blocks.stored:
                        bed = blocks.read("bed", elements)
                        settled = on_samples(self._water_at, blocks.cells[elements], blocks.element, bed, moments)
                        moments = np.where(np.isfinite(settled).all(axis=(2, 3, 4), keepdims=True), settled, moments)
                        self._keep_volumes(projection, blocks.cells[elements], blocks.element, moments)
                    blocks.write("state", elements, moments)

    def _keep_volumes(self, projection: Projection, cells: Cells, element: Element, moments: Array) -> None:
        """Samples of the ground miss some water, and find some twice. Only a lake keeps its level instead."""
        points = cells.at(projection.points)
        places = self._start.locate(points)
        states = self._start.states(places, self._space, on_ground=False)
        samples = states.reshape(len(states), self._space.pieces, 1, *points.shape[:-1]).transpose(3, 1, 0, 2, 4)
        stored, weights = projection.project(cells, samples), cells.quadrature_weights(element)[:, None, None]
        wanted, found = ((own[:, :, 0] * weights).sum(axis=3)[..., None, None] for own in (stored, moments))
        is_still = self._start.is_lake(states) | ~self._start.is_wet(states)
        is_still = all_along(is_still.reshape(self._space.pieces, *points.shape[:-1]), 2).T[..., None, None, None]
        scaled = np.where(found > 0, moments[:, :, :-1] * wanted / np.maximum(found, DRY), stored[:, :, :-1])
        moments[:, :, :-1] = np.where(is_still | ~(wanted >= 0), moments[:, :, :-1], scaled)

    def _subdivisions(self, cells: Cells) -> Array:
        """For each element, how many of the stored ones lie along a side of it."""
        points, dimension = cells.at(cells.shape.quadrature(2)[0]), cells.shape.dimension
        volumes = self._start.of_elements(self._start.volumes, self._start.locate(points), np.inf)
        ratios = cells.volumes() / volumes.reshape(points.shape[:2]).min(axis=1)
        return np.rint(ratios.clip(1, MOST_SUBCELLS) ** (1 / dimension)).astype(int)

    def _projection(self, element: Element, subdivisions: int) -> Projection:
        count = max(element.degree, self._start.run.problem.case.scheme.degree) + self._scheme.cells[0].order
        return Projection(self._problem, element, self._space, element.shape.composite_quadrature(count, subdivisions))

    def _states_at(self, points: Array) -> Array:
        """From (..., dimension) to (variables, pieces, nodes, ...)."""
        if self._start.has_terrain:
            return self._water_at(points)[0]
        states = self._start.states(self._start.locate(points), self._space)
        return states.reshape(len(states), self._space.pieces, self._space.nodes, *points.shape[:-1])

    def _moments(self, projection: Projection, cells: Cells, given: Array) -> Array:
        samples = self._states_at(cells.at(projection.points)).transpose(3, 1, 0, 2, 4)
        is_outside = any_along(np.isnan(samples), (1, 2, 3))[:, None, None, None]
        self.uncovered += int(is_outside.all(axis=4).sum())
        if is_outside.any():  # at a curved wall, the points that are inside stand for the others
            inside = np.nansum(samples, axis=4, keepdims=True) / np.maximum((~is_outside).sum(axis=4, keepdims=True), 1)
            samples = np.where(is_outside, inside, samples)
        moments = projection.project(cells, samples)
        if self._start.has_terrain:
            self._keep_bottom(moments, given, samples)
        return np.where(is_outside.all(axis=4, keepdims=True), given, moments)

    def _water_at(self, points: Array) -> tuple[Array, Array]:
        """On this case's own bottom, still water keeps its surface, and moving water its height. With the levels.

        A lake reaches into the higher ground beside it, where other samples of the bed dip below its level.
        """
        flat, space = points.reshape(-1, points.shape[-1]), self._space
        states = self._start.states(places := self._start.locate(flat), space)
        bottom = self._problem.initial(flat, 0.0, space.values)[-1].reshape(states.shape[1:])
        surface, is_lake = states[0] + states[-1], self._start.is_lake(states)
        for node, lakes in enumerate(self._lakes):
            dry = np.flatnonzero(~self._start.is_wet(states[:, node]) & bool(len(lakes.levels)))
            distances, nearest = lakes.tree.query(flat[dry])
            levels, widths = lakes.levels[nearest], lakes.widths[nearest]
            is_shore = (distances <= 2 * widths) & (
                self._start.of_elements(lakes.surfaces, places, -np.inf)[dry] >= levels - 1e-9 * widths
            )
            surface[node, dry[is_shore]], is_lake[node, dry[is_shore]] = levels[is_shore], True
        states[0] = np.where(is_lake, np.maximum(surface - bottom, 0.0), states[0])
        states[-1] = np.where(np.isnan(states[-1]), np.nan, bottom)
        levels = np.where(is_lake | (states[0] > 0), np.where(is_lake, surface, states[0] + bottom), -np.inf)
        shape = (space.pieces, space.nodes, *points.shape[:-1])
        return states.reshape(len(states), *shape), levels.reshape(shape)

    @cached_property
    def _lakes(self) -> list[Lakes]:
        from scipy.spatial import KDTree

        centres, widths, states = self._start.at_centres(self._space)
        pairs = zip(self._start.is_lake(states), states[0] + states[-1], strict=True)
        return [Lakes(KDTree(centres[own]), surfaces[own], widths[own], surfaces) for own, surfaces in pairs]

    def _keep_bottom(self, moments: Array, given: Array, samples: Array) -> None:
        """The scheme's own projection of the bottom stays, and a lake's surface with it."""
        states = samples.transpose(2, 0, 1, 3, 4)
        is_lake = all_along(self._start.is_lake(states), (2, 3))
        moments[:, :, 0] += is_lake[..., None, None] * (moments[:, :, -1] - given[:, :, -1])
        moments[:, :, -1] = given[:, :, -1]
