"""The map from the reference shape to each element, given by the coordinates of its equally spaced nodes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.elements.operators import Element
from frsg_mpi.elements.shapes import LINE, Shape, TensorShape
from frsg_mpi.mesh.cells import SIDES


@cache
def lattice_to_modes(shape: Shape, order: int) -> Array:
    return np.linalg.inv(shape.modes(order, shape.lattice_points(order)))


def lattice_interpolation(shape: Shape, order: int, points: Array) -> Array:
    """(points, nodes), exact at the nodes themselves."""
    matrix = shape.modes(order, points) @ lattice_to_modes(shape, order)
    return np.where(np.abs(matrix - np.rint(matrix)) < 1e-14, np.rint(matrix), matrix)


def lattice_derivatives(shape: Shape, order: int, points: Array) -> Array:
    """(reference direction, points, nodes)"""
    return shape.mode_gradients(order, points) @ lattice_to_modes(shape, order)


def apply(matrix: Array, values: Array) -> Array:
    """matrix @ values[e] for each element, rounded alike however the elements are batched or partitioned."""
    spread = (slice(None), *[None] * (values.ndim - 2))
    total = matrix[:, 0][spread] * values[:, :1]
    for column in range(1, matrix.shape[1]):
        total += matrix[:, column][spread] * values[:, column : column + 1]
    return total


@dataclass(frozen=True)
class Cells:
    """Some elements of one shape."""

    shape: Shape
    order: int
    coordinates: Array  # (elements, nodes, dimension)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, elements: Array | slice) -> "Cells":
        return replace(self, coordinates=self.coordinates[elements])

    @property
    def _offsets(self) -> Array:
        """Taken from the first node, so that a small element far from the origin keeps its digits."""
        return self.coordinates - self.coordinates[:, :1]

    def at(self, points: Array) -> Array:
        """(elements, points, dimension)"""
        return self.coordinates[:, :1] + apply(lattice_interpolation(self.shape, self.order, points), self._offsets)

    def tangents(self, points: Array) -> Array:
        """(elements, points, reference direction, dimension): ∂x/∂r"""
        offsets = self._offsets
        return np.stack([apply(matrix, offsets) for matrix in lattice_derivatives(self.shape, self.order, points)], 2)

    def metrics(self, points: Array) -> tuple[Array, Array]:
        """The Jacobian J (elements, points), and J ∇r (elements, points, reference direction, dimension)."""
        tangents = self.tangents(points)
        if self.shape is LINE:
            return tangents[..., 0, 0], np.ones_like(tangents)
        metrics = tangents[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
        return (tangents[..., 0, :] * metrics[..., 0, :]).sum(axis=-1), metrics

    def jacobians(self, points: Array) -> Array:
        return self.metrics(points)[0]

    def quadrature_weights(self, element: Element) -> Array:
        """(elements, solution points): what integrates over each element."""
        return self.jacobians(element.points) * element.weights * self.shape.volume

    def volumes(self) -> Array:
        points, weights = self.shape.quadrature(self.order + 1)
        return (self.jacobians(points) * weights).sum(axis=1) * self.shape.volume

    def side_geometry(self, side: int, along: Array) -> tuple[Array, Array]:
        """The points along one side, and their outward normals, as long as the side is there."""
        points = self.shape.side_points(along)[side]
        return self.at(points), (self.metrics(points)[1] * self.shape.side_normals()[side][:, None]).sum(axis=2)

    def side_lengths(self) -> Array:
        """(elements, sides), with 1 for the ends of a line."""
        along, weights = LINE.quadrature(self.order if self.shape is not LINE else 1)
        normals = (self.side_geometry(side, along[:, 0])[1] for side in range(self.shape.sides))
        return np.stack([(np.linalg.norm(normal, axis=-1) * weights).sum(axis=1) for normal in normals], axis=1)

    def are_boxes(self) -> bool:
        """Whether the map stretches each reference axis along the same axis of space, and does nothing else."""
        if self.order > 1 or not isinstance(self.shape, TensorShape):
            return False
        is_far = self.shape.lattice(1).astype(bool)
        return bool((self.coordinates == np.where(is_far, self.coordinates[:, -1:], self.coordinates[:, :1])).all())

    def at_most(self, order: int) -> "Cells":
        """Interpolated to a lower order. Uniform flow stays uniform only if the solution's degree holds the map."""
        return self if self.order <= order else Cells(self.shape, order, self.at(self.shape.lattice_points(order)))


def split_sides(cells: list[Cells], sides: Array) -> Iterator[tuple[int, int, Array, Array]]:
    """For each shape and each of its sides: their numbers, a mask of those among `sides`, and their elements."""
    elements, numbers = np.divmod(sides, SIDES)
    for index, group in enumerate(cells):
        for side in range(group.shape.sides):
            chosen = (elements >= 0) & (elements < len(group)) & (numbers == side)
            yield index, side, chosen, elements[chosen]
        elements = elements - len(group)


def side_geometry(cells: list[Cells], sides: Array, along: Array) -> tuple[Array, Array]:
    """Points and normals (sides, points, dimension) of numbered sides of elements that are counted shape by shape."""
    points, normals = np.empty((2, len(sides), len(along), cells[0].shape.dimension))
    for index, side, chosen, elements in split_sides(cells, sides):
        points[chosen], normals[chosen] = cells[index][elements].side_geometry(side, along)
    return points, normals
