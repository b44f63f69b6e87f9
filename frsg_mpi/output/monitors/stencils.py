"""Where a monitor looks: points in elements, with the weights of its sums."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.operators import Element, reference_element
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import Cells, split_sides
from frsg_mpi.output.answers.patches import Patch


@dataclass(frozen=True)
class Stencil:
    shape: int  # its number among the mesh's shapes
    elements: Array
    reference: Array  # (points, dimension), the same in each element
    weigh: Callable[[Cells], Array]  # gives (elements, points, sums)
    cells: Cells | None = None
    side: int = 0  # on which the points lie, if they lie on one

    @cached_property
    def _weights(self) -> Array:
        return self.weigh(self.cells) if self.cells else np.ones((1, 1, 1))

    def weights_in(self, patch: Patch) -> Array:
        """(elements × points, pieces or 1, sums)"""
        weights = self._weights[patch.places, None] if patch.moved is None else patch.measured(self.weigh)
        return weights.swapaxes(1, 2).reshape(-1, weights.shape[1], weights.shape[3])


def at_point(shape: int, elements: Array, reference: Array) -> list[Stencil]:
    """`elements` holds the one element, or none on a rank that does not have it."""
    return [Stencil(shape, elements, reference, lambda cells: np.ones((len(cells), 1, 1)))]


def over_domain(all_cells: list[Cells], degree: int, has_axis: bool) -> list[Stencil]:
    stencils = []
    for shape, cells in enumerate(all_cells):
        element = reference_element(cells.shape, degree)
        stencils.append(
            Stencil(shape, np.arange(len(cells)), element.points, partial(_volumes, element, has_axis), cells)
        )
    return stencils


def _volumes(element: Element, has_axis: bool, cells: Cells) -> Array:
    weights = cells.quadrature_weights(element)[..., None]
    return weights * 2 * np.pi * cells.at(element.points)[..., 1:] if has_axis else weights


def along_sides(
    all_cells: list[Cells], sides: Array, points: int, centre: Array | None, has_axis: bool
) -> list[Stencil]:
    """∫ · n ds for each axis, with n pointing out of the fluid; with a centre, also ∫ · (x − centre) × n ds.
    Without one, the last sum is that of values which hold their side's length already.

    About an axis ds is that of the surface of revolution, on which forces cancel but for the one along the axis.
    """
    along, rule = gauss_legendre(points)

    def weigh(side: int, cells: Cells) -> Array:
        places, weights = cells.side_geometry(side, along)
        if centre is not None:
            arms = places - centre
            turning = arms[..., 0] * weights[..., 1] - arms[..., 1] * weights[..., 0]
            weights = np.concatenate([weights, turning[..., None]], axis=-1) * ([1, 0, 0] if has_axis else 1)
        else:
            weights = np.concatenate([weights, np.ones_like(weights[..., :1])], axis=-1)
        return weights * rule[:, None] * (2 * np.pi * places[..., 1:] if has_axis else 1.0)

    stencils = []
    for shape, side, _, elements in split_sides(all_cells, sides):
        cells = all_cells[shape][elements]
        reference = cells.shape.side_points(along)[side]
        stencils.append(Stencil(shape, elements, reference, partial(weigh, side), cells, side))
    return stencils
