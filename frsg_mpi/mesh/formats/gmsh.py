"""Gmsh files. meshio fails on untagged entities, parametric nodes, incomplete cells and gaps in the numbering."""

import re
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.formats import gmsh_legacy, through_meshio
from frsg_mpi.mesh.formats.contents import CUT_OFF, Contents, positions
from frsg_mpi.mesh.formats.gmsh_types import INCOMPLETE, element_type
from frsg_mpi.text import decode


def read(path: Path) -> Contents:
    data = path.read_bytes()
    header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+([48])\s", data)
    if header is None and data.startswith(b"("):  # Fluent's files have the same suffix
        return through_meshio.read_fluent(path)
    if header is None:
        raise InputError("this is not a Gmsh mesh of format 2.2 or 4.1: it has no $MeshFormat; save it again in Gmsh")
    for name in (name for name in ("Nodes", "Elements") if data.count(f"\n${name}\n".encode()) > 1):
        raise InputError(f"it has several ${name} sections; open it in Gmsh, and save it again")
    is_binary = header[2] == b"1"
    if is_binary and data.startswith(b"\0\0\0\1", header.end()):
        raise InputError("big-endian binary Gmsh files cannot be read; save the mesh as text")
    if (parametric := _section(data, "ParametricNodes")) is not None:
        data += b"\n$Nodes\n%b\n$EndNodes\n" % gmsh_legacy.without_parameters(parametric, is_binary)
    nodes, elements = _section(data, "Nodes"), _section(data, "Elements")
    if nodes is None or elements is None:
        raise InputError(CUT_OFF.format(f"$End{'Nodes' if nodes is None else 'Elements'} is missing"))
    if header[1] == b"4.1":
        contents = _read_version_4(data, size_bytes=int(header[3]) if is_binary else None)
    elif header[1].startswith(b"2"):
        contents = gmsh_legacy.read(nodes, elements, is_binary)
    else:
        raise InputError(f"Gmsh format {decode(header[1])} cannot be read; save the mesh as 4.1 or 2.2")
    names = re.findall(r'(?m)^(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?\s*$', decode(_section(data, "PhysicalNames") or b""))
    contents.name_groups({(int(dimension), int(number)): name for dimension, number, name in names})
    return contents


def _section(data: bytes, name: str) -> bytes | None:
    start = data.find(f"${name}\n".encode())
    end = data.find(f"$End{name}".encode(), max(start, 0))
    return None if min(start, end) < 0 else data[start + len(name) + 2 : end]


class _Numbers:
    """The numbers of a section, from text or from binary."""

    def __init__(self, data: bytes, name: str, size_bytes: int | None) -> None:
        self._name, self._size_bytes, self._position = name, size_bytes, 0
        self._bytes = _section(data, name) or b""
        self._parsed = np.array(self._bytes.split() if size_bytes is None else [], dtype=float)

    def _take(self, count: int, kind: str) -> Array:
        start, width = self._position, 1 if self._size_bytes is None else np.dtype(kind).itemsize
        self._position += int(count) * width
        if not start <= self._position <= len(self._parsed if self._size_bytes is None else self._bytes):
            raise InputError(CUT_OFF.format(f"${self._name} holds fewer numbers than it announces"))
        return self._parsed[start : self._position] if width == 1 else np.frombuffer(self._bytes, kind, count, start)

    def reals(self, count: int) -> Array:
        return self._take(count, "<f8")

    def integers(self, count: int) -> list[int]:
        return as_list(self._take(count, "<i4").astype(np.int64))

    def sizes(self, count: int) -> Array:
        return self._take(count, f"<u{self._size_bytes or 8}").astype(np.int64)

    def counted_integers(self) -> list[int]:
        return self.integers(self.sizes(1)[0])


def _read_version_4(data: bytes, size_bytes: int | None) -> Contents:
    if _section(data, "PartitionedEntities") is not None:
        raise InputError("the mesh was partitioned in Gmsh; save it unpartitioned, as the solver partitions it itself")
    groups = _physical_groups(_Numbers(data, "Entities", size_bytes)) if _section(data, "Entities") else {}
    labels, points = _nodes(_Numbers(data, "Nodes", size_bytes))
    contents, numbers, blocks = Contents(points), _Numbers(data, "Elements", size_bytes), []
    for _ in range(numbers.sizes(4)[0]):
        (dimension, entity, kind), (count,) = numbers.integers(3), numbers.sizes(1)
        shape, width = element_type(kind)
        contents.is_incomplete |= kind in INCOMPLETE
        blocks.append((shape, numbers.sizes(count * (width + 1)).reshape(count, width + 1)[:, 1:], (dimension, entity)))
    found = positions(labels, np.concatenate([nodes.ravel() for _, nodes, _ in blocks]))
    parts = np.split(found, np.cumsum([nodes.size for _, nodes, _ in blocks]))
    for (shape, nodes, key), part in zip(blocks, parts, strict=False):
        contents.cells.append((shape, part.reshape(nodes.shape)))
        for group in groups.get(key, ()):
            contents.tag(*contents.cells[-1], str(abs(group)))
    return contents


def _physical_groups(numbers: _Numbers) -> dict[tuple[int, int], list[int]]:
    groups = {}
    for dimension, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            (entity,), _ = numbers.integers(1), numbers.reals(6 if dimension else 3)
            groups[dimension, entity] = numbers.counted_integers()
            if dimension:
                numbers.counted_integers()  # the entities that bound it
    return groups


def _nodes(numbers: _Numbers) -> tuple[Array, Array]:
    labels, points = [], []
    for _ in range(numbers.sizes(4)[0]):
        (dimension, _, is_parametric), (count,) = numbers.integers(3), numbers.sizes(1)
        width = 3 + dimension * is_parametric
        labels.append(numbers.sizes(count))
        points.append(numbers.reals(count * width).reshape(count, width)[:, :3])
    return np.concatenate(labels), np.vstack(points)
