"""The common flux F*(u⁻, u⁺) · n. It replaces the moments in the records of both sides, each seen from its own element.

With `measure`, the largest wave speed and the expected jump of each face are recorded too.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from frsg_mpi.arrays import Array, State, dot
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Mask, Operand, Pack, absolute, maximum, where
from frsg_mpi.compiler.products import largest
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.physics.boundaries import Outside, Site
from frsg_mpi.physics.catalogue import BoundaryType, waves_between
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.riemann import RiemannSolver, Waves
from frsg_mpi.physics.terrain import DRY, Step, Terrain, in_thin_water, pushed, step_fluxes
from frsg_mpi.physics.weir import weir_fluxes
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.layout import Account, Equations, FaceItem, Layout
from frsg_mpi.scheme.kernels.records import Sides, by_point
from frsg_mpi.scheme.kernels.shore import film_depth

LEFT, RIGHT = 0, 1
SHOCK_STRENGTH = 4.0  # the least power of two with which a lift is smooth in the angle: `tools/benchmark staircase`
THIN_FILMS = 20  # 0.2 mm in a flood from a dry start
KINEMATIC_WAVE = 5 / 3  # its speed over the water's, by Manning's law: above Froude 1.5 it outruns the gravity waves


def jump_weights(layout: Layout) -> Array:
    """(points on a side, nodes): what averages over a face and over a piece of random space."""
    return np.outer(gauss_legendre(layout.side_points)[1], layout.space.node_weights)


def extra_at_shocks(strength: float) -> Array:
    """What a jump counts beyond itself, at a shock in a steady flow. A stronger filter needs less."""
    return np.array([max(SHOCK_STRENGTH / max(strength, 1.0), 1.0) - 1])


class _Measures:
    """The running wave speed and jump of a batch of faces."""

    def __init__(self, frame: Frame, layout: Layout, enabled: bool) -> None:
        self.layout, self.enabled = layout, enabled
        self.squares = layout.squares(layout.side_values + 2 * enabled)
        self.totals = frame.scratch(2)
        self.totals[:] = 0.0, 0.0
        self.weights = frame.numbers("jump weights", layout.side_points, layout.space.nodes)
        self.inverse_ranges = frame.numbers("inverse ranges", layout.variables)
        self.extra_at_shocks = frame.numbers("extra at shocks", 1)[0] if layout.local_steps else 0.0

    def waves(
        self,
        equation: Equation,
        left: State,
        right: State,
        normal: State,
        point: Position,
        node: Position,
        has_dyke: Mask = False,
    ) -> Waves:
        """Find the waves between two states, and add them to the totals. The fall over a dyke is no jump."""
        waves = waves_between(equation, left, right, normal)
        if not self.enabled:
            return waves
        self.totals[0] = maximum(self.totals[0], maximum(-waves.slowest, waves.fastest))
        if self.layout.has_friction and isinstance(equation, Terrain):
            fastest_water = largest(absolute(dot(equation.velocity(state), normal)) for state in (left, right))
            self.totals[0] = maximum(KINEMATIC_WAVE * fastest_water, self.totals[0])
        if self.layout.measures_jumps:
            so_far, weight = self.totals[1], self.weights[point, node]
            if self.layout.has_terrain:  # a step in the bottom is no jump in the flow
                step = Step.between(left, right)
                jump = where(has_dyke, 0.0, absolute(step.left - step.right))
            else:
                jump = self._jump(waves.positive_jumps(equation, left, right), left, right)
                if self.layout.local_steps:
                    jump = jump * (1 + self.extra_at_shocks * waves.shock_share(equation, left, right, jump))
            self.totals[1] = so_far + weight * jump
        return waves

    def _jump(self, pairs: list[tuple[Operand, Operand]], left: State, right: State) -> Operand:
        """The largest 2 |a − b| / (a + b) of the positive quantities; without any, |a − b| over the initial range."""
        if not pairs:
            return largest(abs(a - b) * scale for a, b, scale in zip(left, right, self.inverse_ranges, strict=True))
        numerator: Operand = 0.0
        denominator: Operand = 1.0
        for jump, total in pairs:  # a common denominator saves divisions
            numerator = maximum(numerator * total, jump * denominator)
            denominator = denominator * total
        return 2 * numerator / maximum(denominator, 1e-300)

    def store(self, *records: View) -> None:
        if self.enabled:
            for record in records:
                record[self.layout.side_values], record[self.layout.side_values + 1] = self.totals


class _Dyke:
    """At one point of a batch of faces. A face without one has a crest far below the ground."""

    def __init__(self, frame: Frame, layout: Layout, item: View, point: Position) -> None:
        self._frame, batch = frame, item[FaceItem.BATCH]
        self._crests = frame.packs("crests", -1, layout.side_points, layout.space.nodes)[batch, point]
        self._width = frame.packs("weir widths", -1)[batch]

    def stands(self, left: State, right: State, node: Position) -> Mask:
        return self._crests[node] > maximum(left[-1], right[-1])

    def limit(self, water: Terrain, left: State, right: State, normal: State, node: Position, fluxes: State) -> State:
        """From the fluxes of both sides of the open face."""
        result, stands = self._frame.scratch(len(fluxes)), self.stands(left, right, node)
        result[:] = fluxes
        with when(stands):
            from_left, from_right = weir_fluxes(water, left, right, normal, self._crests[node], self._width, fluxes[0])
            over_weir = [*from_left[:-1], *from_right[:-1]]
            result[:] = [where(stands, new, old) for new, old in zip(over_weir, fluxes, strict=True)]
        return list(result)


def _geometry(frame: Frame, layout: Layout, item: View, point: Position) -> tuple[list[Pack], Pack]:
    """The unit normal out of the left element, and the length of the side as seen at this point."""
    normals = frame.packs("normals", -1, layout.distinct_normals, layout.equation.dimension + 1)
    place = 0 if layout.is_straight else point
    normals[item[FaceItem.BATCH] + 1, place].prefetch()
    *normal, length = normals[item[FaceItem.BATCH], place]
    return normal, length


def _items(frame: Frame, layout: Layout) -> Iterator[View]:
    return frame.items(FaceItem.STARTS + 2 * layout.lanes)


def _sides(frame: Frame, layout: Layout, item: View, side: Position, spare: View) -> Sides:
    """The LEFT or the RIGHT sides of a batch."""
    first = side * layout.lanes + FaceItem.STARTS
    return Sides(frame, lambda lane: item[first + lane], item[side + FaceItem.IS_IN_LANES], spare)


def faces(frame: Frame, layout: Layout, solver: RiemannSolver, measure: bool, upcoming: Element) -> None:
    """Faces between two elements, whose flux points run in opposite directions.

    While it computes, it fetches the blocks of the shape `upcoming` that the next tile will need.
    """
    equations, variables, nodes = Equations(frame, layout, layout.side_points), layout.variables, layout.space.nodes
    spare = frame.scratch(2, layout.record)
    per_side = layout.moments * upcoming.size * layout.lanes // upcoming.shape.sides

    def common_flux(item: View, left: View, right: View, point: Position, measures: _Measures) -> None:
        normal, length = _geometry(frame, layout, item, point)
        equation_at = equations.at(item[FaceItem.BATCH], point)
        near, far = left[:, :, point], right[:, :, layout.side_points - 1 - point]
        ahead = frame.numbers("upcoming", -1).packs_at(item[FaceItem.UPCOMING] * per_side, layout.squares(2 * per_side))

        dyke = _Dyke(frame, layout, item, point) if layout.has_dykes else None

        def find_waves(both: State, node: Position) -> Waves:
            states = both[:variables], both[variables:]
            has_dyke = dyke.stands(*states, node) if dyke else False
            return measures.waves(equation_at(node), *states, normal, point, node, has_dyke)

        def solve(both: State, node: Position, waves: Waves) -> State:
            ahead.prefetch(point * nodes + node, layout.side_points * nodes)
            equation, states = equation_at(node), (both[:variables], both[variables:])
            if isinstance(equation, Terrain):
                waves = in_thin_water(equation, *states, normal, waves, THIN_FILMS * film_depth(frame, layout))
                from_left, from_right = step_fluxes(equation, *states, normal, waves)
                fluxes = [*from_left[:-1], *from_right[:-1]]  # the bottom has no flux
                return dyke.limit(equation, *states, normal, node, fluxes) if dyke else fluxes
            return solver(equation, *states, normal, waves)

        def store(variable: Position, flux: list[Operand]) -> None:
            scaled = [length * moment for moment in flux]
            opposite = [-moment for moment in scaled]
            near[variable] = scaled
            far[variable] = opposite

        if not layout.has_terrain:
            at_nodes(frame, layout.space, [near, far], solve, variables, store, find_waves)
            return
        carried = layout.carried
        fluxes = frame.scratch(2 * carried, layout.space.modes)
        at_nodes(frame, layout.space, [near, far], solve, len(fluxes), fluxes.__setitem__, find_waves)
        for variable in range(carried):
            near[variable] = [length * moment for moment in fluxes[variable]]
            far[variable] = [-length * moment for moment in fluxes[carried + variable]]

    for item in _items(frame, layout):
        measures = _Measures(frame, layout, measure)
        for side in loop(2):
            _sides(frame, layout, item, side, spare[side]).load(layout.squares(layout.side_values))
        left = _sides(frame, layout, item, LEFT, spare[LEFT]).values
        right = _sides(frame, layout, item, RIGHT, spare[RIGHT]).values
        for point in loop(layout.side_points):
            common_flux(item, by_point(layout, left), by_point(layout, right), point, measures)
        measures.store(left, right)
        for side in loop(2):
            _sides(frame, layout, item, side, spare[side]).store(measures.squares)


def boundary_faces(frame: Frame, layout: Layout, solver: RiemannSolver, kind: BoundaryType, given_size: int) -> None:
    """Faces with one element. They are few, so one version, which always measures, serves every stage."""
    equations, variables = Equations(frame, layout, layout.side_points), layout.variables
    spares = [frame.scratch(layout.record) for _ in range(1 + kind.looks_behind)]
    shape = (layout.side_points, layout.space.nodes, given_size)

    def common_flux(item: View, moments: list[View], point: Position, measures: _Measures) -> None:
        normal, length = _geometry(frame, layout, item, point)
        equation_at = equations.at(item[FaceItem.BATCH], point)

        def outside_of(values: State, node: Position) -> Outside:
            given = list(frame.packs("given", -1, *shape)[item[FaceItem.BATCH], point, node]) if given_size else []
            return kind.condition(
                equation_at(node), solver, Site(normal, values[:variables], given, values[variables:])
            )

        def find_waves(values: State, node: Position) -> Waves:
            outside, _ = outside_of(values, node)
            return measures.waves(equation_at(node), values[:variables], outside, normal, point, node)

        def solve(values: State, node: Position, waves: Waves) -> State:
            outside, chosen = outside_of(values, node)
            equation = equation_at(node)
            flux = chosen(equation, values[:variables], outside, normal, waves)
            if isinstance(equation, Terrain):
                is_wet = (values[0] > 0) | (outside[0] > DRY)  # dry land must stay exactly empty
                flux = [where(is_wet, part, 0.0) for part in pushed(flux, -equation.pressure(values[0]), normal)]
            return [length * value for value in flux]

        at_nodes(frame, layout.space, moments, solve, variables, moments[0].__setitem__, find_waves)

    for item in _items(frame, layout):
        own = _sides(frame, layout, item, LEFT, spares[0])
        sides = [own, *(replace(own, spare=spare, array="records behind") for spare in spares[1:])]
        measures = _Measures(frame, layout, enabled=True)
        for side in sides:
            side.load(layout.squares(layout.side_values))
        for point in loop(layout.side_points):
            common_flux(item, [by_point(layout, side.values)[:, :, point] for side in sides], point, measures)
        weights = frame.packs("boundary weights", -1, layout.side_points)[item[FaceItem.BATCH]]
        entering = -dot(weights, by_point(layout, own.values)[0, 0])
        layout.credit(frame, Account.BOUNDARIES, entering)
        if kind.keeps_initial_state:
            layout.credit(frame, Account.OUTFLOWS, entering)
        measures.store(own.values)
        own.store(measures.squares)
