"""The slope term of shallow water on terrain: the force −g h ∇η."""

from dataclasses import dataclass

from frsg_mpi.arrays import State, dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.layout import Block, Layout
from frsg_mpi.scheme.terms.volume import Point, VolumeTerm


def surface_slopes(frame: Frame, layout: Layout, element: Element, state: View, item: View) -> View:
    """(dimension, modes, solution points): ∇η = Σ_r (J ∇r / J) ∂η/∂r, from a block's (variables, modes, points)."""
    dimension, (_, labels) = element.shape.dimension, layout.distinct_metrics(element)
    slopes, metrics = frame.scratch(dimension, layout.space.modes, element.size), layout.metrics(frame, element, item)
    inverse_jacobians = layout.inverse_jacobians(frame, element, item)
    for mode in loop(layout.space.modes):
        surface = [h + b for h, b in zip(state[0, mode], state[layout.variables - 1, mode], strict=True)]
        rise = [value - surface[0] for value in surface]  # a level surface gives exactly zero
        derivatives = [product(matrix, rise) for matrix in element.derivatives]
        for axis in range(dimension):
            directions = [axis] if layout.are_boxes(element) else range(dimension)
            for point in range(element.size):
                inverse_jacobian = inverse_jacobians[point % len(inverse_jacobians)]
                factors = (metrics[r, labels[r, point], axis] * inverse_jacobian for r in directions)
                slopes[axis, mode, point] = dot(factors, (derivatives[r][point] for r in directions))
    return slopes


@dataclass(frozen=True)
class Slope(VolumeTerm):
    is_short = spares_dry_land = True

    def prepare(self, block: Block) -> list[View]:
        return [surface_slopes(block.frame, block.layout, block.element, block.state, block.item)]

    def add(self, point: Point, rates: State) -> State:
        weight = point.equation.gravity * point.state[0]
        return [
            rates[0],
            *(rate - weight * slope for rate, slope in zip(rates[1:-1], point.own, strict=True)),
            rates[-1],
        ]


def slope(problem: Problem) -> VolumeTerm | None:
    return Slope() if problem.terrain else None
