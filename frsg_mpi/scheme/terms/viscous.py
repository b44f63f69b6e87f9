"""Viscous fluxes, with one exchange in a stage.

Beside the state, a side's record carries its element's own gradient and a penalty. The face returns the common flux,
and then the way from each side's state to the common one. With that the update corrects the gradient inside.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from frsg_mpi.arrays import State, difference
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Operand, maximum
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics import viscous
from frsg_mpi.physics.boundaries import Site
from frsg_mpi.physics.catalogue import BoundaryType
from frsg_mpi.physics.equation import Equation, is_viscous
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.diffusion import diffusion_number
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.divergence import in_space
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout, Size
from frsg_mpi.scheme.kernels.records import moments_on_sides
from frsg_mpi.scheme.terms.surface import FacePoint, SurfaceFlux
from frsg_mpi.scheme.terms.volume import VolumeTerm


def _parts(equation: Equation, rows: State) -> tuple[State, viscous.Gradient, State]:
    """The state, its gradient and what follows. The rows hold the gradient axis by axis."""
    count = len(equation.conserved)
    end = count * (1 + equation.dimension)
    return rows[:count], [rows[count + variable : end : count] for variable in range(count)], rows[end:]


def traces_with_gradients(frame: Frame, layout: Layout, element: Element) -> None:
    """The state, its gradient, and the penalty, which is certain."""
    count, points = (1 + element.shape.dimension) * layout.moments, layout.side_points
    nodal = frame.scratch(count + layout.space.modes, element.size)
    factors = frame.scratch(len(nodal))
    for row in loop(len(nodal)):
        nodal[row], factors[row] = [0.0] * element.size, 0.0
    factors[count] = element.penalty
    for item in frame.items(BlockItem.SIZE):
        block, source = Block(frame, layout, element, item, "source"), layout.register(frame, "source", element)
        for moment in loop(layout.moments):
            source[item[BlockItem.NEXT_BLOCK]].prefetch(moment, layout.moments)
            nodal[moment] = values = list(source[block.number, moment])
            gradient = in_space(block, [product(matrix, values) for matrix in element.derivatives])
            for axis, own in enumerate(gradient, start=1):
                nodal[moment + axis * layout.moments] = own
        for row, sides in moments_on_sides(frame, layout, element, item, range(len(nodal)), writes=True):
            values = product(element.to_flux_points, nodal[row])
            for side, record in enumerate(sides):
                penalty = factors[row] * block.sizes[Size.SIDES + side]
                record[:] = [value + penalty for value in values[side * points : (side + 1) * points]]


@dataclass(frozen=True)
class Viscous(SurfaceFlux):
    inviscid: SurfaceFlux

    tracer = staticmethod(traces_with_gradients)

    def survey(self, face: FacePoint, sides: Sequence[View]) -> State:
        return self.inviscid.survey(face, sides)

    def waves(self, equation: Equation, left: State, right: State, normal: State) -> Waves:
        return self.inviscid.waves(equation, left, right, normal)

    def between(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves) -> State:
        equation = face.equation_at(node)
        near, far = left[: face.layout.variables], right[: face.layout.variables]
        _, gradient, (penalty,) = _parts(equation, [0.5 * (a + b) for a, b in zip(left, right, strict=True)])
        diffusing = viscous.between(equation, near, far, gradient, penalty, face.normal)
        halfway = [(b - a) * (0.5 / face.length) for a, b in zip(near, far, strict=True)]
        return [*difference(self.inviscid.between(face, node, near, far, waves), diffusing), *halfway]

    def beside_condition(self, face: FacePoint, node: Position, kind: BoundaryType, site: Site, rows: State) -> State:
        equation = face.equation_at(node)
        _, gradient, (penalty,) = _parts(equation, rows)
        state, diffusing = kind.viscous(equation, site, gradient, penalty)
        return [*(-own for own in diffusing), *(own / face.length for own in difference(state, site.inside))]

    def inner_rows(self, block: Block) -> list[View]:
        """(dimension × variables, modes, solution points): the corrected gradient."""
        frame, layout, element = block.frame, block.layout, block.element
        gradient = frame.scratch(element.shape.dimension, layout.moments, element.size)
        state, rows = block.state.reshape(layout.moments, element.size), range(layout.moments, 2 * layout.moments)
        for moment, sides in moments_on_sides(frame, layout, element, block.item, rows):
            values = [*state[moment], *(value for side in sides for value in side)]
            along_reference = [product(matrix, values) for matrix in element.corrected_derivatives]
            for axis, row in enumerate(in_space(block, along_reference)):
                gradient[axis, moment] = row
        return [gradient.reshape(len(gradient) * layout.variables, layout.space.modes, element.size)]

    def inner_flux(self, equation: Equation, state: State, normal: State) -> State:
        state, gradient, _ = _parts(equation, state)
        return difference(
            self.inviscid.inner_flux(equation, state, normal), equation.viscous_flux(state, gradient, normal)
        )


@dataclass(frozen=True)
class Diffusion(VolumeTerm):
    integrator: str

    def rate(self, block: Block) -> Operand:
        largest = block.frame.scratch(1)
        largest[0] = 0.0

        def look_at(point: Position) -> None:
            def keep(state: State, node: Position) -> State:
                largest[0] = maximum(largest[0], block.equation(point, node).diffusivity(state))
                return ()

            at_nodes(block.frame, block.layout.space, [block.state[:, :, point]], keep)

        for point in loop(block.element.size):
            look_at(point)
        squares = sum(block.sizes[Size.SIDES + side] ** 2 for side in range(block.element.shape.sides))
        return largest[0] * squares * (1 / diffusion_number(block.element, self.integrator))


def with_viscosity(problem: Problem, part: Part, flux: SurfaceFlux) -> SurfaceFlux:
    return Viscous(flux.solver, flux) if is_viscous(problem.equation) else flux


def diffusion(problem: Problem) -> VolumeTerm | None:
    return Diffusion(problem.integrator) if is_viscous(problem.equation) else None
