"""VTK's legacy files. meshio fails on those of Gmsh if they are binary or above second order."""

import re
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.formats.contents import CUT_OFF, Contents
from frsg_mpi.mesh.formats.through_meshio import from_meshio
from frsg_mpi.mesh.formats.vtk_cells import Grid, from_grids

HEADER = re.compile(rb"(?i)# vtk DataFile Version[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s+DATASET\s+(\w+)\s")
WORD = re.compile(rb"\s*(\S*)")
NEXT_HEADING = re.compile(rb"(?i)\n(?!(?:nan|inf|infinity)\s)[^\s\d.+-]")
STRUCTURED = ("STRUCTURED_POINTS", "STRUCTURED_GRID", "RECTILINEAR_GRID")
WHOLE = {"char": 1, "short": 2, "int": 4, "long": 8}
NUMBER_TYPES = (
    {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1"}
    | {name: f"i{size}" for name, size in WHOLE.items()}
    | {f"unsigned_{name}": f"u{size}" for name, size in WHOLE.items()}
    | {f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for size in WHOLE.values() for sign in ("", "u")}
)
COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}


def read(path: Path) -> Contents:
    from meshio import vtk

    data = path.read_bytes()
    header = HEADER.match(data)
    if header is None:
        raise InputError(CUT_OFF.format("it does not start like a VTK file"))
    dataset = header[2].decode().upper()
    if dataset in STRUCTURED:
        return from_meshio(vtk.read(str(path)))
    if dataset != "UNSTRUCTURED_GRID":
        raise InputError(f"a VTK dataset of type {dataset} cannot be used; save it as an unstructured grid")
    return _Reader(data, header.end(), is_binary=header[1].upper() == b"BINARY").contents()


class _Reader:
    def __init__(self, data: bytes, position: int, is_binary: bool) -> None:
        self._data, self._position, self._is_binary = data, position, is_binary
        self._mesh: dict[str, Array] = {}
        self._cell_data: dict[str, Array] = {}
        self._arrays: dict[str, Array] = {}  # where the data that follows belongs
        self._count = 0
        self._components = 3  # of the last array

    def contents(self) -> Contents:
        while words := self._heading():
            self._section(words[0].upper(), words[1:])
        for name in ("POINTS", "CELLS", "CELL_TYPES"):
            if name not in self._mesh:
                raise InputError(CUT_OFF.format(f"{name} is missing"))
        cells, offsets = self._mesh["CELLS"], self._mesh.get("OFFSETS")
        starts = _starts(cells) if offsets is None else offsets[:-1]
        widths = cells[starts - 1] if offsets is None else np.diff(offsets)
        if offsets is None:
            _count_from_zero(cells, starts, len(self._mesh["POINTS"]))
        grid = Grid(self._mesh["POINTS"], cells, starts, widths, self._mesh["CELL_TYPES"], self._cell_data)
        return from_grids([grid], {})

    def _section(self, keyword: str, words: list[str]) -> None:
        if keyword == "POINTS":
            self._mesh[keyword], self._components = self._numbers(3 * int(words[0]), words[1]).reshape(-1, 3), 3
        elif keyword == "CELLS" and self._next_is(b"OFFSETS"):
            self._mesh["OFFSETS"] = self._numbers(int(words[0]), self._heading()[1]).astype(np.int64)
            self._mesh[keyword] = self._numbers(int(words[1]), self._heading()[1])
        elif keyword in ("CELLS", "CELL_TYPES"):
            self._mesh[keyword] = self._numbers(int(words[-1]), "int")
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self._count, self._arrays = int(words[0]), self._cell_data if keyword == "CELL_DATA" else {}
        elif keyword == "FIELD":
            for _ in range(int(words[1])):
                self._field()
        else:
            self._attribute(keyword, words)

    def _attribute(self, keyword: str, words: list[str]) -> None:
        colour = "unsigned_char" if self._is_binary else "float"
        if keyword == "SCALARS":
            if self._next_is(b"LOOKUP_TABLE"):
                self._heading()
            self._array(words[0], int(words[2]) if words[2:] else 1, self._count, words[1])
        elif keyword in COMPONENTS:
            self._skip_array(COMPONENTS[keyword], words[1])
        elif keyword == "TEXTURE_COORDINATES":
            self._skip_array(int(words[1]), words[2])
        elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            self._numbers(int(words[1]) * (4 if keyword == "LOOKUP_TABLE" else self._count), colour)
        elif words and keyword.isidentifier():
            raise InputError(f"the VTK section {keyword} cannot be read; save the mesh without it")
        else:
            raise InputError(CUT_OFF.format(f"{keyword[:20]!r} stands where a section should start"))

    def _skip_array(self, components: int, kind: str) -> None:
        self._array("", components, self._count, kind)
        self._arrays.pop("", None)

    def _field(self) -> None:
        name, components, count, kind = self._heading()
        self._array(name, int(components), int(count), kind)

    def _array(self, name: str, components: int, count: int, kind: str) -> None:
        if kind.lower() in ("string", "utf8_string"):
            for _ in range(components * count):
                self._skip_string()
        else:
            self._arrays[name] = self._numbers(components * count, kind).reshape(count, components)
        self._components = components

    def _skip_string(self) -> None:
        """In binary, its length comes first, in 8, 4, 2 or 1 bytes as the two highest bits say."""
        if not self._is_binary:
            self._line()
            return
        size = 8 >> (self._data[self._position] >> 6)
        length = int.from_bytes(self._data[self._position : self._position + size]) % 2 ** (8 * size - 2)
        self._position += size + length

    def _line(self) -> bytes:
        start, self._position = self._position, self._data.find(b"\n", self._position) + 1 or len(self._data)
        return self._data[start : self._position]

    def _skip_metadata(self) -> None:
        """It ends at a blank line, but a component without a name has one too."""
        self._position = self._data.index(b"METADATA", self._position)
        while line := self._line().strip():
            for _ in range(self._components if line == b"COMPONENT_NAMES" else 0):
                self._line()

    def _next_is(self, keyword: bytes) -> bool:
        word = WORD.match(self._data, self._position)
        return word is not None and word[1].upper() == keyword

    def _heading(self) -> list[str]:
        """The words of the next line that has any."""
        while self._next_is(b"METADATA"):
            self._skip_metadata()
        words: list[bytes] = []
        while not words and self._position < len(self._data):
            words = self._line().split()
        return [word.decode("utf-8", "replace") for word in words]

    def _numbers(self, count: int, kind: str) -> Array:
        if kind.lower() not in NUMBER_TYPES:
            raise InputError(f"VTK data of type {kind} cannot be read; save the mesh without it, or as .vtu")
        number, start = np.dtype(NUMBER_TYPES[kind.lower()]), self._position
        if self._is_binary:
            self._position += count * number.itemsize
            return np.frombuffer(self._data, number.newbyteorder(">"), count, start).astype(number)
        heading = NEXT_HEADING.search(self._data, start - 1)
        self._position = heading.start() + 1 if heading else len(self._data)
        values = np.fromstring(self._data[start : self._position].strip(), number, sep=" ")
        if len(values) != count:
            raise InputError(CUT_OFF.format(f"{count} numbers are announced, and {len(values)} follow"))
        return values


def _count_from_zero(cells: Array, starts: Array, points: int) -> None:
    """Gmsh counts the points from its first node tag. That is plain if the numbers span exactly all points."""
    is_node = np.ones(len(cells), dtype=bool)
    is_node[starts - 1] = False
    if is_node.any() and np.ptp(cells[is_node]) == points - 1:
        cells[is_node] -= max(cells[is_node].min(), 0)


def _starts(cells: Array) -> Array:
    """Before version 5, each cell's nodes follow their number."""
    parts, position = [np.empty(0, dtype=int)], 0
    while position < len(cells):
        stride = max(int(cells[position]), 0) + 1
        widths = cells[position::stride][:1024]
        alike = int(np.append(widths != widths[0], True).argmax())
        parts.append(position + 1 + stride * np.arange(alike))
        position += stride * alike
    return np.concatenate(parts)
