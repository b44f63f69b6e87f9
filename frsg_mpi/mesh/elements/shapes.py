"""Reference shapes and their polynomials.

Points are (count, dimension). Weights sum to one and modes are orthonormal under them, so mode 0 is 1.
Side s runs counter-clockwise from corner s to the next; the sides of a line are its ends.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, lru_cache, reduce, wraps
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from frsg_mpi.arrays import Array

AtPoints = Callable[[Any, int, Array], Array]
FEW_POINTS = 64


def remembered(evaluate: AtPoints) -> AtPoints:
    """Monitors ask for the same few points at every step, and that would cost more than their sums."""

    @lru_cache(maxsize=256)
    def at_few(shape: "Shape", degree: int, coordinates: bytes) -> Array:
        return evaluate(shape, degree, np.frombuffer(coordinates).reshape(-1, shape.dimension))

    @wraps(evaluate)
    def at_any(shape: "Shape", degree: int, points: Array) -> Array:
        if len(points) > FEW_POINTS:
            return evaluate(shape, degree, points)
        return at_few(shape, degree, points.astype(float).tobytes()).copy(order="K")

    return at_any


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    points, weights = legendre.leggauss(count)
    weights /= 2
    points.flags.writeable = weights.flags.writeable = False
    return points, weights


class Shape(ABC):
    name: str
    dimension: int
    volume: float
    corners: Array

    def __reduce__(self) -> tuple[Any, ...]:
        """Shapes are compared by identity, also after a trip to another rank."""
        return _named, (self.name,)

    @property
    def sides(self) -> int:
        return len(self.corners)

    @abstractmethod
    def lattice(self, order: int) -> Array:
        """Integer coordinates of the equally spaced nodes of a cell of this order, x running fastest."""

    @abstractmethod
    def modes(self, degree: int, points: Array) -> Array:
        """(points, modes)"""

    @abstractmethod
    def mode_gradients(self, degree: int, points: Array) -> Array:
        """(dimension, points, modes)"""

    @abstractmethod
    def mode_degrees(self, degree: int) -> Array:
        """The degree j that filters give each mode."""

    @abstractmethod
    def quadrature(self, count: int) -> tuple[Array, Array]:
        """Points and weights of a Gauss rule with `count` points along each direction."""

    @abstractmethod
    def solution_rule(self, degree: int) -> tuple[Array, Array]:
        """The solution points, and the positive weights that make them a quadrature rule."""

    @abstractmethod
    def distance_outside(self, points: Array) -> Array:
        """Positive outside the shape, negative inside."""

    @abstractmethod
    def subcells(self, order: int) -> Array:
        """Linear cells of the same shape that tile the lattice."""

    def composite_quadrature(self, count: int, pieces: int) -> tuple[Array, Array]:
        """The same rule on each of the subcells, of which there are `pieces` along a side."""
        points, weights = self.quadrature(count)
        corners = self.lattice_points(pieces)[self.subcells(pieces)]
        edges = corners[:, [1, -1][: self.dimension]] - corners[:, :1]
        inside = corners[:, :1] + (points + 1) / 2 @ edges
        return inside.reshape(-1, self.dimension), np.tile(weights, len(corners)) / len(corners)

    def lattice_points(self, order: int) -> Array:
        return 2 * self.lattice(order) / order - 1

    def lattice_positions(self, order: int, coordinates: Any) -> Array:
        """The positions in the lattice of integer coordinates (..., dimension)."""
        table = np.full((order + 1,) * self.dimension, -1)
        table[tuple(self.lattice(order).T)] = np.arange(len(self.lattice(order)))
        return table[tuple(np.moveaxis(np.rint(coordinates).astype(int), -1, 0))]

    def side_nodes(self, order: int) -> Array:
        """(sides, nodes along a side) positions in the lattice."""
        points = self.side_points(np.linspace(-1, 1, order + 1))
        return self.lattice_positions(order, (points + 1) * order / 2)

    def side_points(self, along: Array) -> Array:
        """(sides, points, dimension) at the coordinates `along` each side, from −1 to 1."""
        if self.dimension == 1:
            return self.corners[:, None]
        start, end = self.corners[:, None], np.roll(self.corners, -1, axis=0)[:, None]
        return start + (end - start) * (along[:, None] + 1) / 2

    def side_normals(self) -> Array:
        """(sides, dimension) outward normals, as long as their side."""
        if self.dimension == 1:
            return self.corners
        tangents = np.roll(self.corners, -1, axis=0) - self.corners
        return np.stack([tangents[:, 1], -tangents[:, 0]], axis=1)


class TensorShape(Shape):
    """The line and the quad: products of Legendre polynomials on Gauss points."""

    def __init__(self, name: str, corners: list[list[int]]) -> None:
        self.name = name
        self.corners = np.array(corners, dtype=float)
        self.dimension = self.corners.shape[1]
        self.volume = 2.0**self.dimension

    def lattice(self, order: int) -> Array:
        return np.array(list(itertools.product(range(order + 1), repeat=self.dimension)))[:, ::-1]

    @remembered
    def modes(self, degree: int, points: Array) -> Array:
        return self._products(degree, points, differentiated=None)

    @remembered
    def mode_gradients(self, degree: int, points: Array) -> Array:
        return np.stack([self._products(degree, points, axis) for axis in range(self.dimension)])

    def _products(self, degree: int, points: Array, differentiated: int | None) -> Array:
        coefficients = np.diag(np.sqrt(2 * np.arange(degree + 1) + 1))
        factors = (
            legendre.legval(points[:, axis], legendre.legder(coefficients, int(axis == differentiated))).T[:, degrees]
            for axis, degrees in enumerate(self.lattice(degree).T)
        )
        return reduce(np.multiply, factors)

    def mode_degrees(self, degree: int) -> Array:
        return self.lattice(degree).max(axis=1)

    def quadrature(self, count: int) -> tuple[Array, Array]:
        points, weights = gauss_legendre(count)
        lattice = self.lattice(count - 1)
        return points[lattice], weights[lattice].prod(axis=1)

    def solution_rule(self, degree: int) -> tuple[Array, Array]:
        return self.quadrature(degree + 1)

    def distance_outside(self, points: Array) -> Array:
        return np.abs(points).max(axis=-1) - 1

    def subcells(self, order: int) -> Array:
        return self.lattice_positions(order, self.lattice(order - 1)[:, None] + (self.corners + 1) / 2)


class Triangle(Shape):
    """Dubiner's orthonormal modes on the points of Vioreanu and Rokhlin, both from modepy."""

    name = "triangle"
    dimension = 2
    volume = 2.0
    corners = np.array([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]])

    def lattice(self, order: int) -> Array:
        return np.array([(i, j) for j in range(order + 1) for i in range(order + 1 - j)], dtype=int).reshape(-1, 2)

    @remembered
    def modes(self, degree: int, points: Array) -> Array:
        from modepy.modes import pkdo_2d

        return np.sqrt(2) * np.stack([pkdo_2d(tuple(mode), points.T) for mode in self.lattice(degree)], axis=-1)

    @remembered
    def mode_gradients(self, degree: int, points: Array) -> Array:
        from modepy.modes import grad_pkdo_2d

        return np.sqrt(2) * np.stack([grad_pkdo_2d(tuple(mode), points.T) for mode in self.lattice(degree)], axis=-1)

    def mode_degrees(self, degree: int) -> Array:
        return self.lattice(degree).sum(axis=1)

    def quadrature(self, count: int) -> tuple[Array, Array]:
        points, weights = QUAD.quadrature(count)
        across, up = points.T
        return np.stack([(1 + across) * (1 - up) / 2 - 1, up], axis=1), weights * (1 - up)

    def solution_rule(self, degree: int) -> tuple[Array, Array]:
        from modepy import VioreanuRokhlinSimplexQuadrature

        points = VioreanuRokhlinSimplexQuadrature(degree, 2).nodes.T
        return points, np.linalg.inv(self.modes(degree, points))[0]  # exact to round-off, which tables are not

    def distance_outside(self, points: Array) -> Array:
        return np.maximum(-1 - points.min(axis=-1), points.sum(axis=-1))

    def subcells(self, order: int) -> Array:
        offsets = (self.corners + 1) / 2
        upright, inverted = self.lattice(order - 1)[:, None] + offsets, self.lattice(order - 2)[:, None] + 1 - offsets
        return self.lattice_positions(order, np.concatenate([upright, inverted]))


LINE = TensorShape("line", [[-1], [1]])
QUAD = TensorShape("quad", [[-1, -1], [1, -1], [1, 1], [-1, 1]])
TRIANGLE = Triangle()
SHAPES: dict[str, Shape] = {shape.name: shape for shape in (LINE, TRIANGLE, QUAD)}


def _named(name: str) -> Shape:
    return SHAPES[name]
