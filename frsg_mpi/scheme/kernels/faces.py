"""The common flux F*(u⁻, u⁺) · n. It replaces the moments in the records of both sides, each seen from its own element.

With `measure`, the largest wave speed and the expected jump of each face are recorded too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np

from frsg_mpi.arrays import Array, State, dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Operand, maximum
from frsg_mpi.compiler.sides import packs_for
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.physics.boundaries import Outside, Site
from frsg_mpi.physics.catalogue import BoundaryType
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.layout import Account, Equations, FaceItem, Layout
from frsg_mpi.scheme.kernels.records import batch_sides, by_point
from frsg_mpi.scheme.terms.surface import FacePoint, SurfaceFlux

LEFT, RIGHT = 0, 1
SHOCK_STRENGTH = 4.0  # the least power of two with which a lift is smooth in the angle: `tools/benchmark staircase`


def jump_weights(layout: Layout) -> Array:
    """(points on a side, nodes): what averages over a face and over a piece of random space."""
    return np.outer(gauss_legendre(layout.side_points)[1], layout.space.node_weights)


def extra_at_shocks(strength: float) -> Array:
    """What a jump counts beyond itself, at a shock in a steady flow. A stronger filter needs less."""
    return np.array([max(SHOCK_STRENGTH / max(strength, 1.0), 1.0) - 1])


class _Batch:
    """Some faces, one in each lane, with their running wave speed and jump."""

    def __init__(self, frame: Frame, layout: Layout, flux: SurfaceFlux, item: View, measures: bool) -> None:
        self.frame, self.layout, self.flux, self.item, self.measures = frame, layout, flux, item, measures
        self.number, self._equations = item[FaceItem.BATCH], Equations(frame, layout, layout.side_points)
        self._totals = frame.scratch(layout.side_measures)
        self._totals[:] = [0.0] * layout.side_measures

    def at(self, point: Position) -> FacePoint:
        layout = self.layout
        normals = self.frame.packs("normals", -1, layout.distinct_normals, layout.normal_values)
        place = 0 if layout.is_straight else point
        normals[self.number + 1, place].prefetch()
        measures, axes = list(normals[self.number, place]), layout.equation.dimension
        normal, (length, *penalty), equation = measures[:axes], measures[axes:], self._equations.at(self.number, point)
        return FacePoint(self.frame, layout, self.number, point, normal, length, equation, *penalty)

    def waves(self, face: FacePoint, node: Position, left: State, right: State, is_inner: bool) -> Waves:
        """Find the waves between two states, and add them to the totals."""
        layout, totals, equation = self.layout, self._totals, face.equation_at(node)
        left, right = left[: layout.variables], right[: layout.variables]
        waves = self.flux.waves(equation, left, right, face.normal)
        if self.measures:
            totals[0] = maximum(totals[0], self.flux.speed(equation, left, right, face.normal, waves))
            for row, value in enumerate(self.flux.further_measures(face, equation, left, right), start=2):
                totals[row] = maximum(totals[row], value)
        if self.measures and layout.measures_jumps:
            weight = self.frame.numbers("jump weights", layout.side_points, layout.space.nodes)[face.point, node]
            totals[1] = totals[1] + weight * self.flux.jump(face, node, left, right, waves, is_inner)
        return waves

    def add_measures(self, *records: View) -> None:
        for record in records if self.measures else ():
            for row, total in enumerate(self._totals, start=self.layout.side_values):
                record[row] = total

    @property
    def values_to_store(self) -> int:
        layout = self.layout
        if self.measures:
            return layout.side_values + layout.side_measures
        return layout.side_values // layout.side_rows * layout.returned_rows


def _items(frame: Frame, layout: Layout) -> Iterator[View]:
    return frame.items(FaceItem.STARTS + 2 * layout.lanes)


def faces(frame: Frame, layout: Layout, flux: SurfaceFlux, measure: bool, upcoming: Element) -> None:
    """Faces between two elements, whose flux points run in opposite directions.

    While it computes, it fetches the blocks of the shape `upcoming` that are worked on next.
    """
    spare, per_side = (
        frame.scratch(2, layout.record),
        layout.moments * upcoming.size * layout.lanes // upcoming.shape.sides,
    )
    for item in _items(frame, layout):
        batch, side_of = _Batch(frame, layout, flux, item, measure), partial(batch_sides, frame, layout, item)
        ahead = frame.numbers("upcoming", -1).packs_at(item[FaceItem.UPCOMING] * per_side, packs_for(2 * per_side))
        for side in loop(2):
            side_of(side, spare[side]).load(layout.side_values)
        left, right = (by_point(layout, side_of(side, spare[side]).values) for side in (LEFT, RIGHT))
        surveyed, further = flux.survey(batch.at(0), [left, right]), flux.face_rows(batch.at(0), [left, right])
        for point in loop(layout.side_points):
            face = replace(batch.at(point), surveyed=surveyed)
            near = [rows[:, :, point] for rows in (left, *further)]
            _between(batch, face, [*near, right[:, :, layout.side_points - 1 - point]], ahead)
        batch.add_measures(left.reshape(-1), right.reshape(-1))
        for side in loop(2):
            side_of(side, spare[side]).store(batch.values_to_store)


def _between(batch: _Batch, face: FacePoint, moments: list[View], ahead: View) -> None:
    """From the moments (rows, modes) of both sides, which come first and last, to those of what each loses."""
    frame, layout, flux, near, far = batch.frame, batch.layout, batch.flux, moments[0], moments[-1]
    carried, nodes, rows = layout.carried, layout.space.nodes, sum(map(len, moments[:-1]))

    def find_waves(both: State, node: Position) -> Waves:
        return batch.waves(face, node, both[:rows], both[rows:], is_inner=True)

    def solve(both: State, node: Position, waves: Waves) -> State:
        ahead.prefetch(face.point * nodes + node, layout.side_points * nodes)
        return flux.between(face, node, both[:rows], both[rows:], waves)

    def store(variable: Position, lost: Iterable[Operand], gained: Iterable[Operand] | None = None) -> None:
        near[variable] = scaled = [face.length * moment for moment in lost]
        far[variable] = [-moment for moment in scaled] if gained is None else [-face.length * own for own in gained]

    if flux.sides == 1:
        at_nodes(frame, layout.space, moments, solve, layout.returned_rows, store, find_waves)
        return
    fluxes = frame.scratch(2 * carried, layout.space.modes)
    at_nodes(frame, layout.space, moments, solve, len(fluxes), fluxes.__setitem__, find_waves)
    for variable in range(carried):
        store(variable, fluxes[variable], fluxes[carried + variable])


def boundary_faces(frame: Frame, layout: Layout, flux: SurfaceFlux, kind: BoundaryType, given_size: int) -> None:
    """Faces with one element. They are few, so one version, which always measures, serves every stage."""
    spares = [frame.scratch(layout.record) for _ in range(1 + kind.looks_behind)]
    for item in _items(frame, layout):
        batch, own = _Batch(frame, layout, flux, item, measures=True), batch_sides(frame, layout, item, LEFT, spares[0])
        sides = [own, *(replace(own, spare=spare, array="records behind") for spare in spares[1:])]
        for side in sides:
            side.load(layout.side_values)
        inside, *behind = (by_point(layout, side.values) for side in sides)
        arrays = [inside, *flux.face_rows(batch.at(0), [inside]), *behind]
        for point in loop(layout.side_points):
            _on_boundary(batch, batch.at(point), [rows[:, :, point] for rows in arrays], kind, given_size)
        weights = frame.packs("boundary weights", -1, layout.side_points)[batch.number]
        entering = -dot(weights, by_point(layout, own.values)[0, 0])
        layout.credit(frame, Account.BOUNDARIES, entering)
        if kind.keeps_initial_state:
            layout.credit(frame, Account.OUTFLOWS, entering)
        batch.add_measures(own.values)
        own.store(batch.values_to_store)


def _on_boundary(batch: _Batch, face: FacePoint, moments: list[View], kind: BoundaryType, given_size: int) -> None:
    frame, layout, flux, variables = batch.frame, batch.layout, batch.flux, batch.layout.variables
    rows = sum(map(len, moments[: len(moments) - kind.looks_behind]))

    def site_of(values: State, node: Position) -> Site:
        shape = -1, layout.side_points, layout.space.nodes, given_size
        given = list(frame.packs("given", *shape)[batch.number, face.point, node]) if given_size else []
        return Site(face.normal, values[:variables], given, values[rows:][:variables])

    def outside_of(values: State, node: Position) -> Outside:
        return kind.condition(face.equation_at(node), flux.solver, site_of(values, node))

    def find_waves(values: State, node: Position) -> Waves:
        return batch.waves(face, node, values, outside_of(values, node)[0], is_inner=False)

    def solve(values: State, node: Position, waves: Waves) -> State:
        (outside, solver), equation, inside = outside_of(values, node), face.equation_at(node), values[:variables]
        common = solver(equation, inside, outside, face.normal, waves)
        common = flux.on_boundary(equation, inside, outside, face.normal, common)[: layout.carried]
        further = flux.beside_condition(face, node, kind, site_of(values, node), values[:rows])
        return [face.length * (own + more) for own, more in zip_longest(common, further, fillvalue=0.0)]

    at_nodes(frame, layout.space, moments, solve, layout.returned_rows, moments[0].__setitem__, find_waves)
