"""Seams are closed or refused, thin cells and thin plates are kept, and places are named with enough digits."""

import numpy as np
import pytest

from frsg_mpi.arrays import format_point
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.box import box
from frsg_mpi.mesh.cells import Mesh, describe_cell
from frsg_mpi.mesh.elements.shapes import LINE
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.topology import Topology

SHAPES, ANGLES = ["quad", "triangle"], [0, 0.7, np.pi / 2]
REFUSED = "hanging node|overlap|slit"


def block(x, y, cells, shape="quad"):
    return box([x, y], cells, shape)


def together(*blocks):
    """The groups of block 0 are called left0, right0, and so on."""
    offsets = np.cumsum([0, *(len(item.points) for item in blocks)])
    (shape,) = blocks[0].nodes
    nodes = np.vstack([item.nodes[shape] + offsets[index] for index, item in enumerate(blocks)])
    groups = {
        f"{name}{index}": edges + offsets[index]
        for index, item in enumerate(blocks)
        for name, edges in item.edge_groups.items()
    }
    return Mesh(np.vstack([item.points for item in blocks]), 1, {shape: nodes}, groups)


def turned(mesh, angle, origin=(0, 0)):
    mesh.points = origin + mesh.points @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return mesh


def area(mesh):
    return sum(Cells(shape, 1, mesh.points[nodes]).volumes().sum() for shape, nodes in mesh.nodes.items())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("moved", [[3], [0, 3, 6, 9]], ids=["node", "side"])
@pytest.mark.parametrize("direction", [(0, 1), (0, -1), (1, 0), (-1, 0), (0.7, 0.7)])
def test_a_seam_never_becomes_a_wall(shape, moved, direction):
    largest = 9e-3 if direction[0] > 0 else 0.3  # a wider gap is a hole
    for mismatch in np.geomspace(1e-9, largest, 25):
        right = block((2, 4), (0, 3), [2, 3], shape)
        right.points[moved] += mismatch * np.array(direction)
        mesh = turned(together(block((0, 2), (0, 3), [2, 3], shape), right), 0.4, (5e5, 5e6))
        if mismatch < 9e-6:
            assert len(Topology(mesh).open_sides) == 14
        elif mismatch > 2e-5:
            with pytest.raises(InputError, match=REFUSED):
                Topology(mesh)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("gap", [-1e-3, -1e-7, 0, 1e-7, 1e-4, 1e-3])
@pytest.mark.parametrize(("span", "rows"), [((0, 1), 2), ((0, 1), 100), ((0.4, 0.5), 1), ((0.9, 2), 2)])
def test_blocks_that_do_not_match_are_refused(shape, gap, span, rows):
    with pytest.raises(InputError, match=REFUSED):
        Topology(together(block((0, 1), (0, 1), [3, 3], shape), block((1 + gap, 2), span, [3, rows], shape)))


@pytest.mark.parametrize(("inner", "outer"), [(4, 8), (8, 4), (5, 7)])
def test_a_curved_seam_that_does_not_match_is_refused(inner, outer):
    mesh = together(block((1, 2), (0, 2), [2, inner]), block((2, 3), (0, 2), [2, outer]))
    radius, angle = mesh.points.T
    mesh.points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    with pytest.raises(InputError, match=REFUSED):
        Topology(mesh)


OVERLAPPING = {
    "by half a cell": ((3.5, 7.5), (0, 4), [4, 4]),
    "by a corner cell": ((3, 7), (3, 7), [4, 4]),
    "by a corner": ((3.8, 7.8), (3.7, 7.7), [4, 4]),
    "inside": ((1.2, 2.3), (1.4, 2.1), [2, 2]),
    "across": ((-9, 30), (1.2, 1.3), [1, 1]),
}


@pytest.mark.parametrize("name", OVERLAPPING)
@pytest.mark.parametrize("angle", ANGLES)
def test_overlapping_blocks_are_refused(name, angle):
    with pytest.raises(InputError, match=REFUSED):
        Topology(turned(together(block((0, 4), (0, 4), [4, 4]), block(*OVERLAPPING[name])), angle))


def test_conditions_do_not_excuse_an_overlap():
    mesh = together(block((0, 4), (0, 4), [4, 4]), block(*OVERLAPPING["inside"]))
    with pytest.raises(InputError, match="cells overlap at the edge from"):
        Topology(mesh, walls=mesh.edge_groups)


@pytest.mark.parametrize(("start", "message"), [(1.001, "nearly meets"), (0.999, "overlaps"), (0.5, "overlaps")])
def test_seams_of_a_line(start, message):
    mesh = Mesh(np.array([[0], [1], [start], [2.0]]), 1, {LINE: np.array([[0, 1], [2, 3]])})
    with pytest.raises(InputError, match=f"line 1 .* {message} line 2"):
        Topology(mesh)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("rows", [1, 2, 5])
def test_thin_cells_keep_their_walls(shape, angle, rows):
    for length in np.geomspace(1e1, 1e10, 10):
        for shear in (0, 0.01):
            mesh = block((0, length), (0, 1), [4, rows], shape)
            mesh.points[:, 0] += shear * length * mesh.points[:, 1]
            assert len(Topology(turned(mesh, angle)).open_sides) == 8 + 2 * rows
            assert area(mesh) == pytest.approx(length, rel=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("angle", ANGLES)
def test_thin_cells_can_be_joined_and_periodic(shape, angle):
    mesh = turned(together(*(block((0, 1e7), (low, low + 1), [4, 1], shape) for low in (0, 1 + 1e-6))), angle)
    topology = Topology(mesh)
    for pair in ("bottom0", "top1"), ("left0", "right0"), ("left1", "right1"):
        topology.join_periodic(*pair)
    assert not len(topology.open_sides) and area(mesh) == pytest.approx(2e7, rel=1e-5)


def test_a_periodic_pair_is_not_bent_to_match():
    mesh = block((0, 1e6), (0, 1), [4, 1])
    mesh.points[7, 1] = 3
    with pytest.raises(InputError, match="has no match"):
        Topology(mesh).join_periodic("bottom", "top")


def test_thin_channels_side_by_side_stay_apart():
    mesh = together(block((0, 1e6), (0, 1), [4, 1]), block((0, 1e6), (2, 3), [4, 1]))
    assert len(Topology(mesh).open_sides) == 20


@pytest.mark.parametrize("gap", [0, 1e-7, 1e-4, 1e-2])
@pytest.mark.parametrize("rows", [3, 4])
def test_a_plate_with_a_condition_is_kept(gap, rows):
    mesh = together(block((0, 1), (0, 1), [3, 3]), block((1 + gap, 2), (0, 1), [3, rows]))
    assert len(Topology(mesh, walls=["right0", "left1"]).open_sides) == 18 + 2 * rows


def blunt_plate(thickness):
    mesh = block((0, 5), (0, 3), [5, 3])
    mesh.points[:, 1] = np.interp(mesh.points[:, 1], range(4), [0, 1, 1 + thickness, 2 + thickness])
    mesh.nodes = {shape: np.delete(nodes, [6, 7, 8], axis=0) for shape, nodes in mesh.nodes.items()}
    return mesh


@pytest.mark.parametrize("thickness", [2e-5, 1e-4, 1e-3, 1e-2, 1e-1])
def test_a_blunt_plate_needs_no_name(thickness):
    mesh = turned(blunt_plate(thickness), 0.3)
    assert len(Topology(mesh).open_sides) == 24
    assert area(mesh) == pytest.approx(10 + 2 * thickness, rel=1e-12)


def test_a_slender_plate_with_sharp_ends_needs_no_name():
    mesh = block((0, 4), (0, 2), [4, 2])
    mesh.points = np.vstack([mesh.points, [2, 1.003]])
    for nodes in mesh.nodes.values():
        nodes[4:][nodes[4:] == 7] = 15
    assert len(Topology(mesh).open_sides) == 16 and area(mesh) == pytest.approx(8 - 0.003)


def test_a_plate_is_not_squeezed_away():
    with pytest.raises(InputError, match=r"ends a slit.*give them a condition"):
        Topology(blunt_plate(1e-7))


def test_a_cusp_needs_no_name():
    upper = block((-2, 8), (0, 1), [10, 1])
    upper.points[:, 1] += 1e-3 * upper.points[:, 0].clip(0) ** 3
    assert len(Topology(together(block((-2, 8), (-1, 0), [10, 1]), upper)).open_sides) == 40


@pytest.mark.parametrize(
    ("point", "text"),
    [
        ([500001.5, 5000003.25], "(500001.5, 5000003.25)"),
        ([500000, 5000000.0000001], "(500000, 5000000.0000001)"),
        ([1 / 3, 1e-17], "(0.333333, 0)"),
        ([5e6 + 1 / 3, np.nan], "(5000000.33333333, nan)"),
    ],
)
def test_places_have_enough_digits(point, text):
    assert format_point(np.array(point)) == text


@pytest.mark.parametrize(("origin", "size"), [(1 / 3, 1e-9), (5e6 + 1 / 3, 1e-7), (77 / 3, 1e-8)])
def test_the_corners_of_a_small_cell_can_be_told_apart(origin, size):
    corners = origin + size * np.array([[0, 0], [1, 0], [0, 1]])
    written = describe_cell("triangle", 0, corners).partition("corners")[2].replace("(", "").replace(")", "")
    np.testing.assert_allclose(np.array(written.split(","), dtype=float), corners.ravel(), rtol=0, atol=size / 50)
