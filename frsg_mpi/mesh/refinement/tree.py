"""The leaves of a refinement tree: red-green refinement, with the green step taken once, at the end.

Regular (red) cuts keep the shape of a cell, and may leave nodes hanging. `close` then balances the tree two to one, and
fills each gap with (green) triangles. No such triangle is cut into others of its kind, so no angle keeps shrinking.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from frsg_mpi.arrays import Array, any_along
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.elements.shapes import SHAPES
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.refinement.faces import NONE, Faces
from frsg_mpi.mesh.refinement.patterns import Pattern, closing_patterns, regular_pattern
from frsg_mpi.mesh.topology import ABSENT, Topology

SLIVER = 0.25  # of the area that a closing triangle would have in an evenly mapped cell


@dataclass(frozen=True)
class Leaves:
    """Of one shape."""

    cells: Cells
    sides: Array  # (elements, sides of the shape), as `Faces` numbers them
    places: Array  # in the order of the elements; children take their parent's

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, chosen: Array) -> "Leaves":
        return Leaves(self.cells[chosen], self.sides[chosen], self.places[chosen])


class Tree:
    def __init__(self, topology: Topology) -> None:
        origins, sides = _number_faces(topology.partners)
        self.faces, self.leaves = Faces(origins), list[Leaves]()
        mesh, first = topology.mesh, 0
        for shape, nodes in mesh.nodes.items():
            cells, elements = Cells(shape, mesh.order, mesh.points[nodes]), first + np.arange(len(nodes))
            self.leaves.append(Leaves(cells, sides[elements, : shape.sides], elements))
            first += len(nodes)

    @property
    def size(self) -> int:
        return sum(map(len, self.leaves))

    def cut(self, choices: Sequence[Array]) -> None:
        """Regularly. There is a mask for each shape."""
        parts = []
        for leaves, is_chosen in zip(self.leaves, choices, strict=True):
            self.faces.halve(leaves.sides[is_chosen])
            parts += [leaves[~is_chosen], self._children(leaves[is_chosen], regular_pattern(leaves.cells.shape))]
        self.leaves = _by_shape(parts)

    def cut_all(self) -> None:
        self.cut([np.ones(len(leaves), dtype=bool) for leaves in self.leaves])

    def close(self) -> None:
        """Afterwards no node hangs. The loop ends, as it makes no cell finer than its finest neighbour."""
        while any(map(np.any, choices := [self._cannot_close(leaves) for leaves in self.leaves])):
            self.cut(choices)
        parts = []
        for leaves in self.leaves:
            parts.append(leaves[~any_along(self.faces.is_halved(leaves.sides), 1)])
            parts += [self._children(leaves[rows], pattern) for rows, pattern in self._gaps(leaves)]
        self.leaves = _by_shape(parts)

    def _gaps(self, leaves: Leaves) -> Iterator[tuple[Array, Pattern]]:
        """Each closing pattern, with the leaves whose halved sides it fits."""
        shape = leaves.cells.shape
        halved = self.faces.is_halved(leaves.sides) @ (1 << np.arange(shape.sides))
        for bits, pattern in closing_patterns(shape).items():
            if len(rows := np.flatnonzero(halved == bits)):
                yield rows, pattern

    def _cannot_close(self, leaves: Leaves) -> Array:
        """Whether a neighbour is two levels finer, or no pattern fits, or the one that fits would leave a sliver."""
        is_open = any_along(self.faces.is_halved(leaves.sides), 1)
        for rows, pattern in self._gaps(leaves):
            is_open[rows] = _leaves_a_sliver(leaves.cells[rows], pattern)
        return is_open | any_along(self.faces.is_halved_twice(leaves.sides), 1)

    def _children(self, parents: Leaves, pattern: Pattern) -> Leaves:
        count, corners = len(parents), pattern.parent.sides
        faces = self.faces.add(np.full(count * pattern.inner_faces, NONE))
        inner = (2 * faces[:, None] + np.arange(2)).reshape(count, 2 * pattern.inner_faces)
        halves = self.faces.halves(parents.sides).reshape(count, 2 * corners)
        sides = np.hstack([halves, parents.sides, inner])[:, pattern.sides].reshape(-1, pattern.child.sides)
        return Leaves(pattern.children_of(parents.cells), sides, parents.places.repeat(len(pattern)))


def _number_faces(partners: Array) -> tuple[Array, Array]:
    """The first side of each face, and (elements, SIDES) the number that `Faces` gives each side."""
    is_second = (partners >= 0) & (partners < np.arange(len(partners)))
    origins = np.flatnonzero((partners != ABSENT) & ~is_second)
    sides = np.full(len(partners), NONE)
    sides[origins] = 2 * np.arange(len(origins))
    sides[is_second] = sides[partners[is_second]] + 1
    return origins, sides.reshape(-1, SIDES)


def _leaves_a_sliver(cells: Cells, pattern: Pattern) -> Array:
    """As at a quad's corner of nearly 180°, which a triangle would cut off, or in a thin and strongly curved cell."""
    points = pattern.child.lattice_points(2 * cells.order - 1)
    reference = Cells(cells.shape, 1, cells.shape.lattice_points(1)[None])
    shares = pattern.children_of(reference).volumes() / cells.shape.volume
    even = cells.volumes()[:, None] * shares / pattern.child.volume
    least = pattern.children_of(cells).jacobians(points).min(axis=1).reshape(even.shape)
    return (least < SLIVER * even).any(axis=1)


def _by_shape(parts: list[Leaves]) -> list[Leaves]:
    groups = ([part for part in parts if part.cells.shape is shape and len(part)] for shape in SHAPES.values())
    return [_joined(group) for group in groups if group]


def _joined(parts: list[Leaves]) -> Leaves:
    order = np.argsort(np.concatenate([part.places for part in parts]), kind="stable")
    coordinates = np.concatenate([part.cells.coordinates for part in parts])[order]
    sides = np.concatenate([part.sides for part in parts])[order]
    return Leaves(replace(parts[0].cells, coordinates=coordinates), sides, np.arange(len(order)))
