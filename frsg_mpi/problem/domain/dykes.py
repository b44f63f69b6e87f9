"""Laying the case's dykes on the mesh."""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, located
from frsg_mpi.mesh.crossings import Crossings, FaceFinder
from frsg_mpi.mesh.fitting import fitted
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates


def find_dykes(problem: Problem, topology: Topology) -> Crossings | None:
    if not problem.case.dyke:
        return None
    finder, parts = FaceFinder(topology.mesh, topology.partners.ravel()), []
    for number, name in enumerate(problem.case.dyke):
        with located(f"dyke.{name}.line"):
            parts.append(_faces_of(finder, number, paths_of(problem, name), problem.dimension))
    dykes = Crossings.joined(parts)
    crest_levels(problem, dykes, topology.places(dykes.sides).mean(axis=1, keepdims=True), 0.0)
    return dykes


def fitted_to_dykes(problem: Problem, topology: Topology) -> Topology:
    paths = []
    for name in problem.case.dyke:
        with located(f"dyke.{name}.line"):
            paths += paths_of(problem, name)
    return fitted(topology, paths)


def paths_of(problem: Problem, name: str) -> list[Array]:
    line = problem.case.dyke[name].line
    return problem.data.dyke_lines[name] if isinstance(line, str) else [_path(line, problem.dimension)]


def _path(line: list[list[float]], dimension: int) -> Array:
    if dimension == 2 and (len(line) < 2 or any(len(point) != 2 for point in line)):
        raise InputError("give two or more points, each [x, y]")
    return np.array([point[:dimension] for point in line]).clip(-1e150, 1e150)


def _faces_of(finder: FaceFinder, number: int, paths: list[Array], dimension: int) -> Crossings:
    places = np.unique(np.concatenate(paths)[:, 0])
    if dimension == 1 and len(places) > 1:
        raise InputError("this mesh is a line, so a dyke is one place; give its x, as in line = 50")
    found = finder.at_place(number, places[0]) if dimension == 1 else finder.along(number, paths)
    if not len(found.sides):
        raise InputError(
            "it passes between no two elements; give it in the mesh's coordinates, longer than an element, "
            "and over half an element from the boundary"
        )
    return found


def crest_levels(problem: Problem, dykes: Crossings, points: Array, time: float) -> Array:
    """(sides, points, pieces, nodes), or 1 for those if certain: each side's crest, where its line is nearest to
    some points of the side."""
    on_line = dykes.nearest_on_line(points)[:, :, None, None]
    needs = set().union(*(formula.needs for formula in problem.crests.values()))
    inputs = problem.space.values if needs.intersection(problem.input_names) else {}
    levels = np.empty((*points.shape[:2], *np.broadcast_shapes((1, 1), *map(np.shape, inputs.values()))))
    for number, formula in enumerate(problem.crests.values()):
        own = dykes.lines == number
        arguments = coordinates(on_line[own]) | dict(inputs) | {"t": np.array(time)}
        levels[own] = formula(dict(arguments))
        if (is_bad := ~np.isfinite(levels[own])).any():
            raise InputError(
                f"{formula.key}: it is {levels[own][is_bad][0]:g}{problem.describe(arguments, is_bad)}; "
                "it must be finite all along the line"
            )
    return levels
