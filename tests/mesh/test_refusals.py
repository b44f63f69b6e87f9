"""Meshes and boundary conditions that are refused, and how conditions are shared out."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from support import BOTH_WAYS, ROOT, gas, write_mesh

from frsg_mpi.drivers.prepare import prepare
from frsg_mpi.errors import InputError
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.reading import build_case

SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
BAD = {
    "solid": ([*SQUARE[:3], [0, 0, 1]], [("tetra", [[0, 1, 2, 3]])], r"3D mesh.*\(0, 0, 1\)"),
    "bent": (
        [*SQUARE[:3], [0, 1, 0.2]],
        [("triangle", [[0, 1, 2], [0, 2, 3]])],
        r"not planar: triangle 2 .*\(0, 1, 0.2\)",
    ),
    "bow tie": (SQUARE, [("quad", [[0, 1, 3, 2]])], r"quad 1 \(corners \(0, 0\).*tangled"),
    "dart": ([*SQUARE[:2], [0.3, 0.3, 0], SQUARE[3]], [("quad", [[0, 1, 2, 3]])], r"\(0.3, 0.3\).*not convex"),
    "flat": ([*SQUARE, [2, 0, 0]], [("triangle", [[0, 1, 2], [0, 1, 4]])], r"triangle 2 .*\(2, 0\).*zero area"),
    "folded": ([*SQUARE, [0.5, 0.2, 0]], [("triangle", [[0, 1, 2], [0, 1, 4]])], r"tangled: triangle 2 .*overlaps"),
    "curved too far": (
        [*SQUARE[:2], SQUARE[3], [0.5, 0.6, 0], [0.5, 0.5, 0], [0, 0.5, 0]],
        [("triangle6", [list(range(6))])],
        "triangle 1 .*tangled",
    ),
    "three cells": (
        [*SQUARE, [0.5, -1, 0]],
        [("triangle", [[0, 1, 2], [0, 1, 3], [0, 1, 4]])],
        r"three or more cells share the edge from \(1, 0\) to \(0, 0\) of triangle 3",
    ),
    "hanging": (
        [*SQUARE, [2, 0.5, 0], [1, 0.3, 0]],
        [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 5], [5, 4, 2]])],
        r"hanging node at \(1, 0.3\) lies on the edge .* of quad 1",
    ),
    "only lines": (SQUARE, [("line", [[0, 1], [1, 2]])], "Physical Surface"),
    "not finite": ([*SQUARE[:3], [np.nan, 1, 0]], [("quad", [[0, 1, 2, 3]])], "not finite"),
    "pentagon": ([*SQUARE, [-1, 0.5, 0]], [("polygon", [[0, 1, 2, 3, 4]])], "polygon cannot be used"),
}


def conditions(case):
    domain = prepare(build_case(case), Path(), None, World(), 1).domain
    return {name: len(sides) for name, sides in domain.boundaries.items()}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_mesh_is_refused_with_its_place(name):
    points, cells, message = BAD[name]
    meshio.write("m.vtu", meshio.Mesh(np.array(points, dtype=float), cells))
    with pytest.raises(InputError, match=f"m.vtu: .*{message}"):
        conditions(gas(mesh={"file": "m.vtu"}))


def test_an_unmatched_periodic_edge_is_refused_with_its_place():
    mesh = write_mesh("m.msh", "quad", (3, 3), lambda x, y: (x, y ** (1 + x))) | {"periodic": [["left", "right"]]}
    with pytest.raises(InputError, match=r"mesh.periodic: the edge from \(0, 0.333333\).*quad 1 .*no match in 'right'"):
        conditions(gas(mesh=mesh))


def test_a_box_of_one_cell_can_be_periodic_both_ways():
    assert conditions(gas(mesh={"box": {"cells": [1, 1], "shape": "quad"}, "periodic": BOTH_WAYS})) == {"default": 0}


def sector(boundary):
    return gas(mesh={"file": str(ROOT / "tests/data/gmsh/ascii-4.msh")}) | {"boundary": boundary}


def test_where_beats_small_groups_which_beat_large_ones_and_the_default():
    boundary = {"default": "outflow", "WALLS": "wall", "inner_wall": "farfield", "11": "dirichlet"}
    assert conditions(sector(boundary)) == {"default": 2, "WALLS": 4, "inner_wall": 4, "11": 2}
    boundary["port"] = {"type": "outflow", "where": "x > 1.8 and y > 0.1"}
    assert conditions(sector(boundary)) == {"default": 2, "WALLS": 3, "inner_wall": 4, "11": 2, "port": 1}


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"inlet": "wall", "walls": "wall"}, "no condition for '14'.* boundaries are: .*inlet.*walls"),
        ({"inlte": "wall", "default": "wall"}, "boundary.inlte: .*did you mean 'inlet'.* Choose from: .*walls"),
        ({"inlet": "wall", "11": "outflow", "default": "wall"}, "boundary.11: .*already have the condition of inlet"),
        ({"a": {"type": "wall", "where": "x < -1"}, "default": "wall"}, "boundary.a.where: .*no boundary edge"),
        ({"a": {"type": "wall", "where": "x < z"}}, "boundary.a.where: .*cannot depend on z"),
    ],
)
def test_conditions_that_do_not_fit_the_mesh(boundary, message):
    with pytest.raises(InputError, match=message):
        conditions(sector(boundary))


def test_an_unnamed_edge_without_a_condition_is_located():
    case = gas(mesh={"file": str(ROOT / "tests/data/gmsh/all-2.msh")}) | {
        "boundary": {"a": {"type": "wall", "where": "x > 0.01"}}
    }
    with pytest.raises(InputError, match=r"2 edges without a name, such as the edge from \(.*, (1|1.5|2)\)"):
        conditions(case)


def test_a_periodic_boundary_takes_no_condition():
    with pytest.raises(InputError, match=r"boundary\.left: this boundary is periodic"):
        conditions(gas(mesh={"periodic": BOTH_WAYS}, boundary={"left": "wall"}))
