"""`mesh.refine`: what it keeps of a mesh, which cells it cuts, and what it refuses."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree
from studies.exact import midpoints
from studies.setups import solve
from support import BOTH_WAYS, PLAIN, gas, graded, scalar, write_mesh

import frsg_mpi
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.box import box
from frsg_mpi.mesh.cells import SIDES, Mesh
from frsg_mpi.mesh.elements.shapes import QUAD
from frsg_mpi.mesh.geometry import cells_of
from frsg_mpi.mesh.lattice import matching_groups
from frsg_mpi.mesh.locate import Locator
from frsg_mpi.mesh.refinement.levels import Region, refine
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.problem.config.reading import build_case
from frsg_mpi.problem.domain.domain import read_topology

SHAPES = ["quad", "triangle", "mixed"]
DISC = {"times": 3, "where": "hypot(x - 0.1, y - 0.85) < 0.25"}  # it reaches the left side and the top
SQUARE = np.stack(np.meshgrid(*[midpoints(0, 1, 41)] * 2), axis=-1).reshape(-1, 2)


def unit_box(shape, cells=(4, 4)):
    return {"box": {"x": [0, 1], "y": [0, 1], "cells": list(cells), "shape": shape}}


def topology_of(mesh, levels=None, **tables):
    mesh = mesh if levels is None else mesh | {"refine": levels}
    return read_topology(build_case(gas(**tables) | {"mesh": mesh}), Path())


def areas(mesh):
    return np.concatenate([cells.volumes() for cells in cells_of(mesh)])


def smallest_angle(mesh):
    angles = []
    for shape, nodes in mesh.nodes.items():
        corners = mesh.points[nodes[:, shape.side_nodes(mesh.order)[:, 0]]] @ [1, 1j]
        angles.append(np.angle((np.roll(corners, 1, axis=1) - corners) / (np.roll(corners, -1, axis=1) - corners)))
    return np.degrees(min(map(np.min, angles)))


def swept_areas(topology):
    """Between the origin and each named boundary, exactly for polynomial sides."""
    order = topology.mesh.order
    along, (points, weights) = np.linspace(-1, 1, order + 1), np.polynomial.legendre.leggauss(order + 1)
    result = {}
    for name, sides in topology.groups.items():
        curves = np.polynomial.polynomial.polyfit(along, (topology.places(sides) @ [1, 1j]).T, order)
        places, tangents = (
            np.polynomial.polynomial.polyval(points, terms)
            for terms in (curves, np.polynomial.polynomial.polyder(curves))
        )
        result[name] = ((places.conj() * tangents).imag @ weights).sum() / 2
    return result


def assert_keeps(fine, coarse):
    """The area and the named boundaries; and read afresh, the cells meet as the refinement says they do."""
    area = areas(coarse.mesh).sum()
    assert areas(fine.mesh).sum() == pytest.approx(area, rel=1e-12)
    assert swept_areas(fine) == pytest.approx(swept_areas(coarse), abs=1e-11 * area)
    assert fine.mesh.aliases == coarse.mesh.aliases
    np.testing.assert_array_equal(Topology(fine.mesh).partners, fine.partners)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_refined_box_is_the_finer_box(shape):
    fine, expected = topology_of(unit_box(shape, (4, 3)), 2), topology_of(unit_box(shape, (16, 12)))
    assert (fine.mesh.size, len(fine.mesh.points)) == (expected.mesh.size, len(expected.mesh.points))
    for cells, others in zip(cells_of(fine.mesh), cells_of(expected.mesh), strict=True):
        ours, theirs = (group.coordinates.reshape(len(group), -1) for group in (cells, others))
        assert KDTree(ours).query(theirs)[0].max() < 1e-15


@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_a_lattice_stays_one(shape):
    topology = topology_of(write_mesh("m.msh", shape, (16, 4), turns=False), 2)
    (kind,) = topology.mesh.nodes
    assert matching_groups(kind, topology.partners.reshape(-1, SIDES)).size > 0.95 * topology.mesh.size


@pytest.mark.parametrize("levels", [2, DISC | {"everywhere": 1}])
def test_boxes_along_the_axes_stay_exactly_that(levels):
    mesh = topology_of(write_mesh("m.msh", "quad", (7, 5), graded, turns=False), levels).mesh
    assert cells_of(mesh)[-1].are_boxes()


@pytest.mark.parametrize("levels", [1, DISC, DISC | {"everywhere": 1}], ids=["all", "region", "both"])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_area_and_boundaries_are_kept_and_no_node_hangs(shape, order, levels):
    mesh = write_mesh("m.msh", shape, (5, 4), order=order)
    assert_keeps(topology_of(mesh, levels), topology_of(mesh))


def test_the_public_meshes_keep_their_area_and_boundaries(shared):
    for row in csv.DictReader((shared / "meshes/index.tsv").read_text().splitlines(), delimiter="\t"):
        mesh = {"file": str(shared / "meshes" / row["file"])}
        coarse, fine = topology_of(mesh), topology_of(mesh, 1)
        assert fine.mesh.size == 4 * (int(row["triangles"]) + int(row["quads"]))
        assert areas(fine.mesh).sum() == pytest.approx(float(row["area"]), rel=1e-9)
        assert {name: len(sides) for name, sides in fine.groups.items()} == {
            name: 2 * len(sides) for name, sides in coarse.groups.items()
        }
        assert_keeps(fine, coarse)
        x = np.quantile(coarse.mesh.centres()[:, 0], 0.2)
        assert_keeps(topology_of(mesh, {"times": 2, "where": f"x < {x}"}), coarse)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_region_is_cut_as_often_as_asked_and_far_cells_not_at_all(shape):
    mesh = topology_of(unit_box(shape, (8, 4)), {"times": 2, "where": "x >= 0.75"}).mesh
    x, share = mesh.centres()[:, 0], 1 / 32
    np.testing.assert_allclose(areas(mesh)[x > 0.75], share / (16 if shape == "quad" else 32))
    np.testing.assert_allclose(areas(mesh)[x < 0.5], share / (2 if shape == "triangle" else 1))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("times", "where"), [(1, "x > y"), (6, "abs(hypot(x, y) - 0.7) < 0.02"), (16, "x + y < 1e-5")])
def test_quality_does_not_fall_with_the_levels(shape, times, where):
    """Of squares and their halves, the worst closing triangle is half of a half, with an angle of atan(1/3)."""
    topology = topology_of(unit_box(shape), {"times": times, "where": where})
    assert smallest_angle(topology.mesh) > np.degrees(np.arctan(1 / 3)) - 1e-6
    sizes, sides = areas(topology.mesh), np.flatnonzero(topology.partners >= 0)
    assert sizes.min() < 1.01 / 16 / 4**times
    assert (sizes[sides // SIDES] / sizes[topology.partners[sides] // SIDES]).max() < 8.01


@pytest.mark.parametrize("seed", range(6))
def test_any_scatter_of_cells_can_be_closed(seed):
    mesh = write_mesh("m.msh", SHAPES[seed % 3], (6, 5))
    fine = topology_of(mesh, {"times": 4, "where": f"sin(1e7 * x * y + {seed}) > 0.97"})
    coarse = topology_of(mesh)
    assert_keeps(fine, coarse)
    assert smallest_angle(fine.mesh) > smallest_angle(coarse.mesh) / 5


def test_a_straight_corner_is_not_cut_off_as_a_flat_triangle():
    points = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, -1]], dtype=float)
    coarse = Topology(Mesh(points, 1, {QUAD: np.array([[0, 1, 2, 3], [4, 5, 0, 1]])}))
    fine = refine(coarse, Region(lambda places: places[..., 1] < 0, 2), 0)
    assert_keeps(fine, coarse)
    assert areas(fine.mesh).min() > 0.01


def test_a_thin_plate_keeps_its_two_faces():
    lower, upper = box([(0, 1), (-1, 0)], [2, 2], "quad"), box([(0, 1), (0, 1)], [2, 2], "quad")
    nodes = {QUAD: np.vstack([lower.nodes[QUAD], upper.nodes[QUAD] + 9])}
    plate = {"plate": np.vstack([lower.edge_groups["top"], upper.edge_groups["bottom"] + 9])}
    mesh = replace(lower, points=np.vstack([lower.points, upper.points]), nodes=nodes, edge_groups=plate)
    fine = refine(Topology(mesh, walls=["plate"]), Region(lambda places: places[..., 1] > 0, 2), 0)
    assert len(fine.groups["plate"]) == 2 + 8


@pytest.mark.parametrize("cells", [(1, 1), (5, 4)])
@pytest.mark.parametrize("shape", SHAPES)
def test_no_node_hangs_across_periodic_pairs(shape, cells):
    topology = topology_of(write_mesh("m.msh", shape, cells, order=2) | {"periodic": BOTH_WAYS}, DISC)
    assert not len(topology.open_sides)
    sides = np.flatnonzero(topology.partners >= 0)
    shifts = topology.places(sides) - topology.places(topology.partners[sides])[:, ::-1]
    np.testing.assert_allclose(shifts, np.rint(shifts[:, :1]).repeat(3, axis=1), atol=1e-14)
    np.testing.assert_array_equal(sides[np.abs(shifts).max(axis=(1, 2)) > 0.5], topology.periodic_sides)


def test_a_line_is_graded_two_to_one_also_around_its_ends():
    line = {"box": {"x": [0, 8], "cells": [8]}}
    levels = {"times": 2, "where": "x < 1"}
    assert areas(topology_of(line, levels).mesh) == pytest.approx([0.25] * 4 + [0.5] * 2 + [1] * 6)
    ring = topology_of(line | {"periodic": ["left", "right"]}, levels)
    assert areas(ring.mesh) == pytest.approx([0.25] * 4 + [0.5] * 2 + [1] * 5 + [0.5] * 2)
    np.testing.assert_array_equal(ring.partners[1::SIDES], SIDES * np.roll(np.arange(13), -1))
    ends = topology_of(line, levels | {"everywhere": 1})
    assert {name: ends.places(sides).item() for name, sides in ends.groups.items()} == {"left": 0, "right": 8}


@pytest.mark.parametrize("levels", [None, 1, DISC])
def test_further_levels_are_nested_in_the_mesh_of_the_case(levels):
    case = build_case(gas(mesh={"refine": levels}))
    finer = case.model_copy(update={"mesh": case.mesh.refined(1).refined(1)})
    coarse, fine = (read_topology(item, Path()).mesh for item in (case, finer))
    places = Locator(cells_of(coarse))(fine.centres())
    parents = np.cumsum([0, *map(len, coarse.nodes.values())])[places.groups] + places.rows
    assert (np.bincount(parents) == 16).all()
    np.testing.assert_allclose(np.bincount(parents, areas(fine)), areas(coarse), rtol=1e-12)


def ring(s, r):
    return (1 + 0.384 * r) * np.sin(np.pi / 2 * s), (1 + 0.384 * r) * np.cos(np.pi / 2 * s)


def ring_error(mesh):
    """Supersonic flow turns isentropically between two circular walls, at Mach 2.25 on the inner one."""
    define = {"r2": "x^2 + y^2", "T": "1 + 0.2 * 2.25^2 * (1 - 1 / r2)"}
    velocity = {"velocity_x": "2.25 * y / r2", "velocity_y": "-2.25 * x / r2"}
    initial = {"density": "T^2.5", "pressure": "T^3.5 / 1.4"} | velocity
    boundary = {"left": {"type": "dirichlet"}, "right": {"type": "outflow"}, "default": {"type": "wall"}}
    case = gas(mesh=mesh, define=define, initial=initial, time={"end": 2.0})
    result = solve(case | {"random": {}, "stochastic": {}, "boundary": boundary})
    points = np.column_stack(ring(SQUARE[:, 0], 0.03 + 0.94 * SQUARE[:, 1]))
    exact = (1 + 0.2 * 2.25**2 * (1 - 1 / (points**2).sum(axis=1))) ** 2.5
    return np.abs(result.mean("density", points) - exact).mean()


def test_the_scheme_keeps_its_order_between_curved_walls():
    """The file's walls are close enough to circles that their own error does not show yet."""
    mesh = write_mesh("m.msh", "mixed", (16, 2), ring, order=3)
    coarse, fine = (ring_error(mesh | {"refine": times}) for times in (1, 2))
    assert np.log2(coarse / fine) > 2.75


def test_the_scheme_keeps_its_order_across_curved_closing_triangles():
    mesh = write_mesh("m.msh", "mixed", (4, 4), order=2) | {"periodic": BOTH_WAYS}
    case = scalar("sin(2 * pi * (x + y))", equation={"velocity": [1, 0.5]}, time={"end": 0.2})
    points = 0.1 + 0.8 * SQUARE

    def error(levels):
        result = solve(case | {"mesh": mesh | {"refine": {"where": "x < 0.3", "everywhere": levels}}})
        return np.abs(result.mean("u", points) - np.sin(2 * np.pi * (points.sum(axis=1) - 0.3))).mean()

    assert np.log2(error(1) / error(2)) > 2.85


def test_a_moved_boundary_is_moved_at_the_new_nodes_too():
    mesh = unit_box("quad") | {"move": {"boundaries": ["top"], "y": "0.3 * x * (1 - x)"}, "refine": 2}
    case = scalar("1", PLAIN, boundary={"default": "outflow"}) | {"mesh": mesh}
    assert solve(case).integral("u") == pytest.approx(1 + 0.05 * (1 - 1 / 16**2), rel=1e-12)  # the trapezoidal rule


def test_elevations_are_kept_and_can_choose_the_region():
    nodes = [f"ND {1 + i + 3 * j} {i} {j} {i * j}" for j in range(3) for i in range(3)]
    quads = [f"E4Q {first} {first} {first + 1} {first + 4} {first + 3} 1" for first in (1, 2, 4, 5)]
    Path("bed.2dm").write_text("\n".join(["MESH2D", *quads, *nodes, ""]))
    mesh, levels = {"file": "bed.2dm"}, {"times": 2, "where": "is_high"}
    define = {"other": "z", "is_high": "bed(x, y) > 2.1"}
    fine = topology_of(mesh, levels, data={"bed": mesh}, define=define).mesh
    assert "leaves the plane" in fine.relief
    np.testing.assert_allclose(areas(fine)[fine.centres().prod(axis=1) > 2.1], 1 / 16)
    assert areas(fine)[fine.centres().prod(axis=1) < 0.5].min() > 1 / 16 + 1e-9


def test_a_run_resumes_only_on_the_same_refinement():
    def run(levels, end, **options):
        return frsg_mpi.run(scalar("x", mesh={"refine": levels}, time={"end": end}), quiet=True, **options)

    assert run({"times": 2, "where": "x > 0.5"}, 0.01).summary["elements"] == 5 * 4 + 2 * 2 + 3
    with pytest.raises(InputError, match="the mesh has other cells"):
        run(1, 0.02, resume=True)
    assert run({"times": 2, "where": "x > 0.5"}, 0.02, resume=True).time == 0.02


def test_a_case_without_the_key_is_stored_without_it():
    assert "refine" not in build_case(gas()).mesh.refined(0).model_dump(exclude_none=True)


REFUSED = {
    r"mesh.refine: must be a number of times, as in refine = 1": ["x > 0.5", True, [1]],
    r"mesh.refine.times: must be": [-1, 1.5, 21, 10**30, {"times": "often"}],
    r"mesh.refine: unknown key 'were'; did you mean 'where'": [{"were": "x > 0"}],
    r"mesh.refine: this would make .* elements or more.*; cut fewer times": [
        20,
        {"times": 20, "where": "x > 0.5"},
        {"where": "x > 0.5", "everywhere": 20},
    ],
    r'mesh.refine.where: "x > 1" holds in no cell.*widen': [{"where": "x > 1"}],
    r"mesh.refine.where: .* cannot depend on [tz]; take that out": [{"where": "x > t"}, {"where": "x > 0.1 * z"}],
    r"mesh.refine.where: unknown name 'r'": [{"where": "r < 1"}],
    r"mesh.refine.where: the expression .* cannot be read": [{"where": "x >"}, {"where": ""}],
}


@pytest.mark.parametrize(("message", "levels"), [(text, item) for text, items in REFUSED.items() for item in items])
def test_what_is_refused(message, levels):
    with pytest.raises(InputError, match=f"^{message}"):
        topology_of(unit_box("mixed"), levels)
