"""One small mesh in every format and spelling, and the public meshes."""

import csv
import gzip
import lzma
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from studies.setups import solve
from support import ROOT, gas, scalar, write_mesh

import frsg_mpi
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.problem.config.reading import build_case
from frsg_mpi.problem.domain.domain import read_topology

DATA = ROOT / "tests/data/gmsh"
STRAIGHT, ROUND = 6 * np.sin(np.pi / 8), 3 * np.pi / 4
NAMED = {"inlet": 2, "Inner wall": 4, "walls": 8, "14": 2}
NUMBERED = {"11": 2, "12": 4, "13": 4, "14": 2}
FILES = {  # the options of gmsh, the area and its tolerance, and the edges of each group
    "ascii-4.msh": ("", STRAIGHT, 1e-9, NAMED),
    "binary-4.msh": ("-bin", STRAIGHT, 1e-9, NAMED),
    "all-4.msh": ("-save_all", STRAIGHT, 1e-9, NAMED),
    "parametric-4.msh": ("-save_parametric -bin", STRAIGHT, 1e-9, NAMED),
    "ascii-2.msh": ("-format msh22", STRAIGHT, 1e-9, NAMED),
    "binary-2.msh": ("-format msh22 -bin", STRAIGHT, 1e-9, NAMED),
    "all-2.msh": ("-format msh22 -save_all", STRAIGHT, 1e-9, {}),
    "parametric-2.msh": ("-format msh22 -save_parametric", STRAIGHT, 1e-9, NAMED),
    "parametric-binary-2.msh": ("-format msh22 -save_parametric -bin", STRAIGHT, 1e-9, NAMED),
    "second-4.msh": ("-order 2", ROUND, 1e-4, NAMED),
    "third-2.msh": ("-order 3 -format msh22", ROUND, 1e-5, NAMED),
    "third-4.msh": ("-order 3", ROUND, 1e-5, NAMED),
    "incomplete-4.msh": ("-order 3 -string 'Mesh.SecondOrderIncomplete=1;'", ROUND, 1e-5, NAMED),
    "incomplete-2.msh": ("-order 3 -format msh22 -string 'Mesh.SecondOrderIncomplete=1;'", ROUND, 1e-5, NAMED),
    "incomplete-fourth-4.msh": ("-order 4 -bin -string 'Mesh.SecondOrderIncomplete=1;'", ROUND, 1e-7, NAMED),
    "renumbered-binary-2.msh": ("-format msh22 -bin -string 'Mesh.FirstNodeTag=1000;'", STRAIGHT, 1e-9, NAMED),
    "binary.vtk": ("-bin", STRAIGHT, 1e-9, NUMBERED),
    "third.vtk": ("-order 3", ROUND, 1e-5, NUMBERED),
    "incomplete-fourth.vtk": ("-order 4 -bin -string 'Mesh.SecondOrderIncomplete=1;'", ROUND, 1e-7, NUMBERED),
    "lz4.vtu": ("-order 2, then through VTK's writer: LZ4, raw, big-endian", ROUND, 1e-4, NUMBERED),
    "second.vtk": ("-order 2 -save_all", ROUND, 1e-4, None),
    "second.inp": ("-order 2 -string 'Mesh.SecondOrderIncomplete=1;'", ROUND, 1e-4, None),
    "sector.su2": ("-save_all", STRAIGHT, 1e-9, None),
    "sector.mesh": ("", STRAIGHT, 1e-9, {"1": 2, "3": 2, "4": 2, "5": 2, "6": 2, "7": 2}),
}


def topology_of(path, **changes):
    return read_topology(build_case(gas(mesh={"file": str(path)}, **changes)), Path())


def facts(path, **changes):
    """Cells by shape, area, and edges by group, with those of no group under None."""
    topology = topology_of(path, **changes)
    mesh, tagged = topology.mesh, np.concatenate([np.arange(0), *topology.groups.values()])
    area = sum(Cells(shape, mesh.order, mesh.points[nodes]).volumes().sum() for shape, nodes in mesh.nodes.items())
    groups = {name: len(sides) for name, sides in topology.groups.items()}
    untagged = len(np.setdiff1d(topology.open_sides, tagged))
    return (
        {shape.name: len(nodes) for shape, nodes in mesh.nodes.items()},
        area,
        groups | ({None: untagged} if untagged else {}),
    )


@pytest.mark.parametrize("name", FILES)
def test_what_gmsh_writes(name):
    _, area, tolerance, groups = FILES[name]
    cells, found_area, found = facts(DATA / name)
    assert cells == {"triangle": 8, "quad": 4} and found_area == pytest.approx(area, rel=tolerance)
    assert len(topology_of(DATA / name).open_sides) == 12
    assert found == (groups or {None: 12}) if groups is not None else None not in found


SAVED = {
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "UTF-16": lambda data: data.decode().encode("utf-16"),
    "no last line end": bytes.rstrip,
    "trailing spaces": lambda data: data.replace(b"\n", b" \t\n"),
    "gzip": gzip.compress,
    "xz": lzma.compress,
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize(
    "name", ["ascii-4.msh", "ascii-2.msh", "sector.su2", "second.inp", "sector.mesh", "second.vtk"]
)
def test_files_as_people_save_them(name, how):
    path = Path("my mesh " + name.upper() + {"gzip": ".gz", "xz": ".xz"}.get(how, ""))
    path.write_bytes(SAVED[how]((DATA / name).read_bytes()))
    assert facts(path) == facts(DATA / name)


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith(".inp") and name != "second.vtk"])
def test_a_cut_off_file_is_refused(name):
    data = (DATA / name).read_bytes()
    for length in np.linspace(0, len(data) - 16, 25, dtype=int):
        Path(name).write_bytes(data[:length])
        with pytest.raises(InputError, match=rf"{name}: .*(cut off|not a Gmsh mesh)"):
            topology_of(name)


POINTS = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]], dtype=float)
CELLS = [("line", [[0, 3], [2, 5], [1, 4]]), ("triangle", [[1, 2, 5], [1, 4, 5]]), ("quad", [[0, 1, 4, 3]])]
PLATE = {"triangle": 2, "quad": 1}, 2.0


@pytest.mark.parametrize("name", ["m.vtk", "m.vtu", "m.xdmf", "m.meshb", "m.mesh"])
def test_numbered_edges_in_what_meshio_writes(name):
    """With a clockwise cell, an interior line, an unused point and a constant z."""
    folder = Path("a & b")
    folder.mkdir()
    tags = {"medit:ref": [np.array(row, dtype=np.int32) for row in ([7, 8, 9], [1, 1], [1])]}
    meshio.write(
        folder / name, meshio.Mesh(np.vstack([POINTS, [9, 9, 9]]) + np.array([0, 0, -10]), CELLS, cell_data=tags)
    )
    assert facts(folder / name) == (*PLATE, {"7": 1, "8": 1, None: 4})


ABAQUS = """*Heading
** a comment
*Part, name=Plate
*NODE
10, 0., 0.
20, 1., 0.
30, 2., 0.
40, 0., 1.
50, 1., 1.
60, 2., 1.
*Element, type=CPE3
1, 20, 30, 60
2, 20, 60, 50
*Element, type=CPE4R, elset=Quads
3, 10, 20, 50, 40
*Nset, nset=Floor, generate
10, 30, 10
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
*End Instance
*Nset, nset="Way out", instance=Plate-1
30, 60,
*Surface, type=ELEMENT, name=Inlet
Quads, S4
*End Assembly
"""
SU2 = """% a comment = with a sign
NDIME= 2
NELEM= 3
5 1 2 5 0
9 0 1 4 3 1
5 1 5 4 2
NPOIN= 6 6
0 0 0
1 0 1
2 0 2
0 1 3
1 1 4
2 1 5
NMARK= 2
MARKER_TAG= far field
MARKER_ELEMS= 1
3 0 3
MARKER_TAG= 1
MARKER_ELEMS= 2
3 0 1
3 1 2
FFD_NBOX= 1
FFD_CORNER_POINTS= 1
0.5 0.5
"""


@pytest.mark.parametrize(
    ("name", "text", "groups"),
    [
        ("m.inp", ABAQUS, {"Floor": 2, "Way out": 1, "Inlet": 1, None: 2}),
        ("m.su2", SU2, {"far field": 1, "1": 2, None: 3}),
    ],
    ids=["Abaqus", "SU2"],
)
def test_names_survive(name, text, groups, capfd):
    Path(name).write_text(text)
    assert facts(name) == (*PLATE, groups)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ABAQUS[: ABAQUS.index(", 50, 40")], "cut off"),
        (ABAQUS[: ABAQUS.index("*Element, type=CPE4R")], r"cut off.*\*End Part is missing"),
        (ABAQUS.replace("3, 10, 20", "3, 11, 20"), "node 11 is used but not defined"),
    ],
    ids=["cut off", "cut off in a part", "undefined node"],
)
def test_abaqus_files_that_cannot_be_trusted_are_refused(text, message):
    Path("m.inp").write_text(text)
    with pytest.raises(InputError, match=message):
        topology_of("m.inp")


def test_duplicated_points_are_merged():
    corners = [np.array(nodes) for _, nodes in CELLS[1:]]
    points = (
        np.vstack([POINTS[nodes.ravel()] for nodes in corners]) + np.random.default_rng(0).normal(size=(10, 3)) * 1e-9
    )
    meshio.write("m.vtu", meshio.Mesh(points, [("triangle", [[0, 1, 2], [3, 4, 5]]), ("quad", [[6, 7, 8, 9]])]))
    assert facts("m.vtu")[2] == {None: 6}
    flow = {"density": 1, "velocity_x": 0.5, "velocity_y": 0.2, "pressure": 1}
    result = solve(
        gas(mesh={"file": "m.vtu"}, initial=flow, boundary={"default": {"type": "farfield"}}, time={"end": 0.5})
    )
    assert np.abs(result.mean("pressure", [[0.9, 0.5], [1.5, 0.4]]) - 1).max() < 1e-13


def test_a_slit_with_a_condition_stays_a_thin_wall():
    cells = [("line", [[1, 4], [6, 7]]), ("quad", [[0, 1, 4, 3], [6, 2, 5, 7]])]
    meshio.write("m.vtu", meshio.Mesh(np.vstack([POINTS, POINTS[[1, 4]]]), cells, cell_data={"tag": [[5, 5], [0, 0]]}))
    assert facts("m.vtu", boundary={"5": "wall"})[2] == {"5": 2, None: 6}
    assert facts("m.vtu")[2] == {None: 6}


def test_a_line_mesh_from_a_file():
    points = np.array([[0.0, 3, 0], [1, 3, 0], [0.3, 3, 0]])
    meshio.write("m.vtu", meshio.Mesh(points, [("line", [[2, 0], [2, 1]])]))
    result = solve(scalar("x^2", boundary={"default": "outflow"}) | {"mesh": {"file": "m.vtu"}})
    np.testing.assert_allclose(result.mean("u", [0.1, 0.8]), [0.01, 0.64])


@pytest.mark.parametrize("order", [2, 3])
def test_curved_cells_are_curved_in_sampling_and_in_the_view(order):
    case = scalar("x + 2 * y", boundary={"default": "outflow"}, scheme={"degree": order})
    result = frsg_mpi.run(case | {"mesh": {"file": str(DATA / ("second-4.msh", "third-4.msh")[order - 2])}}, quiet=True)
    bulge = 1.995 * np.array([[np.cos(angle), np.sin(angle)] for angle in np.pi / 16 * np.array([1, 3, 5, 7])])
    np.testing.assert_allclose(result.mean("u", bulge), bulge @ [1, 2], atol=1e-12)
    with h5py.File("case.out/mesh.h5") as file:
        points = file["view/points"][()]
    assert (
        len(np.unique(points[np.abs(np.hypot(points[:, 0], points[:, 1]) - 2) < 1e-3].round(9), axis=0))
        == 4 * (order + 1) + 1
    )


def test_points_are_found_in_very_stretched_cells():
    mesh = write_mesh("m.msh", "mixed", (4, 60), lambda x, y: (x + 0.3 * y**6, y**6 + 0.1 * x))
    result = solve(scalar("x + 2 * y", boundary={"default": "outflow"}) | {"mesh": mesh})
    s, r = np.random.default_rng(0).random((2, 500))
    points = np.column_stack([s + 0.3 * r**4, r**4 + 0.1 * s])
    np.testing.assert_allclose(result.mean("u", points), points @ [1, 2], atol=1e-9)


def test_the_public_meshes_have_their_listed_cells_area_and_edges(shared):
    for row in csv.DictReader((shared / "meshes/index.tsv").read_text().splitlines(), delimiter="\t"):
        cells, area, groups = facts(shared / "meshes" / row["file"])
        assert (cells.get("triangle", 0), cells.get("quad", 0)) == (int(row["triangles"]), int(row["quads"]))
        assert area == pytest.approx(float(row["area"]), rel=1e-9)
        listed = {
            None if name == "untagged" else name: int(count)
            for name, count in (item.split(":") for item in row["edges"].split())
        }
        assert groups == listed or not listed, row["file"]
