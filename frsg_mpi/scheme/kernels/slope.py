"""The slope term of shallow water on terrain: the force −g h ∇η."""

from frsg_mpi.arrays import State, dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.layout import BlockItem, Equations, Layout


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


def slope_forces(frame: Frame, layout: Layout, element: Element, state: View, item: View) -> View:
    """(variables × modes, solution points): the moments of −g h ∇η, for a case with no other source."""
    equations, slopes = Equations(frame, layout, element.size), surface_slopes(frame, layout, element, state, item)
    block, moments = item[BlockItem.BLOCK], frame.scratch(layout.moments, element.size)
    forces = layout.by_variable(moments)[1:-1]

    def project(point: Position) -> None:
        def force(values: State, node: Position) -> State:
            height, *slope = values
            weight = -equations.at(block, point)(node).gravity * height
            return [weight * component for component in slope]

        arrays = [state[:1, :, point], slopes[:, :, point]]
        at_nodes(frame, layout.space, arrays, force, len(forces), forces[:, :, point].__setitem__)

    for mode in loop(layout.space.modes):
        moments[mode] = [0.0] * element.size
    for point in range(element.size) if layout.space.modes == 1 else loop(element.size):
        project(point)
    return moments
