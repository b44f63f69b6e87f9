"""The whole mesh, as the root rank holds it.

Elements are numbered shape by shape, each in the file's order. Side s of element e is number 4 e + s.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from frsg_mpi.arrays import Array, format_point
from frsg_mpi.mesh.elements.shapes import Shape

SIDES = 4


@dataclass
class Mesh:
    points: Array  # (points, dimension)
    order: int
    nodes: dict[Shape, Array]  # (elements, nodes of the shape's lattice), counter-clockwise
    edge_groups: dict[str, Array] = field(default_factory=dict)
    node_groups: dict[str, Array] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    relief: str = ""  # where the file's nodes leave the plane, if they do: the mesh is then their plan view

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def size(self) -> int:
        return sum(len(nodes) for nodes in self.nodes.values())

    def for_elements(self, function: Callable[[Shape, Array], Array]) -> Array:
        return np.concatenate([function(shape, nodes) for shape, nodes in self.nodes.items()])

    def places(self, nodes: Array) -> Array:
        """(..., dimension). `take` copies whole rows, several times faster than indexing does."""
        return self.points.take(nodes, axis=0)

    def centres(self) -> Array:
        def of_shape(shape: Shape, nodes: Array) -> Array:
            return self.places(nodes[:, shape.side_nodes(self.order)[:, 0]].T).mean(axis=0)

        return self.for_elements(of_shape)

    def side_nodes(self) -> Array:
        """(4 × elements, nodes along a side), and −1 for sides that a shape does not have."""
        along, first = 1 if self.dimension == 1 else self.order + 1, 0
        sides = np.full((self.size, SIDES, along), -1)
        for shape, nodes in self.nodes.items():
            sides[first : first + len(nodes), : shape.sides] = nodes.take(shape.side_nodes(self.order), axis=1)
            first += len(nodes)
        return sides.reshape(-1, along)

    def describe(self, element: int) -> str:
        for shape, nodes in self.nodes.items():
            if element < len(nodes):
                corners = self.points[nodes[element, shape.side_nodes(self.order)[:, 0]]]
                return describe_cell(shape.name, element, corners)
            element -= len(nodes)
        raise IndexError(element)

    def describe_side(self, side: int) -> str:
        start, end = format_points(self.points[self.side_nodes()[side, [0, -1]]])
        place = f"edge from {start} to" if self.dimension == 2 else "end at"
        return f"the {place} {end} of {self.describe(side // SIDES)}"


def format_points(points: Array) -> list[str]:
    """With enough digits to tell them apart."""
    distances = np.abs(points[:, None] - points).max(axis=2)
    spacing = distances.min(initial=np.inf, where=distances > 0)
    return [format_point(point, spacing) for point in points]


def describe_cell(shape: str, number: int, corners: Array) -> str:
    """Cells are counted from 1 among those of their shape."""
    return f"{shape} {number + 1} (corners {', '.join(format_points(corners))})"
