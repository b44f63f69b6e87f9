"""SMS's .2dm, meshio's further formats, and the elevations of a mesh's nodes as a table."""

import struct
from pathlib import Path

import meshio
import numpy as np
import pytest
from test_data_tables import at, prepared, saved

from frsg_mpi import InputError
from frsg_mpi.mesh.cleaning import clean
from frsg_mpi.mesh.formats.files import read_contents
from frsg_mpi.problem.tables.facets import Facets

SMS = """MESH2D
MESHNAME "reach"
E3T 9 20 7 31 1
E4Q 2 10 20 31 40 2
E3T 4 7 55 31 1
ND 55 4 2 9
ND 10 0 0 1
ND 20 2 0 1
ND 31 2.0e+000 2 5
ND 40 0 2 1
ND 7 4 0 1
NS 10 20
NS -7 bank
NS 40 -10
"""
POINTS = np.array([[0, 0, 1], [2, 0, 3], [2, 1, 4], [0, 1, 2], [3, 0, 4]], dtype=float)
TRIANGLES = np.array([[0, 1, 2], [0, 3, 2], [1, 4, 2]])
SUFFIXES = "avs bdf dat h5m mdpa med msh obj off ply post stl ugrid vol wkt xml"
VTK = "# vtk DataFile Version 4.2\nmesh\n{}\nDATASET UNSTRUCTURED_GRID\n"


def reach(file, **changes):
    return {
        "mesh": {"file": file},
        "data": {"bed": file},
        "equation": {"name": "shallow-water", "bottom": "bed(x, y)"},
        "initial": {"surface": 10},
        "boundary": {"default": "wall"},
        "time": {"end": 1},
    } | changes


def test_a_2dm_gives_the_mesh_its_boundaries_and_the_bed():
    saved(SMS.replace("\n", "\r\n"), "reach.2dm")
    found = prepared(reach("reach.2dm", boundary={"bank": "wall", "2": "outflow", "default": "wall"}))
    assert found.outline.volume == pytest.approx(8)
    assert {name: len(sides) for name, sides in found.domain.boundaries.items()} == {"bank": 2, "2": 1, "default": 3}
    # The quad is bilinear, and the triangles keep the file's diagonal.
    values = at(found.problem.data.tables["bed"], [1, 0.5, 3, 3.5, 4, 5], [1, 1.5, 1, 1.5, 2, 1])
    np.testing.assert_allclose(values, [2, 1.75, 3, 6, 9, np.nan])


def test_a_2dm_of_second_order():
    places = [(0, 0), (1, 0), (2, 0), (1, 1), (0, 2), (0, 1)]
    nodes = "".join(f"ND {number} {x} {y} {x * x}\n" for number, (x, y) in enumerate(places, start=1))
    saved(f"MESH2D\nE6T 1 1 2 3 4 5 6 1\n{nodes}NS 1 2 -3\n", "reach.2dm")
    found = prepared(reach("reach.2dm", boundary={"1": "outflow", "default": "wall"}))
    assert found.outline.volume == pytest.approx(2) and len(found.domain.boundaries["1"]) == 1
    np.testing.assert_allclose(at(found.problem.data.tables["bed"], [1, 1.5], [0, 0]), [1, 2.5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ND 7 4 0 1\n", "", "node 7 is used but not defined"),
        ("ND 7 4 0 1", "ND 7 4 0", "line 11 does not have its 4 numbers"),
        ("ND 7 4 0 1", "ND 7 4 0 1\nND 7 5 0 1", "line 12: node 7 is defined twice"),
        ("40 -10", "40 10", "line 14 does not end in a negative"),
        ("E3T 4", "E4T 4", "line 5: E4T elements"),
    ],
)
def test_a_damaged_2dm_is_refused(old, new, message):
    saved(SMS.replace(old, new), "reach.2dm")
    with pytest.raises(InputError, match=message):
        prepared(reach("reach.2dm"))


def test_elevations_are_never_dropped_without_a_word():
    saved(SMS, "reach.2dm")
    with pytest.raises(InputError, match=r'not planar.*add bed = \{ file = "reach\.2dm" \}'):
        prepared(reach("reach.2dm", data={}, equation={"name": "shallow-water"}))
    meshio.write("upright.obj", meshio.Mesh(POINTS[:, [0, 2, 1]] * [1, 0, 1], [("triangle", TRIANGLES)]))
    with pytest.raises(InputError, match="not planar"):
        prepared(reach("upright.obj"))


@pytest.mark.parametrize("suffix", SUFFIXES.split())
def test_the_formats_of_meshio_are_read_and_end_when_cut_off(suffix):
    path = Path(f"reach.{suffix}")
    with np.printoptions(legacy="1.21"):  # meshio would write NumPy 2's np.int64(3) into a file
        meshio.write(path, meshio.Mesh(POINTS, [("triangle", TRIANGLES)]))
    found = prepared(reach(path.name))
    assert found.outline.volume == pytest.approx(2.5)
    assert at(found.problem.data.tables["bed"], 0.5, 0.75) == pytest.approx(2.25)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError):
        clean(read_contents(path))


def test_cells_of_very_different_sizes_are_found_and_bounded():
    generator = np.random.default_rng(0)
    axis = np.append(0, np.geomspace(1e-4, 1, 14))
    points, grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2), np.arange(225).reshape(15, 15)
    cells = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1).reshape(-1, 4)
    table = Facets(points, points.prod(axis=1), cells)
    lows = 0.5 * generator.random((2, 500)) ** 6
    np.testing.assert_allclose(table(list(lows)), lows.prod(axis=0), atol=1e-14)
    low, high, _ = table.bounds(list(lows), list(2 * lows))
    assert (low <= lows.prod(axis=0) + 1e-14).all() and (high >= 4 * lows.prod(axis=0) - 1e-14).all()


def test_vtk_with_strings_and_unnamed_components():
    text = (
        VTK.format("ASCII") + "POINTS 3 float\n0 0 0 1 0 0 0 1 0\nMETADATA\nCOMPONENT_NAMES\nx\n\n\nINFORMATION 0\n\n"
    )
    saved(text + "CELLS 1 4\n3 0 1 2\nCELL_TYPES 1\n5\n", "text.vtk")
    parts = [VTK.format("BINARY").encode(), b"FIELD FieldData 1\nInfo 1 2 string\n\xc2a\n\x80\x46" + 70 * b"b"]
    parts += [b"\nPOINTS 3 float\n", struct.pack(">9f", 0, 0, 0, 1, 0, 0, 0, 1, 0), b"\nCELLS 1 4\n"]
    saved(b"".join([*parts, struct.pack(">4i", 3, 0, 1, 2), b"\nCELL_TYPES 1\n\0\0\0\5\n"]), "binary.vtk")
    for name in ("text.vtk", "binary.vtk"):
        assert clean(read_contents(Path(name))).points.tolist() == [[0, 0], [1, 0], [0, 1]]


def test_su2_rows_with_and_without_their_index():
    saved("NDIME= 2\nNELEM= 2\n5 0 1 2 0\n5 0 2 3\nNPOIN= 4\n0 0 0\n1 0\n1 1 2\n0 1\nNMARK= 0\n", "m.su2")
    np.testing.assert_allclose(clean(read_contents(Path("m.su2"))).centres() * 3, [[2, 1], [1, 2]])


def test_a_second_section_of_elements_is_not_dropped():
    nodes = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n"
    sections = [f"$Elements\n1\n{cell}\n$EndElements\n" for cell in ("1 2 0 1 2 3", "2 2 0 1 3 4")]
    with pytest.raises(InputError, match=r"several \$Elements"):
        read_contents(saved(nodes + "".join(sections), "m.msh"))
