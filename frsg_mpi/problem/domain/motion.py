"""Uncertain geometry: where the points of the mesh lie for given values of the inputs."""

from dataclasses import replace

import numpy as np

from frsg_mpi.arrays import Array, batches, format_point
from frsg_mpi.errors import InputError, located
from frsg_mpi.mesh.boundaries import NamedSides
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.geometry import Cells, side_geometry
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.physics.equation import AXES
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.rim import Rim
from frsg_mpi.problem.states import Inputs, coordinates
from frsg_mpi.stochastic.statistics import equally_likely_values

MOST_CENTRES, NEIGHBOURS = 4000, 80  # beyond the first, each point follows only its nearest on the boundaries
THICKNESS_ROOM = 6.0  # a body must be this many of its largest displacements thick to take them in full
FLATTEST = 1e-3  # of an element's Jacobian in the mesh file


def find_rim(problem: Problem, topology: Topology, cells: list[Cells], named: NamedSides) -> Rim | None:
    move = problem.case.mesh.move
    if not (move and move.boundaries):
        return None
    with located("mesh.move.boundaries"):
        sides = named.find(move.boundaries)
    along = np.linspace(-1, 1, cells[0].order + 1)[: None if problem.dimension == 2 else 1]
    points, normals = (values.reshape(-1, problem.dimension) for values in side_geometry(cells, sides, along))
    others = np.concatenate([topology.open_sides, topology.periodic_sides])
    everything = np.vstack([points, side_geometry(cells, others, along)[0].reshape(-1, problem.dimension)])
    keys = np.rint((everything - everything[0]) / (1e-11 * np.ptp(cells[0].coordinates)))
    _, firsts, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    sums = np.zeros((len(firsts), problem.dimension))
    np.add.at(sums, places.ravel()[: len(points)], -normals / np.linalg.norm(normals, axis=1, keepdims=True))
    order = np.argsort(firsts)
    moving = order[firsts[order] < len(points)]
    lengths = np.linalg.norm(sums[moving], axis=1, keepdims=True)
    rim = Rim(everything[firsts[order]], sums[moving] / np.maximum(lengths, 1e-300))
    return _faded(problem, rim, lengths[:, 0] < 0.9) if "normal" in problem.displacements else rim


def _faded(problem: Problem, rim: Rim, is_sharp: Array) -> Rim:
    """Toward a sharp edge the two faces of a body would cross, so there the displacement fades."""
    points = rim.points[: len(rim.normals)]
    inputs = equally_likely_values(problem.space, 256) if problem.space.inputs else {}
    largest = np.abs(_formula_values(problem, "normal", points, inputs)).max()
    thickness = np.empty(len(points))
    for batch in batches(len(points), len(points)):
        gaps, normals = points - points[batch, None], rim.normals[batch]
        is_behind = (normals @ rim.normals.T < -0.5) & (np.einsum("bnd,bd->bn", gaps, normals) < 0)
        thickness[batch] = np.linalg.norm(gaps, axis=2).min(axis=1, where=is_behind, initial=np.inf)
    shares = np.tanh(np.where(is_sharp, 0.0, thickness) / (THICKNESS_ROOM * largest + 1e-300))
    return replace(rim, normals=rim.normals * shares[:, None])


def _formula_values(problem: Problem, name: str, points: Array, inputs: Inputs) -> Array:
    """(points, realizations)"""
    count = max(map(len, inputs.values()), default=1)
    if name not in problem.displacements:
        return np.zeros((len(points), count))
    formula = problem.displacements[name]
    values = np.broadcast_to(formula(coordinates(points[:, None]) | dict(inputs)), (len(points), count))
    for point, node in np.argwhere(~np.isfinite(values))[:1]:
        where = format_point(points[point]) + problem.uncertainty.describe(inputs, (node,))
        raise InputError(f"{formula.key}: it is {values[point, node]:g} at {where}; it must be finite everywhere")
    return values


def _displacements(problem: Problem, points: Array, inputs: Inputs) -> Array:
    """(points, realizations, dimension)"""
    rim = problem.rim
    given = points if rim is None else rim.points[: len(rim.normals)]
    moves = np.stack([_formula_values(problem, axis, given, inputs) for axis in AXES[: problem.dimension]], axis=2)
    if rim is None:
        return moves
    from scipy.interpolate import RBFInterpolator

    moves = moves + _formula_values(problem, "normal", given, inputs)[..., None] * rim.normals[:, None]
    moves = np.pad(moves, [(0, len(rim.points) - len(given)), (0, 0), (0, 0)])
    neighbours = NEIGHBOURS if len(rim.points) > MOST_CENTRES else None
    return RBFInterpolator(rim.points, moves, neighbours, kernel="linear", degree=1)(points)


def moved_coordinates(problem: Problem, all_cells: list[Cells], inputs: Inputs) -> list[Array]:
    """For each shape (realizations, elements, nodes, dimension), from flat values of the inputs. Refuses a tangle."""
    nodes = np.vstack([cells.coordinates.reshape(-1, problem.dimension) for cells in all_cells])
    points, places = np.unique(nodes, axis=0, return_inverse=True)
    moved = (points[:, None] + _displacements(problem, points, inputs)).swapaxes(0, 1)[:, places.ravel()]
    result, first = [], 0
    for cells in all_cells:
        count = cells.coordinates.size // problem.dimension
        result.append(moved[:, first : first + count].reshape(len(moved), *cells.coordinates.shape))
        first += count
        for number, own in enumerate(result[-1]):
            _refuse_tangle(problem, cells, own, problem.uncertainty.describe(inputs, (number,)))
    return result


def _refuse_tangle(problem: Problem, cells: Cells, moved: Array, inputs: str) -> None:
    lattice = cells.shape.lattice_points(2 * cells.order - 1)
    ratios = (replace(cells, coordinates=moved).jacobians(lattice) / cells.jacobians(lattice)).min(axis=1)
    if ratios.min(initial=1.0) < FLATTEST:
        place = format_point(cells.coordinates[ratios.argmin()].mean(axis=0))
        raise InputError(
            f"mesh.move: the mesh is tangled at {place}{inputs}; "
            "make the displacement smaller or smoother there, or bound the inputs"
        )
    if problem.has_axis and moved[..., 1].min(initial=0.0) < -1e-12 * np.ptp(moved):
        raise InputError(f"mesh.move: the mesh crosses the axis{inputs}; keep y at 0 or above")


def check_motion(problem: Problem, topology: Topology, cells: list[Cells], inputs: Inputs) -> None:
    """On the whole mesh, before anything is solved."""
    count, sides = max(map(len, inputs.values()), default=1), topology.periodic_sides
    for batch in batches(count, SIDES * sum(map(len, cells)), 10**7):
        moved = moved_coordinates(problem, cells, {name: values[batch] for name, values in inputs.items()})
        for number in range(len(moved[0]) if len(sides) else 0):
            placed = [replace(group, coordinates=own[number]) for group, own in zip(cells, moved, strict=True)]
            pairs = sides, topology.partners.ravel()[sides]
            own, across = (side_geometry(placed, some, np.zeros(1))[1] for some in pairs)
            if np.abs(own + across).max() > 1e-9 * np.abs(own).max():
                raise InputError("mesh.move: two periodic boundaries no longer match; move both alike")
