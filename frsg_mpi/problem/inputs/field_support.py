"""Where a random field lives: the points and weights on which it is expanded."""

import re
from math import ceil

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import located
from frsg_mpi.mesh.boundaries import NamedSides
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import Cells, side_geometry
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.expressions.parser import NAME, Expression

ENOUGH_POINTS = {1: 2048, 2: 30_000}  # on a curve, and in a region; a coarse mesh gets several in each element
MOST_ALONG = 64
Support = tuple[Array, Array]  # points (n, dimension), and their weights


def field_support(case: Case, name: str, topology: Topology) -> Support:
    """Of the field with this name. One that only moves some boundaries lives on those."""
    mesh, move = topology.mesh, case.mesh.move
    cells = [Cells(shape, mesh.order, mesh.points[nodes]) for shape, nodes in mesh.nodes.items()]
    if not (move and move.boundaries) or name in _names_in_the_flow(case):
        return over_cells(cells)
    picked = {
        key: selected_without_scope(topology, key, item.where) for key, item in case.boundary.items() if item.where
    }
    with located("mesh.move.boundaries"):
        return along_sides(cells, NamedSides(picked | topology.groups, mesh.aliases).find(move.boundaries))


def _names_in_the_flow(case: Case) -> set[str]:
    tables = [case.equation, case.initial_formulas, case.source, *(item.state for item in case.boundary.values())]
    names = set(re.findall(NAME, " ".join(str(value) for table in tables for value in table.values())))
    for name, source in reversed(case.define.items()):
        if name in names:
            names.update(re.findall(NAME, str(source)))
    return names


def selected_without_scope(topology: Topology, name: str, source: str) -> Array:
    """The sides of a `where` of x and y alone; the case's other names are not known yet."""
    expression, sides = Expression(source), topology.open_sides
    if not expression.names <= {"x", "y", "pi"}:
        return sides
    middles = topology.places(sides).mean(axis=1)
    chosen = expression({"x": middles[:, 0], "y": middles[:, -1], "pi": np.pi})
    return sides[np.broadcast_to(chosen, sides.shape) != 0]


def over_cells(all_cells: list[Cells]) -> Support:
    count = _points_along(sum(map(len, all_cells)), all_cells[0].shape.dimension)
    points, weights = [], []
    for cells in all_cells:
        reference, shares = cells.shape.quadrature(count)
        points.append(cells.at(reference).reshape(-1, cells.shape.dimension))
        weights.append((cells.jacobians(reference) * shares * cells.shape.volume).ravel())
    return np.vstack(points), np.concatenate(weights)


def along_sides(all_cells: list[Cells], sides: Array) -> Support:
    along, shares = gauss_legendre(_points_along(len(sides), 1))
    points, normals = side_geometry(all_cells, sides, along)
    return points.reshape(-1, points.shape[-1]), (np.linalg.norm(normals, axis=-1) * shares).ravel()


def _points_along(elements: int, dimension: int) -> int:
    return min(MOST_ALONG, ceil((ENOUGH_POINTS[dimension] / elements) ** (1 / dimension)))
