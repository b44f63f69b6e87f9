"""The ways to cut one cell: the regular one, and those that close the gap to finer neighbours.

A child is given by its corners on the outline of its parent. There, corner i has the number 2 i, the middle of side i
has 2 i + 1, and the centre comes last. The ends of a line are 0 and 2.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.shapes import LINE, QUAD, TRIANGLE, Shape
from frsg_mpi.mesh.geometry import Cells

Children = list[tuple[int, ...]]

# Children lie as their parent does, so the children of a lattice are a lattice, and those of a box are boxes.
REGULAR: dict[Shape, Children] = {
    TRIANGLE: [(0, 1, 5), (1, 2, 3), (5, 3, 4), (3, 5, 1)],
    QUAD: [(0, 1, 8, 7), (1, 2, 3, 8), (7, 8, 5, 6), (8, 3, 4, 5)],
}
# By the sides that are halved. Each is also used turned.
CLOSING: dict[Shape, dict[tuple[int, ...], Children]] = {
    TRIANGLE: {(0,): [(0, 1, 4), (1, 2, 4)]},
    QUAD: {(0,): [(0, 1, 6), (1, 4, 6), (1, 2, 4)], (0, 1): [(0, 1, 6), (1, 2, 3), (3, 4, 6), (1, 3, 6)]},
}


@dataclass(frozen=True)
class Pattern:
    """`sides` points into a list: the two halves of each side of the parent, its whole sides, and then the two sides
    of each face inside it."""

    parent: Shape
    child: Shape
    corners: Array  # (children, sides)
    sides: Array  # (children, sides)

    def __len__(self) -> int:
        return len(self.corners)

    @property
    def inner_faces(self) -> int:
        return int((self.sides >= 3 * self.parent.sides).sum()) // 2

    def children_of(self, cells: Cells) -> Cells:
        """Parent by parent. Their nodes lie on the parent's map, so a curved side stays the same curve."""
        coordinates = _doubled_lattice(cells)[:, self._nodes(cells.order)]
        return Cells(self.child, cells.order, coordinates.reshape(-1, *coordinates.shape[2:]))

    def _nodes(self, order: int) -> Array:
        """(children, nodes) positions in the parent's lattice of twice the order."""
        corners = _outline(self.parent)[self.corners]
        origins = corners[:, :1]
        axes = corners[:, [1, -1][: self.child.dimension]] - origins
        return self.parent.lattice_positions(2 * order, order * origins + self.child.lattice(order) @ axes)


def _outline(shape: Shape) -> Array:
    """Coordinates from 0 to 2."""
    if shape is LINE:
        return np.arange(3.0)[:, None]
    around = shape.side_points(np.array([-1.0, 0.0])).reshape(-1, 2)
    return 1 + np.vstack([around, shape.corners.mean(axis=0)])


def _doubled_lattice(cells: Cells) -> Array:
    """(elements, nodes of twice the order, dimension)"""
    points = cells.shape.lattice_points(2 * cells.order)
    return cells.at(points) if cells.order > 1 else _means_of_corners(cells, points)


def _means_of_corners(cells: Cells, points: Array) -> Array:
    """Each point is the mean of four corners, some of them repeated. Summed in pairs, a box's stay exactly in line."""
    count = cells.shape.sides
    weights = Cells(cells.shape, 1, np.eye(count)[None]).at(points)[0]
    corners = np.array([np.arange(count).repeat(row) for row in np.rint(4 * weights).astype(int)])
    first, second, third, fourth = (cells.coordinates[:, column] for column in corners.T)
    return ((first + second) + (third + fourth)) / 4


def _plane_pattern(parent: Shape, child: Shape, corners: Array) -> Pattern:
    around, inner = 2 * parent.sides, list[set[int]]()

    def place(start: int, end: int) -> int:
        if start < around and end == (start + 1) % around:
            return start
        if start < around and start % 2 == 0 and end == (start + 2) % around:
            return around + start // 2
        if {start, end} not in inner:
            inner.append({start, end})
        return 3 * parent.sides + 2 * inner.index({start, end}) + (start > end)

    sides = [list(map(place, own, np.roll(own, -1))) for own in corners]
    return Pattern(parent, child, corners, np.array(sides))


@cache
def regular_pattern(shape: Shape) -> Pattern:
    """The ends of a line count as halved too, which tells their neighbours how fine it is: the left end is the first
    half of side 0, and the right end is the second half of side 1."""
    if shape is LINE:
        return Pattern(LINE, LINE, np.array([[0, 1], [1, 2]]), np.array([[0, 6], [7, 3]]))
    return _plane_pattern(shape, shape, np.array(REGULAR[shape]))


@cache
def closing_patterns(shape: Shape) -> dict[int, Pattern]:
    """By the sides that are halved, with bit s for side s. A line has no gap to close, and stays whole."""
    if shape is LINE:
        ends = {0b01: [0, 5], 0b10: [4, 3], 0b11: [0, 3]}
        return {bits: Pattern(LINE, LINE, np.array([[0, 2]]), np.array([sides])) for bits, sides in ends.items()}
    patterns = {}
    for halved, children in CLOSING[shape].items():
        for turn in range(shape.sides):
            bits = sum(1 << (side + turn) % shape.sides for side in halved)
            corners = (np.array(children) + 2 * turn) % (2 * shape.sides)
            patterns[bits] = _plane_pattern(shape, TRIANGLE, corners)
    return patterns
