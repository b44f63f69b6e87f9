"""An element cut into finite volumes: one around each solution point, as large as that point's weight.

Each flux point's stretch of a side belongs to one subcell. All lengths here are in reference coordinates.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from frsg_mpi.arrays import Array, State, Value, as_list
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.shapes import LINE, QUAD, TRIANGLE, gauss_legendre

SAMPLES = 4  # of the bed in each subcell, with equal shares
EDGE_SAMPLES = 2  # the same, on each stretch of its boundary
EDGE_SHARES = (np.arange(EDGE_SAMPLES) + 0.5) / EDGE_SAMPLES - 0.5  # from an edge's middle
FINE = 60  # cuts along a side, for finding the centres of the samples' shares of a triangle's subcell


@dataclass(frozen=True)
class Edge:
    """One subcell's view of a stretch of its boundary."""

    cell: int
    offset: Array  # from its solution point to the middle
    along: Array  # from its start to its end
    near: tuple[int, int]  # its samples next to each half


@dataclass(frozen=True)
class Link:
    """Where two subcells meet."""

    left: Edge
    right: Edge
    normal: Array  # from left to right, as long as the link

    @property
    def share(self) -> float:
        """Of the way from the left solution point to the right one."""
        way = self.left.offset - self.right.offset
        return float(self.left.offset @ way / (way @ way))


class Subcells:
    def __init__(self, element: Element) -> None:
        self.element = element
        lattice = _lattice_order(element)
        joints, self.samples = (_of_triangle if element.shape is TRIANGLE else _of_tensor)(element, lattice)
        self.links = [self._link(*joint) for joint in joints]
        cuts = np.append(-1, 2 * np.cumsum(element.side_weights) - 1)
        ends = element.shape.side_points(cuts)[:, [[0, 0]] if element.shape is LINE else _pairs(len(cuts))]
        owners = lattice[element.shape.side_nodes(element.degree)[:, : len(cuts) - 1]]
        self.edges = [self._edge(cell, *own) for cell, own in zip(owners.flat, np.concatenate(ends), strict=True)]

    def _edge(self, cell: int, start: Array, end: Array) -> Edge:
        halves = start + np.outer([0.25, 0.75], end - start)
        distances = np.linalg.norm(halves[:, None] - self.samples[:, cell], axis=2)
        near = distances.argmin(axis=1)
        return Edge(int(cell), (start + end) / 2 - self.element.points[cell], end - start, (int(near[0]), int(near[1])))

    def _link(self, left: int, right: int, start: Array, end: Array) -> Link:
        way = self.element.points[right] - self.element.points[left]
        normal = np.ones(1) if len(way) == 1 else (end - start)[::-1] * [1, -1]
        return Link(self._edge(left, start, end), self._edge(right, start, end), normal * np.sign(normal @ way))

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(link.left.cell, link.right.cell) for link in self.links]

    def sills(self, beds: Sequence[State]) -> list[Value]:
        """Of each link, from (samples, subcells): the lower of its two halves, each as high as its higher side."""
        halves = [
            zip(*([beds[near][edge.cell] for near in edge.near] for edge in (own.left, own.right)), strict=True)
            for own in self.links
        ]
        return [np.minimum(*(np.maximum(*sides) for sides in own)) for own in halves]

    @property
    def sampled_edges(self) -> list[Edge]:
        """Both subcells of a link share its samples."""
        return [*self.edges, *(link.left for link in self.links)]

    @cached_property
    def edge_samples(self) -> Array:
        """(sampled edges, samples, dimension). They lie just inside, so that a mesh may follow a wall."""
        edges = self.sampled_edges
        offsets = np.array([edge.offset + np.outer(EDGE_SHARES, edge.along) for edge in edges])
        return self.element.points[[edge.cell for edge in edges], None] + (1 - 1e-6) * offsets

    @cached_property
    def offsets(self) -> Array:
        """(samples, subcells, dimension): from the centre of each subcell's samples."""
        return self.samples - self.samples.mean(axis=0)

    @cached_property
    def to_gradients(self) -> Array:
        """(subcells, dimension, links): by least squares, from each link's right value less its left one."""
        points, matrix = self.element.points, np.zeros((*self.element.points.shape, len(self.links)))
        for cell in range(self.element.size):
            own = [number for number, link in enumerate(self.links) if cell in (link.left.cell, link.right.cell)]
            ways = [points[self.links[number].right.cell] - points[self.links[number].left.cell] for number in own]
            matrix[cell][:, own] = np.linalg.pinv(ways)
        return np.where(np.abs(matrix) > 1e-12, matrix, 0.0)

    @cached_property
    def are_neighbours(self) -> Array:
        """(subcells, subcells): whether they meet, if only at a corner."""
        meet = np.eye(self.element.size, dtype=int)
        for link in self.links:
            meet[link.left.cell, link.right.cell] = meet[link.right.cell, link.left.cell] = 1
        return meet @ meet >= 2

    def holding(self, points: Array) -> Array:
        """The subcell of each of some points (n, dimension)."""
        is_inside = np.ones((self.element.size, len(points)))
        for link in self.links:
            beyond = (points - self.element.points[link.left.cell] - link.left.offset) @ link.normal
            for cell, sign in ((link.left.cell, -1), (link.right.cell, 1)):
                is_inside[cell] = np.minimum(is_inside[cell], sign * beyond / np.linalg.norm(link.normal))
        return is_inside.argmax(axis=0)


@cache
def subcells_of(element: Element) -> Subcells:
    return Subcells(element)


Joint = tuple[int, int, Array, Array]  # two subcells, and the ends of their link


def _pairs(count: int) -> list[list[int]]:
    return [[first, first + 1] for first in range(count - 1)]


def _lattice_order(element: Element) -> Array:
    """The solution point that lies at each place of the shape's lattice."""
    lattice = element.shape.lattice_points(element.degree)
    centre = lattice.mean(axis=0)
    inner = centre + (lattice - centre) * np.ptp(element.points) / 2
    return np.linalg.norm(inner[:, None] - element.points, axis=2).argmin(axis=1)


def _of_tensor(element: Element, lattice: Array) -> tuple[list[Joint], Array]:
    shape, dimension = element.shape, element.shape.dimension
    cuts, places = (
        np.append(-1, 2 * np.cumsum(gauss_legendre(element.degree + 1)[1]) - 1),
        shape.lattice(element.degree),
    )
    lows, highs, joints = cuts[places], cuts[places + 1], []
    for cell, axis in itertools.product(range(element.size), range(dimension)):
        if places[cell, axis] < element.degree:
            step = np.arange(dimension) == axis
            other = int(shape.lattice_positions(element.degree, places[cell] + step))
            joints.append((cell, other, np.where(step, highs[cell], lows[cell]), highs[cell]))
    across = round(SAMPLES ** (1 / dimension))
    return joints, lows + (shape.lattice(across - 1)[:, None] + 0.5) / across * (highs - lows)


def _of_triangle(element: Element, lattice: Array) -> tuple[list[Joint], Array]:
    """The dual of the triangles between the solution points, with its vertices moved until the areas are right."""
    triangles, sides = lattice[TRIANGLE.subcells(element.degree)], lattice[TRIANGLE.side_nodes(element.degree)]
    cuts = TRIANGLE.side_points(np.append(-1, 2 * np.cumsum(element.side_weights) - 1))
    members = [
        *map(set, triangles),
        *({*own[max(cut - 1, 0) : cut + 1]} for own in sides for cut in range(len(own) + 1)),
    ]
    vertices = np.vstack([element.points[triangles].mean(axis=1), *cuts])

    def outline(cell: int) -> Array:
        own = vertices[[cell in some for some in members]]
        return own[np.argsort(np.arctan2(*(own - own.mean(axis=0)).T[::-1]))]

    def areas() -> Array:
        corners = map(outline, range(element.size))
        return np.array([(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 for x, y in map(np.transpose, corners)])

    inner = vertices[: len(triangles)].reshape(-1)
    for _ in range(6):  # Newton's method. An area is linear in each coordinate.
        before, columns = areas(), []
        for place in range(len(inner)):
            inner[place] += 1e-3
            columns.append((areas() - before) / 1e-3)
            inner[place] -= 1e-3
        inner += np.linalg.pinv(np.transpose(columns), 1e-8) @ (TRIANGLE.volume * element.weights - before)
    joints = []
    for pair in sorted({tuple(sorted(pair)) for own in as_list(triangles) for pair in itertools.combinations(own, 2)}):
        joints.append((pair[0], pair[1], *vertices[[set(pair) <= some for some in members]]))
    return joints, np.stack([_quarters(outline(cell)) for cell in range(element.size)], axis=1)


def _quarters(outline: Array) -> Array:
    """The centres of four equal shares of a polygon: it is halved across its length, and then each half."""
    grid = outline.min(axis=0) + (QUAD.lattice(FINE - 1) + np.array([0.5, 0.49])) / FINE * np.ptp(outline, axis=0)
    ways, gaps = np.roll(outline, -1, axis=0) - outline, grid[:, None] - outline
    parts = [grid[(ways[:, 0] * gaps[..., 1] - ways[:, 1] * gaps[..., 0] >= -1e-12).all(axis=1)]]
    equilateral = np.array([[1, 0], [0.5, 0.75**0.5]])
    for _ in range(2):
        lengthwise = [np.linalg.eigh(np.cov((part @ equilateral).T))[1][:, -1] for part in parts]
        ordered = [part[np.argsort(part @ equilateral @ axis)] for part, axis in zip(parts, lengthwise, strict=True)]
        parts = [half for part in ordered for half in np.array_split(part, 2)]
    return np.array([part.mean(axis=0) for part in parts])
