"""The divergence of the corrected flux, for one moment at a time. The geometry is not random, so it acts on moments."""

from collections.abc import Callable

from frsg_mpi.arrays import dot
from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.packs import Operand
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.scheme.kernels.layout import Block, Layout

# From the flux (dimension, solution points) and the common flux at the flux points, to values at the solution points.
Divergence = Callable[[list[list[Operand]], list[Operand]], list[Operand]]


def scaled_divergence(frame: Frame, layout: Layout, element: Element, item: View, scale: Operand) -> Divergence:
    """scale · ∇·(F^D + F^C) / J in one block. Along the reference direction r, the flux is F · J ∇r."""
    metrics = layout.metrics(frame, element, item)
    scales = [scale * value for value in layout.inverse_jacobians(frame, element, item)]
    if layout.are_boxes(element):
        return _in_boxes(element, metrics, scales[0])
    if len(scales) == 1:
        scales *= element.size
    _, labels = layout.distinct_metrics(element)

    def divergence(flux: list[list[Operand]], common: list[Operand]) -> list[Operand]:
        gradients = [[list(vector) for vector in direction] for direction in metrics]
        vectors = list(zip(*flux, strict=True))
        in_reference = []
        for distinct, shared in zip(gradients, labels, strict=True):
            in_reference += [dot(distinct[label], vector) for label, vector in zip(shared, vectors, strict=True)]
        parts = [product(part, in_reference + common) for part in element.divergence_parts]
        return [factor * sum(terms) for factor, *terms in zip(scales, *parts, strict=True)]

    return divergence


def _in_boxes(element: Element, metrics: View, scale: Operand) -> Divergence:
    """The map only stretches each axis, so the geometry joins the operator's weights, once for all moments."""
    factors = []
    for axis in range(element.shape.dimension):
        factors += [scale * metrics[axis, 0, axis]] * element.size
    factors += [scale] * len(element.flux_points)

    def divergence(flux: list[list[Operand]], common: list[Operand]) -> list[Operand]:
        values = [value for row in flux for value in row] + common
        parts = [product(part, values, factors) for part in element.divergence_parts]
        return [sum(terms) for terms in zip(*parts, strict=True)]

    return divergence


def in_space(block: Block, derivatives: list[list[Operand]]) -> list[list[Operand]]:
    """∇u = Σ_r (J ∇r / J) ∂u/∂r. Both are (directions, solution points)."""
    frame, layout, element, axes = block.frame, block.layout, block.element, range(len(derivatives))
    metrics, (_, labels) = layout.metrics(frame, element, block.item), layout.distinct_metrics(element)
    inverses = layout.inverse_jacobians(frame, element, block.item)

    def component(axis: int, point: int) -> Operand:
        directions = [axis] if layout.are_boxes(element) else axes
        factors = (metrics[r, labels[r, point], axis] * inverses[point % len(inverses)] for r in directions)
        return dot(factors, (derivatives[r][point] for r in directions))

    return [[component(axis, point) for point in range(element.size)] for axis in axes]
