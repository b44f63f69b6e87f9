"""What meshio has read, as a file's contents."""

import io
import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.formats.contents import CUT_OFF, Contents
from frsg_mpi.mesh.formats.vtk_cells import group_names, tag_name

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer
    from meshio import Mesh

FORMATS = {  # by suffix: the module of meshio that reads it
    suffix: module
    for module, suffixes in {
        "avsucd": ".avs",
        "dolfin": ".xml",
        "exodus": ".e .exo .ex2",
        "h5m": ".h5m",
        "hmf": ".hmf",
        "mdpa": ".mdpa",
        "med": ".med",
        "nastran": ".bdf .fem .nas",
        "netgen": ".vol",
        "obj": ".obj",
        "off": ".off",
        "permas": ".post .dato",
        "ply": ".ply",
        "stl": ".stl",
        "tecplot": ".dat .tec",
        "ugrid": ".ugrid",
        "wkt": ".wkt",
    }.items()
    for suffix in suffixes.split()
}
ENDLESS_IF_CUT_OFF = {"ansys": "rb", "mdpa": "rb", "ply": "rb", "nastran": "r", "off": "r", "tecplot": "r"}
MOST_READS_AT_END = 100
# meshio's own pattern takes forever to fail.
WKT_POINT = rb"\s*+(?:[-+]?(?:\d++\.?\d*+|\.\d++)(?![-+.])\s*+){3,4}"
WHOLE_TIN = re.compile(rb"\s*TIN\s*\((?:\s*+\(\s*\((?:%b,){3}%b\)\s*\)\s*+,?)++\s*\)\s*" % (WKT_POINT, WKT_POINT))


class _FileThatEnds(io.FileIO):
    """Some of meshio's readers wait forever for a line that a cut off file lacks."""

    reads_at_end = 0

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        count = super().readinto(buffer)
        self.reads_at_end += not count
        if self.reads_at_end > MOST_READS_AT_END:
            raise EOFError("it ends too early")
        return count


def read(path: Path) -> Contents:
    if path.suffix == ".wkt" and not WHOLE_TIN.fullmatch(path.read_bytes()):
        raise InputError(CUT_OFF.format("it is no whole TIN of plain numbers"))
    if path.suffix == ".stl" and _is_cut_off_stl(path.read_bytes()):
        raise InputError(CUT_OFF.format("endsolid is missing"))
    return read_as(FORMATS[path.suffix], path)


def _is_cut_off_stl(data: bytes) -> bool:
    is_text = data.startswith(b"solid") and b"\0" not in data
    return is_text and b"endsolid" not in data


def read_as(module: str, path: Path) -> Contents:
    reader = import_module(f"meshio.{module}").read
    try:
        if module not in ENDLESS_IF_CUT_OFF:
            return from_meshio(reader(str(path)))
        with io.BufferedReader(_FileThatEnds(path)) as file:
            is_text = ENDLESS_IF_CUT_OFF[module] == "r"
            return from_meshio(reader(io.TextIOWrapper(file, "utf-8", "replace") if is_text else file))
    except ModuleNotFoundError as error:
        raise InputError(
            f"this format needs {error.name}, which is not installed; run pip install {error.name}"
        ) from None


def read_fluent(path: Path) -> Contents:
    contents = read_as("ansys", path)
    if all(shape == "line" for shape, _ in contents.cells):
        raise InputError("this Fluent mesh gives its cells by their faces only; export it as Abaqus or Nastran")
    return contents


def read_xdmf(path: Path) -> Contents:
    from meshio import ReadError, xdmf

    ElementTree.parse(path)  # raises if the file is cut off
    try:
        return from_meshio(xdmf.read(str(path)))
    except FileNotFoundError as error:
        raise InputError(f"a data file that it refers to is missing ({error}); keep the two together") from None
    except (ReadError, KeyError) as error:
        raise InputError(
            f"this kind of XDMF cannot be read ({str(error) or 'its layout is unknown'}); "
            "save one unstructured grid, without time steps, or use .vtu"
        ) from None


def from_meshio(mesh: "Mesh") -> Contents:
    contents, tags = Contents(np.asarray(mesh.points, dtype=float)), tag_name(mesh.cell_data)
    for index, block in enumerate(mesh.cells):
        nodes = np.asarray(block.data)
        contents.cells.append((_shape(block.type, nodes), nodes))
        if tags is not None:
            contents.tag_by_number(*contents.cells[-1], np.ravel(mesh.cell_data[tags][index]))
    contents.name_groups(group_names(mesh.field_data))
    _add_sets(contents, mesh)
    return contents


def _add_sets(contents: Contents, mesh: "Mesh") -> None:
    """Exodus has sets of nodes. MED numbers families of cells, each of which may be in several named groups."""
    for name, nodes in mesh.point_sets.items():
        contents.tag("vertex", np.asarray(nodes), name)
    for family, names in getattr(mesh, "cell_tags", {}).items():
        for edges in contents.edge_groups.pop(str(family), ()) if names else ():
            for name in names:
                contents.tag("line", edges, name)


def _shape(kind: str, nodes: Array) -> str:
    stem = re.sub(r"\d+$", "", kind)
    if stem == "polygon" and nodes.shape[1] in (3, 4):
        return ("triangle", "quad")[nodes.shape[1] - 3]
    if stem.startswith(("tetra", "hexa", "wedge", "pyramid", "polyhedron")):
        return "solid"
    if stem not in ("vertex", "line", "triangle", "quad"):
        raise InputError(f"cells of type {kind} cannot be used; mesh with triangles and quads")
    if nodes.ndim != 2 or nodes.dtype.kind not in "iu":
        raise InputError(CUT_OFF.format(f"a {stem} lacks some of its nodes"))
    return stem
