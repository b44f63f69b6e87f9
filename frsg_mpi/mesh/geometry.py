"""The map from the reference shape to each element, given by the coordinates of its equally spaced nodes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np

from frsg_mpi.arrays import Array, batches, dot
from frsg_mpi.mesh.cells import SIDES, Mesh
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.shapes import LINE, Shape, TensorShape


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


def _apply(matrix: Array, values: Array) -> Array:
    """matrix @ values for (nodes, dimension, elements), rounded alike however elements are batched or partitioned.

    With the elements last, NumPy's inner loops are long. The first node's values must be zero.
    """
    total = matrix[..., 1, None, None] * values[1]
    for node in range(2, len(values)):
        total += matrix[..., node, None, None] * values[node]
    return total


def _elements_first(values: Array) -> Array:
    """A copy: how NumPy rounds a sum depends on the order in memory."""
    return np.moveaxis(values, -1, 0).copy()


def _determinants(tangents: Array) -> Array:
    """(elements, points)"""
    matrix = tangents.swapaxes(1, 2)
    if len(matrix) == 1:
        return _elements_first(matrix[0, 0])
    return _elements_first(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])


@dataclass(frozen=True)
class Cells:
    """Some elements of one shape."""

    shape: Shape
    order: int
    coordinates: Array  # (elements, nodes, dimension)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, elements: Array | slice) -> "Cells":
        if isinstance(elements, np.ndarray) and elements.dtype != bool:
            return replace(self, coordinates=self.coordinates.take(elements, axis=0))
        return replace(self, coordinates=self.coordinates[elements])

    @property
    def _offsets(self) -> Array:
        """(nodes, dimension, elements), from the first node: a small element far from the origin keeps its digits."""
        nodes = np.moveaxis(self.coordinates, 0, -1).copy()
        return nodes - nodes[0]

    def at(self, points: Array) -> Array:
        """(elements, points, dimension)"""
        offsets = _apply(lattice_interpolation(self.shape, self.order, points), self._offsets)
        return _elements_first(self.coordinates[:, 0].T + offsets)

    def at_own(self, points: Array) -> Array:
        """(elements, dimension), from one reference point for each element."""
        matrix, origins = lattice_interpolation(self.shape, self.order, points), self.coordinates[:, :1]
        return origins[:, 0] + np.einsum("en,end->ed", matrix, self.coordinates - origins)

    def _tangents(self, points: Array) -> Array:
        """(reference direction, points, dimension, elements): ∂x/∂r"""
        return _apply(lattice_derivatives(self.shape, self.order, points), self._offsets)

    def metrics(self, points: Array) -> tuple[Array, Array]:
        """The Jacobian J (elements, points), and J ∇r (elements, points, reference direction, dimension)."""
        tangents, signs = self._tangents(points), np.array([[1.0, -1.0], [-1.0, 1.0]])[..., None]
        metrics = np.ones_like(tangents) if self.shape is LINE else tangents[::-1, :, ::-1] * signs[:, None]
        return _determinants(tangents), _elements_first(metrics.swapaxes(0, 1))

    def jacobians(self, points: Array) -> Array:
        return _determinants(self._tangents(points))

    def quadrature_weights(self, element: Element) -> Array:
        """(elements, solution points): what integrates over each element."""
        return self.jacobians(element.points) * element.weights * self.shape.volume

    def volumes(self) -> Array:
        points, weights = self.shape.quadrature(self.order + 1)
        volumes = np.empty(len(self))
        for batch in batches(len(self), 4 * len(points)):
            volumes[batch] = (self[batch].jacobians(points) * weights).sum(axis=1)
        return volumes * self.shape.volume

    def centres(self) -> Array:
        """(elements, dimension): the means of the nodes."""
        return reduce(np.add, self.coordinates.swapaxes(0, 1)) / self.coordinates.shape[1]

    def side_geometry(self, side: int, along: Array) -> tuple[Array, Array]:
        """The points along one side, and their outward normals, as long as the side is there."""
        points = self.shape.side_points(along)[side]
        return self.at(points), dot(self.shape.side_normals()[side], np.moveaxis(self.metrics(points)[1], 2, 0))

    def side_lengths(self) -> Array:
        """(elements, sides), with 1 for the ends of a line."""
        along, weights = LINE.quadrature(self.order if self.shape is not LINE else 1)
        normals = (self.side_geometry(side, along[:, 0])[1] for side in range(self.shape.sides))
        return np.stack([(np.linalg.norm(normal, axis=-1) * weights).sum(axis=1) for normal in normals], axis=1)

    def side_rates(self) -> Array:
        """(elements, sides): |side| / 2 |element|"""
        return self.side_lengths() / (2 * self.volumes()[:, None])

    def slants(self, side: int, along: Array) -> Array:
        """(elements, points, dimension): the derivative along a side's normal, in terms of those along the reference
        element's normal and side."""
        jacobians, metrics = self.metrics(self.shape.side_points(along)[side])
        normal, by_direction = self.shape.side_normals()[side], np.moveaxis(metrics, 2, 0)
        normals = dot(normal, by_direction)
        scales = jacobians * np.linalg.norm(normals, axis=-1) * (normal @ normal)
        axes = [normal] if self.shape is LINE else [normal, [-normal[1], normal[0]]]
        parts = ((dot(axis, by_direction) * normals).sum(axis=-1) for axis in axes)
        return np.stack([part / scales for part in parts], axis=-1)

    def are_boxes(self) -> bool:
        """Whether the map stretches each reference axis along the same axis of space, and does nothing else."""
        if self.order > 1 or not isinstance(self.shape, TensorShape):
            return False
        is_far = self.shape.lattice(1).astype(bool)
        return all(
            np.array_equal(self.coordinates[:, node, axis], self.coordinates[:, -1 if far else 0, axis])
            for (node, axis), far in np.ndenumerate(is_far)
        )

    def at_most(self, order: int) -> "Cells":
        """Interpolated to a lower order. Uniform flow stays uniform only if the solution's degree holds the map."""
        return self if self.order <= order else Cells(self.shape, order, self.at(self.shape.lattice_points(order)))


def cells_of(mesh: Mesh) -> list[Cells]:
    return [Cells(shape, mesh.order, mesh.places(nodes)) for shape, nodes in mesh.nodes.items()]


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
