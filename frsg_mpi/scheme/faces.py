"""What the face kernels are given beside the records: normals, and the states on boundaries."""

import math

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import Cells, side_geometry, split_sides
from frsg_mpi.mesh.parts import Cuts
from frsg_mpi.physics.equation import is_viscous
from frsg_mpi.problem.penalties import penalties
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import Continued, GivenState
from frsg_mpi.scheme.halo import Halo
from frsg_mpi.scheme.kernels.layout import Layout

INSIDE = 1e-9  # of an element's depth


def side_normals(problem: Problem, cells: list[Cells], sides: Array, layout: Layout) -> Array:
    """(sides, flux points, `Layout.normal_values`). A straight side needs only one point."""
    result, axes = np.empty((len(sides), layout.distinct_normals, layout.normal_values)), layout.equation.dimension
    for batch in batches(len(sides), 4 * layout.distinct_normals):
        normals = side_geometry(cells, sides[batch], gauss_legendre(layout.distinct_normals)[0])[1]
        lengths = np.linalg.norm(normals, axis=-1, keepdims=True)
        result[batch, :, : axes + 1] = np.concatenate([normals / lengths, lengths], axis=-1)
        if is_viscous(layout.equation):
            result[batch, :, -1] = _penalties(problem, cells, sides[batch])
    return result


def _penalties(problem: Problem, cells: list[Cells], sides: Array) -> Array:
    result = np.empty((len(sides), 1))
    for shape, side, chosen, elements in split_sides(cells, sides):
        result[chosen, 0] = penalties(problem, cells[shape][elements], side)
    return result


def face_normals(problem: Problem, cells: list[Cells], faces: Array, layout: Layout) -> Array:
    """Those of the left sides, with the mean penalty of both."""
    result = side_normals(problem, cells, faces[:, 0], layout)
    for batch in batches(len(faces), 16) if is_viscous(layout.equation) else ():
        result[batch, :, -1] = (result[batch, :, -1] + _penalties(problem, cells, faces[batch, 1])) / 2
    return result


def cut_normals(problem: Problem, cells: list[Cells], cuts: Cuts, halo: Halo, layout: Layout) -> Array:
    """Both ranks solve a cut face with its left side's normals, and so get the same flux to the last bit."""
    own = side_normals(problem, cells, cuts.sides, layout)
    if is_viscous(layout.equation):
        own[..., -1] = (own[..., -1] + halo.swap(own[..., -1].copy())) / 2
    return _of_left_side(own, cuts, halo)


def side_points(cells: list[Cells], sides: Array, layout: Layout) -> Array:
    """(sides, flux points, dimension)"""
    return side_geometry(cells, sides, gauss_legendre(layout.side_points)[0])[0]


def boundary_weights(points: Array, layout: Layout) -> Array:
    """(sides, flux points): what sums the fluxes in the records, which hold their side's length, over a boundary."""
    weights = np.broadcast_to(gauss_legendre(layout.side_points)[1], points.shape[:2])
    return weights * 2 * np.pi * points[..., 1] if layout.has_axis else weights


def is_no_repeat(*columns: Array) -> Array:
    """Of some lanes, for each of which the columns say what it holds. A spare lane repeats the one before."""
    result = np.ones(len(columns[0]), dtype=bool)
    result[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return result


def cut_points(cells: list[Cells], cuts: Cuts, halo: Halo, layout: Layout) -> Array:
    return _of_left_side(side_points(cells, cuts.sides, layout), cuts, halo)


def _of_left_side(own: Array, cuts: Cuts, halo: Halo) -> Array:
    return np.where(cuts.is_left[:, None, None], own, halo.swap(own))


def boundary_data(problem: Problem, name: str, cells: list[Cells], sides: Array) -> tuple[GivenState, Array, bool]:
    """What a boundary is given, the points (sides, flux points, dimension) at which, and whether it changes in time."""
    points, normals = side_geometry(cells, sides, gauss_legendre(problem.side_points)[0])
    if name in problem.boundary_states:
        return problem.boundary_states[name], points, problem.boundary_states[name].depends_on_time
    # The initial state need not be defined on the boundary itself, or may jump there.
    volumes = np.concatenate([group.volumes() for group in cells])[sides // SIDES, None, None]
    depths = volumes / np.square(normals).sum(axis=-1, keepdims=True)
    rules = _rules_behind(cells, sides, problem.case.scheme.degree, normals)
    continued = Continued(problem.initial, problem.terrain.get("manning"))
    return continued, np.concatenate([points - INSIDE * depths * normals, rules], axis=2), False


def _rules_behind(cells: list[Cells], sides: Array, degree: int, normals: Array) -> Array:
    """(sides, flux points, points × (dimension + 2)): the solution points of each side's element, with their weights
    in the average behind each flux point, and in the slope of the best plane along its normal."""
    elements, (_, side_points, dimension) = [reference_element(own.shape, degree) for own in cells], normals.shape
    count, units = max(element.size for element in elements), normals / np.linalg.norm(normals, axis=2, keepdims=True)
    rules = np.zeros((len(sides), side_points, count, dimension + 2))
    for shape, side, chosen, rows in split_sides(cells, sides):
        element = elements[shape]
        places = cells[shape][rows].at(element.points)
        rules[chosen, ..., :-2] = places[:, None, np.arange(count) % element.size]
        rules[chosen, :, : element.size, -2] = element.behind_flux_points[side * side_points : (side + 1) * side_points]
        rules[chosen, :, : element.size, -1] = units[chosen] @ np.linalg.pinv(
            places - places.mean(axis=1, keepdims=True)
        )
    return rules.reshape(len(sides), side_points, math.prod(rules.shape[2:]))
