"""Viscous fluxes, with one exchange in a stage.

Beside the state, a side's record carries its element's own derivative along the normal. The face finds the derivative
along itself. It returns the common flux, and then the way from each side's state to the common one. With that the
update corrects the gradient inside.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from frsg_mpi.arrays import State, difference, dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Operand, maximum
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element, along_side
from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics import viscous
from frsg_mpi.physics.boundaries import Site
from frsg_mpi.physics.catalogue import BoundaryType
from frsg_mpi.physics.equation import Equation, is_viscous
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.diffusion import diffusion_number, penalty_number
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.divergence import in_space
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout, Size
from frsg_mpi.scheme.kernels.records import moments_on_sides, side_measures
from frsg_mpi.scheme.terms.surface import FacePoint, SurfaceFlux
from frsg_mpi.scheme.terms.volume import VolumeTerm


def _on_face(face: FacePoint, across: State, along: State) -> viscous.Gradient:
    """From the derivatives along the normal, and along a side of unit length."""
    if len(face.normal) == 1:
        return [[own * face.normal[0]] for own in across]
    (x, y), scale = face.normal, 1 / face.length
    return [[a * x - b * (scale * y), a * y + b * (scale * x)] for a, b in zip(across, along, strict=True)]


def traces_with_slopes(frame: Frame, layout: Layout, element: Element) -> None:
    """The state, and its derivative along the outward normal."""
    source, points, sides = layout.register(frame, "source", element), layout.side_points, element.shape.sides
    rows, axes = frame.scratch(2 * layout.moments, sides, points), 1 if layout.are_boxes(element) else 2
    matrix = np.vstack([element.to_flux_points, element.across_sides])
    for item in frame.items(BlockItem.SIZE):
        slants = layout.slants(frame, element, item)[:, :, :axes]
        for moment in loop(layout.moments):
            source[item[BlockItem.NEXT_BLOCK]].prefetch(moment, layout.moments)
            both = _split(product(matrix, source[item[BlockItem.BLOCK], moment]), points)
            for side, (values, across) in enumerate(zip(both[:sides], both[sides:], strict=True)):
                pairs = zip(across, product(along_side(points), values), strict=True)
                slopes = [dot(own, pair[: len(own)]) for own, pair in zip(cycle(slants[side]), pairs)]
                rows[moment, side], rows[moment + layout.moments, side] = values, slopes
        for row, records in moments_on_sides(frame, layout, element, item, range(len(rows)), writes=True):
            for record, values in zip(records, rows[row], strict=True):
                record[:] = values


def _split(values: list[Operand], size: int) -> list[list[Operand]]:
    return [values[first : first + size] for first in range(0, len(values), size)]


@dataclass(frozen=True)
class Viscous(SurfaceFlux):
    inviscid: SurfaceFlux

    tracer = staticmethod(traces_with_slopes)

    def survey(self, face: FacePoint, sides: Sequence[View]) -> State:
        return self.inviscid.survey(face, sides)

    def face_rows(self, face: FacePoint, sides: Sequence[View]) -> list[View]:
        """The derivative along the face, of the mean state."""
        layout, points = face.layout, face.layout.side_points
        along, matrix = face.frame.scratch(layout.moments, points), along_side(points) / len(sides)
        for moment in loop(layout.moments):
            near, *far = (list(side.reshape(-1, points)[moment]) for side in sides)
            along[moment] = product(matrix, map(sum, zip(near, *map(reversed, far), strict=True)))
        return [layout.by_variable(along)]

    def waves(self, equation: Equation, left: State, right: State, normal: State) -> Waves:
        return self.inviscid.waves(equation, left, right, normal)

    def further_measures(self, face: FacePoint, equation: Equation, left: State, right: State) -> State:
        return [face.penalty * maximum(equation.diffusivity(left), equation.diffusivity(right))]

    def between(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves) -> State:
        count = face.layout.variables
        near, far, outward, inward = left[:count], right[:count], left[count : 2 * count], right[count:]
        gradient = _on_face(face, [0.5 * own for own in difference(outward, inward)], left[2 * count :])
        diffusing = viscous.between(face.equation_at(node), near, far, gradient, face.penalty, face.normal)
        halfway = [jump * (0.5 * (1 / face.length)) for jump in difference(far, near)]
        return [*difference(self.inviscid.between(face, node, near, far, waves), diffusing), *halfway]

    def beside_condition(self, face: FacePoint, node: Position, kind: BoundaryType, site: Site, rows: State) -> State:
        count = face.layout.variables
        gradient = _on_face(face, rows[count : 2 * count], rows[2 * count :])
        state, diffusing = kind.viscous(face.equation_at(node), site, gradient, face.penalty)
        return [*(-own for own in diffusing), *(own / face.length for own in difference(state, site.inside))]

    def inner_rows(self, block: Block) -> list[View]:
        """(dimension × variables, modes, solution points): the corrected gradient."""
        frame, layout, element = block.frame, block.layout, block.element
        gradient = frame.scratch(element.shape.dimension, layout.moments, element.size)
        state, rows = block.state.reshape(layout.moments, element.size), range(layout.moments, 2 * layout.moments)
        for moment, sides in moments_on_sides(frame, layout, element, block.item, rows):
            values = [*state[moment], *(value for side in sides for value in side)]
            along_reference = _split(product(np.vstack(element.corrected_derivatives), values), element.size)
            for axis, row in enumerate(in_space(block, along_reference)):
                gradient[axis, moment] = row
        return [gradient.reshape(len(gradient) * layout.variables, layout.space.modes, element.size)]

    def inner_flux(self, equation: Equation, state: State, normal: State) -> State:
        count = len(equation.conserved)  # the gradient follows axis by axis
        state, gradient = state[:count], [state[count + variable :: count][: len(normal)] for variable in range(count)]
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
        element, sides = block.element, range(block.element.shape.sides)
        rates = [block.sizes[Size.SIDES + side] for side in sides]
        # A smaller or more viscous neighbour makes a face stiffer than the element's own penalty would.
        at_faces = (side_measures(block.frame, block.layout, block.item, side)[-1] for side in sides)
        excess = (
            maximum(own - largest[0] * element.penalty * rate, 0.0) for own, rate in zip(at_faces, rates, strict=True)
        )
        inside = largest[0] * dot(rates, rates) * (1 / diffusion_number(element, self.integrator))
        return inside + dot(rates, excess) * (1 / penalty_number(element, self.integrator))


def with_viscosity(problem: Problem, part: Part, flux: SurfaceFlux) -> SurfaceFlux:
    return Viscous(flux.solver, flux) if is_viscous(problem.equation) else flux


def diffusion(problem: Problem) -> VolumeTerm | None:
    return Diffusion(problem.integrator) if is_viscous(problem.equation) else None
