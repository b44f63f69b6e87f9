"""Whole files are read as they are meant, or what cannot be used is named."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from test_mesh_formats import CELLS, DATA, POINTS, SU2, facts, topology_of

from frsg_mpi.errors import InputError


def named_ends(names):
    """Number 1 is the left end, and 2 the right end."""
    tags = [np.array(row) for row in ([1, 2, 0], [9, 9], [9])]
    fields = {name: np.array([number, 1]) for number, name in names.items()}
    mesh = meshio.Mesh(POINTS, CELLS, cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags}, field_data=fields)
    meshio.gmsh.write("m.msh", mesh, "2.2", binary=False)
    return topology_of("m.msh")


@pytest.mark.parametrize(
    ("names", "places"),
    [
        ({1: "2", 2: "1"}, {"2": 0, "1": 2}),
        ({1: "2", 2: "out"}, {"2": 0, "1": 0, "out": 2}),
        ({1: "2"}, {"2": 0, "1": 0, "unnamed 2": 2}),
        ({1: "1", 2: "7"}, {"1": 0, "7": 2, "2": 2}),
    ],
)
def test_a_name_goes_before_a_number(names, places):
    topology = named_ends(names)
    assert [len(sides) for sides in topology.groups.values()] == [1, 1]
    for name, x in places.items():
        assert (topology.places(topology.groups[topology.find(name)])[..., 0] == x).all()
        assert topology.mesh.aliases.get(name, name) == topology.find(name)


SQUARE = "MeshVersionFormatted 2\nDimension 2\nVertices\n4\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n"
HALVES = "Triangles\n2\n1 2 3 1\n1 3 4 1\n"
EDGES = "Edges\n2\n1 2 12\n2 3 12\n"


def test_medit_without_its_end():
    Path("m.mesh").write_text(SQUARE + HALVES + EDGES + "RequiredEdges\n1\n1\n")
    assert facts("m.mesh") == ({"triangle": 2}, pytest.approx(1), {"12": 2, None: 2})


@pytest.mark.parametrize(
    "rest", [EDGES, HALVES[:-3], HALVES + "Edg", HALVES + EDGES[:-2], "Triangles\n1\n1 2 3 1\n", HALVES + "Corners 2 1"]
)
def test_medit_that_is_cut_off(rest):
    Path("m.mesh").write_text(SQUARE + rest)
    with pytest.raises(InputError, match="cut off"):
        topology_of("m.mesh")


def test_second_order_medit_as_gmsh_writes_it():
    """A unit square under a triangle, with a parabola of depth 0.3 for its floor."""
    places = "0 0,1 0,1 1,0 1,.5 -.3,1 .5,.5 1,0 .5,.5 .4,.5 2,.75 1.5,.25 1.5".replace(",", " 0 1\n")
    Path("m.mesh").write_text(
        f"MeshVersionFormatted 2\nDimension\n3\nVertices\n12\n{places} 0 1\nEdgesP2\n1\n1 2 5 7\n"
        "TrianglesP2\n1\n4 3 10 7 11 12 1\nQuadrilaterals\n1\n1 2 3 4 5 6 7 8 9 1\nEnd\n"
    )
    assert facts("m.mesh") == ({"triangle": 1, "quad": 1}, pytest.approx(1.7), {"7": 1, None: 4})


def test_every_piece_of_a_vtu_file_is_read():
    meshio.write("m.vtu", meshio.Mesh(POINTS, CELLS[1:]), binary=False)
    first = Path("m.vtu").read_text()
    meshio.write("m.vtu", meshio.Mesh(POINTS + np.array([2, 0, 0]), CELLS[1:]), binary=False)
    second = Path("m.vtu").read_text()
    Path("m.vtu").write_text(first[: first.index("</UnstructuredGrid>")] + second[second.index("<Piece") :])
    assert facts("m.vtu") == ({"triangle": 4, "quad": 2}, pytest.approx(4), {None: 10})


def test_vtk_whose_points_gmsh_counted_from_its_first_tag():
    Path("m.vtk").write_text(
        "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 3 double\n0 0 0\n2 0 0\n0 1 0\n"
        "CELLS 1 4\n3 999 1000 1001\nCELL_TYPES 1\n5\n"
    )
    assert facts("m.vtk") == ({"triangle": 1}, pytest.approx(1), {None: 3})


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("m.su2", SU2.replace("5 1 2 5 0", "22 1 2 5 0 3 4").encode(), "SU2 cells of type 22"),
        ("m.su2", SU2[: SU2.index("NMARK")].encode(), "if it is whole, add NMARK= 0"),
        ("m.mesh", (SQUARE + "QuadrilateralsQ3\n0\nEnd").encode(), "section QuadrilateralsQ3"),
        ("m.vtk", b"# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\n", "type POLYDATA"),
        ("m.vtu", (DATA / "lz4.vtu").read_bytes().replace(b"LZ4", b"Zstd"), "compression vtkZstd"),
        ("m.msh", (DATA / "ascii-2.msh").read_bytes().replace(b"\n1 1 2 ", b"\n1 34 2 "), "type 34"),
        ("m.xdmf", b'<Xdmf Version="3.0"><Domain><Grid/><Grid/></Domain></Xdmf>', "this kind of XDMF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_unsupported_is_named(name, data, message):
    Path(name).write_bytes(data)
    with pytest.raises(InputError, match=message) as refusal:
        topology_of(name)
    assert "damaged" not in str(refusal.value)
