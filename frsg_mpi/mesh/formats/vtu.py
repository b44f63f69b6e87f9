"""VTK's XML files. meshio lacks LZ4, and keeps only the last of several pieces."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from itertools import accumulate, pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import lz4.block
import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.formats.contents import CUT_OFF, Contents
from frsg_mpi.mesh.formats.vtk_cells import Grid, from_grids

COMPRESSORS: dict[str, Callable[[bytes, int], bytes]] = {  # of a block, and the most that it may unpack to
    "vtkZLibDataCompressor": lambda block, _: zlib.decompress(block),
    "vtkLZMADataCompressor": lambda block, _: lzma.decompress(block),
    "vtkLZ4DataCompressor": lz4.block.decompress,
}


def read(path: Path) -> Contents:
    document = _Document(path.read_bytes())
    kind = document.root.get("type")
    if kind != "UnstructuredGrid":
        raise InputError(f"a VTK file of type {kind} cannot be used; save it as one unstructured grid")
    pieces = [piece for piece in document.root.iterfind("*/Piece") if int(piece.attrib["NumberOfPoints"])]
    if not pieces:
        raise InputError("the file has no points; mesh the geometry before saving it")
    return from_grids([_grid(document, piece) for piece in pieces], document.arrays(document.root, "*/FieldData"))


def _grid(document: "_Document", piece: Element) -> Grid:
    (points,), cells = document.arrays(piece, "Points").values(), document.arrays(piece, "Cells")
    bounds = np.append(0, cells["offsets"].astype(np.int64))
    if len(bounds) - 1 != int(piece.attrib["NumberOfCells"]):
        raise InputError(CUT_OFF.format("a piece does not have the cells that it announces"))
    points = points.reshape(int(piece.attrib["NumberOfPoints"]), -1)
    data = document.arrays(piece, "CellData")
    return Grid(points, cells["connectivity"].ravel(), bounds[:-1], np.diff(bounds), cells["types"].ravel(), data)


class _Document:
    def __init__(self, data: bytes) -> None:
        self._appended, self._is_raw = b"", False
        if tag := re.search(rb"<AppendedData([^>]*)>\s*_", data):  # raw data is not XML
            end = data.rindex(b"</AppendedData>")
            self._appended, self._is_raw = data[tag.end() : end], b"raw" in tag[1]
            data = data[: tag.end()] + data[end:]
        self.root = fromstring(data)
        self._is_big_endian = self.root.get("byte_order") == "BigEndian"
        self._size_type = self._number_type(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")
        if self._compressor and self._compressor not in COMPRESSORS:
            raise InputError(f"the compression {self._compressor} cannot be read; save the file with ZLib or without")

    def _number_type(self, name: str) -> np.dtype[np.generic]:
        return np.dtype(name.lower()).newbyteorder(">" if self._is_big_endian else "<")

    def arrays(self, parent: Element, group: str) -> dict[str, Array]:
        """Those that hold numbers."""
        found = parent.iterfind(f"{group}/DataArray")
        return {item.get("Name", ""): self._array(item) for item in found if item.get("type") not in ("String", "Bit")}

    def _array(self, item: Element) -> Array:
        number, text = self._number_type(item.attrib["type"]), (item.text or "").strip()
        if item.get("format", "ascii") == "ascii":
            values = np.fromstring(text, number.newbyteorder("="), sep=" ")
        elif item.get("format") == "appended":
            values = np.frombuffer(self._unpack(self._appended_at(int(item.attrib["offset"]))), number)
        else:
            values = np.frombuffer(self._unpack(_from_base64(text.encode())), number)
        components = int(item.get("NumberOfComponents") or 1)
        return values.reshape(-1, components) if components > 1 else values

    def _appended_at(self, offset: int) -> bytes:
        offsets = (int(item.attrib["offset"]) for item in self.root.iterfind(".//*[@offset]"))
        data = self._appended[offset : min((other for other in offsets if other > offset), default=None)]
        return data if self._is_raw else _from_base64(data)

    def _unpack(self, data: bytes) -> bytes:
        """A header gives the length, or else the number of blocks, two plain sizes and each block's packed size."""
        width, count = self._size_type.itemsize, int(np.frombuffer(data, self._size_type, 1)[0])
        if not self._compressor:
            return data[width : width + count]
        _, whole, last, *sizes = np.frombuffer(data, self._size_type, 3 + count).tolist()
        bounds, unpack = accumulate(sizes, initial=(3 + count) * width), COMPRESSORS[self._compressor]
        return b"".join(unpack(data[start:end], max(whole, last)) for start, end in pairwise(bounds))


def _from_base64(text: bytes) -> bytes:
    """The header may be encoded on its own, with its own padding."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", text.strip())))
