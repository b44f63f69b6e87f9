"""Continuous functions on one rank's mesh: a hat φ at each vertex, linear in each of its elements.

The scheme's fluxes between elements cancel against such a function, and with them their dissipation.
"""

from typing import TYPE_CHECKING

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.geometry import Cells, lattice_interpolation
from frsg_mpi.mesh.parts import Part
from frsg_mpi.scheme.blocks import Blocks, in_lanes
from frsg_mpi.scheme.discretisation import Discretisation

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Vertices:
    """Corners are numbered like the sides that start at them, and are the same vertex if faces join them."""

    def __init__(self, part: Part) -> None:
        from scipy.sparse import coo_array, csgraph

        sides = np.concatenate([np.full(len(cells), cells.shape.sides) for cells in part.cells])

        def ends(of: Array) -> Array:
            return of - of % SIDES + (of % SIDES + 1) % sides[of // SIDES]

        left, right = part.faces.T
        three_sided = SIDES * np.flatnonzero(sides < SIDES)  # their fourth corner repeats the first
        same = np.hstack([[left, ends(right)], [ends(left), right], [three_sided, three_sided + SIDES - 1]])
        graph = coo_array((np.ones(same.shape[1]), tuple(same.astype(np.int32))), shape=(SIDES * len(sides),) * 2)
        self.count, numbers = csgraph.connected_components(graph, directed=False)
        self.at_cuts: Array = numbers[np.append(part.cuts.sides, ends(part.cuts.sides))]
        self.of_shapes = np.split(numbers.reshape(-1, SIDES), np.cumsum([len(cells) for cells in part.cells])[:-1])
        triangles, gradients = zip(*map(_triangles, part.cells, self.of_shapes), strict=True)
        self.triangles, self.gradients = np.concatenate(triangles), np.concatenate(gradients)


def _triangles(cells: Cells, corners: Array) -> tuple[Array, Array]:
    """The vertices (triangles, 3) of straight triangles that tile the cells, and ∫ ∇φ over them (triangles, 3, 2)."""
    fan = [[0, corner, corner + 1] for corner in range(1, cells.shape.sides - 1)]
    points = cells.at(cells.shape.corners)[:, fan].reshape(-1, 3, 2)
    opposite = np.roll(points, 1, axis=1) - np.roll(points, -1, axis=1)
    return corners[:, fan].reshape(-1, 3), 0.5 * np.stack([-opposite[..., 1], opposite[..., 0]], axis=2)


class LinearBasis:
    """On a scheme of one degree. Values at the vertices are (variables, modes, vertices)."""

    def __init__(self, scheme: Discretisation, vertices: Vertices) -> None:
        self.scheme, self.vertices = scheme, vertices
        self._shapes = [_Shape(*pair, vertices.count) for pair in zip(scheme.blocks, vertices.of_shapes, strict=True)]
        self.volumes = self.integrals([np.ones_like(blocks.stored["state"][0, :, :1, :1]) for blocks in scheme.blocks])

    def integrals(self, values: list[Array]) -> Array:
        """∫ φ u, from one piece of a register of each shape."""
        total = np.zeros((*values[0].shape[1:3], self.vertices.count))
        for shape, own in zip(self._shapes, values, strict=True):
            for variable, mode in np.ndindex(total.shape[:2]):
                total[variable, mode] += shape.integration @ own[:, variable, mode].ravel()
        return total

    def add(self, piece: int, changes: Array) -> None:
        """To the state."""
        for shape, blocks in zip(self._shapes, self.scheme.blocks, strict=True):
            for variable, mode in np.ndindex(changes.shape[:2]):
                state = blocks.stored["state"][piece, :, variable, mode]
                state += (shape.interpolation @ changes[variable, mode]).reshape(state.shape)


class _Shape:
    def __init__(self, blocks: Blocks, corners: Array, count: int) -> None:
        shape, element = blocks.cells.shape, blocks.element
        order = shape.lattice_positions(1, (shape.corners + 1) / 2)
        values = lattice_interpolation(shape, 1, element.points)[:, order]
        members = in_lanes(len(blocks), blocks.lanes)
        is_real = members == np.arange(members.size).reshape(members.shape)
        weights = (blocks.cells.quadrature_weights(element)[members] * is_real[..., None]).swapaxes(1, 2)
        columns = corners[members][:, None, :, : shape.sides]
        self.interpolation = _matrix(values[:, None], columns, count)
        self.integration = _matrix(values[:, None] * weights[..., None], columns, count).T


def _matrix(entries: Array, columns: Array, width: int) -> "csr_array":
    """With a row for each point of a register. Both broadcast to (blocks, points, lanes, corners)."""
    from scipy.sparse import csr_array

    entries, columns = np.broadcast_arrays(entries, columns)
    starts = np.arange(0, entries.size + 1, entries.shape[-1], dtype=np.int32)
    return csr_array((entries.flatten(), columns.flatten(), starts), shape=(len(starts) - 1, width))
