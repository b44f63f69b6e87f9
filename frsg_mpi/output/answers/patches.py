"""The solution on some elements, from which every answer is worked out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.output.answers.admissible import (
    doubtful_elements,
    element_means,
    interpolated,
    limited,
    with_bounded_velocity,
)
from frsg_mpi.output.answers.ensemble import Ensemble, Setting, Slopes
from frsg_mpi.output.answers.ground import Ground
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.physics.subcell_water import THIN
from frsg_mpi.problem.problem import PEAK, Problem
from frsg_mpi.problem.states import coordinates
from frsg_mpi.stochastic.between import Between
from frsg_mpi.stochastic.ladder import COUNTS, Ladder
from frsg_mpi.stochastic.spaces import RandomSpace

PATCH_GROUPS = ("peaks", "places", "fluxes", "bed")  # the stored groups that fill a patch's last fields
ALL = slice(None)
ON_SIDE = 0.05  # in reference coordinates: room for a point that was typed onto a curved wall


@dataclass(frozen=True)
class Patch:
    """Elements of one shape that have the same random nodes."""

    setting: Setting
    element: Element
    cells: Cells
    moments: Array  # (elements, pieces, variables, modes, solution points)
    notes: Array  # (elements, pieces, notes)
    places: Array  # of these elements among those that were asked for
    peaks: Array | None = None  # (elements, pieces, peaks, nodes, solution points)
    moved: Array | None = None  # (elements, pieces, the cells' nodes, dimension)
    fluxes: Array | None = None  # (elements, pieces, modes, sides, points on a side)
    bed: Array | None = None  # (elements, pieces, samples + 1, subcells)

    def measured(self, measure: Callable[[Cells], Array]) -> Array:
        """(elements, pieces or 1, ...): a measure of the cells as each piece has them."""
        if self.moved is None:
            return measure(self.cells)[:, None]
        values = measure(replace(self.cells, coordinates=self.moved.reshape(-1, *self.moved.shape[2:])))
        return values.reshape(*self.moved.shape[:2], *values.shape[1:])

    def _peaks_at(self, matrix: Array, elements: Array | slice = ALL) -> Array | None:
        """The matrix is (elements or 1, points, solution points)."""
        if self.peaks is None:
            return None
        peaks = self.peaks[elements]
        matrix = np.broadcast_to(matrix, (len(peaks), *matrix.shape[1:]))
        values = np.einsum("epvns,eqs->veqpn", peaks, matrix)
        if self.setting.problem.arrival:
            values[-1] = _arrivals(values[-1], peaks[:, :, -1], matrix, self.setting.clock.time)
        return values.reshape(len(values), -1, len(self.setting.space.weights))

    @cached_property
    def _admissible(self) -> tuple[Array, Array | None]:
        """The moments to sample, and the element means if a point may yet need them as an anchor."""
        problem, space = self.setting.problem, self.setting.space
        if not problem.positive_names or self.element.degree == 0:
            return self.moments, None
        means = element_means(self.cells, self.element, self.moments)
        doubtful = doubtful_elements(problem, space, self.element, self.moments, means)
        if not len(doubtful):
            return self.moments, None
        return limited(problem, space, self.element, self.moments, means, doubtful), means

    def between(self, between: Between, problem: Problem) -> "Patch":
        """Of water over subcells, at other values of the inputs, which are the nodes of that problem."""
        assert self.bed is not None
        elements, size = len(self.cells), self.element.size
        states = self.as_solved(self.element.points).states_for(between).reshape(-1, elements, size, between.count)
        bed = between.linear(np.moveaxis(self.bed, 1, -1).reshape(-1, self.bed.shape[1]))
        return Patch(
            replace(self.setting, problem=problem, space=problem.space),
            self.element,
            self.cells,
            states.transpose(1, 3, 0, 2)[:, :, :, None],
            self.notes,
            self.places,
            moved=self.moved,
            bed=np.moveaxis(bed.reshape(elements, -1, size, between.count), -1, 1),
        )

    def as_solved(self, reference: Array) -> Ensemble:
        """At solution points or flux points, which the limiter has seen."""
        is_nodal = np.array_equal(reference, self.element.points)  # then dry land must stay exactly empty
        if self.bed is not None and not is_nodal:
            return self.in_each(reference)
        matrix = np.eye(self.element.size) if is_nodal else self.element.interpolation(reference)
        return self._in_each(interpolated(self.moments, matrix), reference, None)

    def in_each(self, reference: Array) -> Ensemble:
        """At the same reference points in every element."""
        if self.bed is not None:
            count = len(self.cells)
            return self._on_ground(
                np.repeat(np.arange(count), len(reference)), np.tile(reference, (count, 1)), self.cells.at(reference)
            )
        moments, means = self._admissible
        anchors = None if means is None else interpolated(means, np.ones((len(reference), 1)))
        values = interpolated(moments, self.element.interpolation(reference))
        return self._in_each(self._bounded(values), reference, anchors)

    def at(self, elements: Array, reference: Array) -> Ensemble:
        """At one reference point in each of these elements of the patch, which may repeat."""
        if self.bed is not None:
            return self._on_ground(elements, reference, self.cells[elements].at_own(reference))
        (moments, means), matrix = self._admissible, self.element.interpolation(reference)
        values = self._bounded(np.einsum("npvks,ns->vnpk", moments[elements], matrix), elements)
        anchors = None if means is None else interpolated(means[elements], np.ones((1, 1)))
        peaks = self._peaks_at(matrix[:, None], elements)
        points, slopes = self.cells[elements].at_own(reference), partial(self._slopes, elements, reference)
        return Ensemble(self.setting, values, points, anchors, peaks=peaks, slopes=slopes)

    def _slopes(self, elements: Array, reference: Array) -> Slopes:
        """Of each element's own polynomial, as the scheme takes them."""
        element, space, matrix = self.element, self.setting.space, self.element.interpolation(reference)

        def inverse_maps(cells: Cells) -> Array:
            jacobians, metrics = cells.metrics(element.points)
            return metrics / jacobians[..., None, None]

        maps = self.measured(inverse_maps)
        along_reference = np.einsum("rts,epvks->epvktr", element.derivatives, self.moments)
        nodal = (along_reference[..., None] * maps[:, :, None, None]).sum(axis=5)
        values = space.at_nodes(np.einsum("npvkta,nt->vanpk", nodal[elements], matrix))
        sides = element.shape.side_normals()
        depths = (sides * element.shape.side_points(np.zeros(1))[:, 0]).sum(axis=1) - reference @ sides.T
        normals = np.einsum("nptra,nt,nr->anp", maps[elements], matrix, sides[depths.argmin(axis=1)])
        normals = np.where(depths.min(axis=1)[:, None] < ON_SIDE, normals / np.linalg.norm(normals, axis=0), np.nan)
        return Slopes(values.reshape(*values.shape[:3], len(space.weights)), normals)

    def _slopes_in_each(self, reference: Array) -> Slopes:
        count = len(self.cells)
        return self._slopes(np.repeat(np.arange(count), len(reference)), np.tile(reference, (count, 1)))

    def _on_ground(self, elements: Array, reference: Array, points: Array) -> Ensemble:
        assert self.bed is not None
        problem, nodal = self.setting.problem, np.moveaxis(self.moments[:, :, :, 0], 2, 0)
        points, weights = points.reshape(-1, points.shape[-1]), self.cells.quadrature_weights(self.element)[:, None]
        film = THIN * self.setting.scales[0]
        ground = Ground(self.element, self.bed, weights / weights.sum(axis=2, keepdims=True), film, elements, reference)
        terrain = ground.polynomial(nodal[-1])
        if self.moved is None:
            true = problem.terrain["bottom"].where_known(coordinates(points[:, None]) | self.setting.space.flat_values)
            terrain = np.where(np.isfinite(true), true, terrain)
        states = ground.states(nodal, terrain)[..., None]
        peaks = self._peaks_on(ground, nodal, terrain, elements, reference)
        return Ensemble(self.setting, states, points, peaks=peaks, slopes=partial(self._slopes, elements, reference))

    def _peaks_on(
        self, ground: Ground, nodal: Array, terrain: Array, elements: Array, reference: Array
    ) -> Array | None:
        """A subcell's level rises with its volume, so the highest follows from the largest."""
        peaks = self._peaks_at(self.element.interpolation(reference)[:, None], elements)
        if self.peaks is None or peaks is None:
            return None
        is_deep = ground.is_deep(nodal[0])[elements]
        for row, name in enumerate(self.setting.problem.record_names):
            own = self.peaks[:, :, row, 0]
            if name == f"{PEAK}height":
                peaks[row] = ground.depths(own, terrain)
            elif name == f"{PEAK}surface":
                peaks[row] = terrain + ground.depths(np.maximum(own - nodal[-1], 0.0), terrain)
            else:
                peaks[row] = np.where(is_deep, peaks[row], ground.of_subcell(own))
        return peaks

    def _bounded(self, values: Array, elements: Array | slice = ALL) -> Array:
        """Of (variables, elements × points, pieces, modes), for the shores of formats 2 and 3."""
        if not self.setting.problem.terrain or self.setting.space.modes > 1 or not values.size:
            return values
        states = self.moments[elements, :, :, 0]
        by_element = values.reshape(len(values), len(states), -1, self.setting.space.pieces).swapaxes(2, 3)
        bounded = with_bounded_velocity(by_element, states.transpose(2, 0, 1, 3))
        return bounded.swapaxes(2, 3).reshape(values.shape)

    def _in_each(self, values: Array, reference: Array, anchors: Array | None) -> Ensemble:
        points = self.cells.at(reference).reshape(-1, self.cells.shape.dimension)
        peaks = self._peaks_at(self.element.interpolation(reference)[None])
        return Ensemble(
            self.setting, values, points, anchors, peaks=peaks, slopes=partial(self._slopes_in_each, reference)
        )


def _arrivals(polynomial: Array, times: Array, matrix: Array, now: float) -> Array:
    """(elements, points, pieces, nodes), from the times (elements, pieces, nodes, solution points).

    A point that is still waiting has the present time, and a polynomial through that would invent early arrivals.
    So in its element the nearest solution point counts, and elsewhere no time lies outside those of its element.
    """
    nearest = times[np.arange(len(times))[:, None], :, :, matrix.argmax(axis=2)]
    earliest, latest = times.min(axis=3)[:, None], times.max(axis=3)[:, None]
    return np.where(latest >= now, nearest, polynomial.clip(earliest, latest))


def by_rule(ladder: Ladder, levels: Array, values_each: int) -> Iterator[tuple[Array, RandomSpace]]:
    """Positions among some elements (elements, inputs) that share a rule, in batches for this many values a node."""
    rules, numbers = np.unique(levels @ len(COUNTS) ** np.arange(levels.shape[1]), return_inverse=True)
    order = np.argsort(numbers, kind="stable")
    for places in np.split(order, np.cumsum(np.bincount(numbers)))[: len(rules)]:
        space = ladder.space(levels[places[0]])
        for batch in batches(len(places), values_each * space.pieces):
            yield places[batch], space


class Solution(Protocol):
    """A run that is going, on one rank, or a stored one."""

    @property
    def problem(self) -> Problem: ...

    @property
    def cells(self) -> list[Cells]: ...

    def space_over(self, elements: list[tuple[int, Array]]) -> RandomSpace:
        """One that can hold the solution of these elements of some shapes, and of those that other ranks name."""

    def patches(self, shape: int, elements: Array, clock: Clock) -> Iterator[Patch]:
        """The given elements of the shape with this number, few enough at a time to keep temporaries small."""
