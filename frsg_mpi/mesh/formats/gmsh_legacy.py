"""The nodes and elements of Gmsh's format 2."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.formats.contents import CUT_OFF, Contents, positions, runs
from frsg_mpi.mesh.formats.gmsh_types import INCOMPLETE, element_type

MISCOUNTED = CUT_OFF.format("${} does not hold what it announces")


class _Records(NamedTuple):
    """For each element: its type, its number of tags, and where among the section's numbers its tags and nodes are."""

    kinds: Array
    tag_counts: Array
    starts: Array
    ends: Array


def read(nodes: bytes, elements: bytes, is_binary: bool) -> Contents:
    labels, points = _nodes(nodes, is_binary)
    count, body = _counted(elements)
    numbers = np.frombuffer(body, "<i4", len(body) // 4) if is_binary else np.fromstring(body, np.int64, sep=" ")
    records = _binary_records(numbers, count) if is_binary else _text_records(numbers, body)
    if len(records.kinds) != count:
        raise InputError(MISCOUNTED.format("Elements"))
    contents = Contents(points, is_incomplete=bool(np.isin(records.kinds, INCOMPLETE).any()))
    for kind in sorted(np.unique(records.kinds), key=element_type):
        shape, width = element_type(kind)
        own = _Records(*(column[records.kinds == kind] for column in records))
        if (own.ends - own.starts - own.tag_counts < width).any():
            raise InputError(CUT_OFF.format(f"an element of type {kind} does not have {width} nodes"))
        cells = positions(labels, numbers[own.ends[:, None] + np.arange(-width, 0)])
        if shape in ("line", "vertex"):
            groups = np.where(own.tag_counts > 0, numbers[own.starts], 0)
            for run in runs(np.flatnonzero(records.kinds == kind) - np.arange(len(cells))):
                contents.tag_by_number(shape, cells[run], groups[run])
        contents.cells.append((shape, _without_repeats(cells)))
    return contents


def _without_repeats(cells: Array) -> Array:
    """A cell in two physical groups is written twice. Comparing rows is slow, so only those with like hashes are."""
    hashes = reduce(lambda total, column: total * (cells.max() + 1) + column, cells.T)  # it may wrap around
    ordered = np.sort(hashes)
    suspects = np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]]))
    firsts = np.unique(cells[suspects], axis=0, return_index=True)[1]
    return np.delete(cells, np.delete(suspects, firsts), axis=0) if len(suspects) else cells


def without_parameters(section: bytes, is_binary: bool) -> bytes:
    """A parametric node goes on with its entity's dimension and number, and its place there."""
    if not is_binary:
        return b"\n".join(b" ".join(line.split()[:4]) for line in section.splitlines())
    count, _, body = section.partition(b"\n")
    nodes, start = [count + b"\n"], 0
    for _ in range(int(count)):
        nodes.append(body[start : start + 28])
        start += 36 + 8 * (body[start + 28] % 3)
    return b"".join(nodes)


def _counted(section: bytes) -> tuple[int, bytes]:
    count, _, body = section.lstrip().partition(b"\n")
    return int(count), body


def _nodes(section: bytes, is_binary: bool) -> tuple[Array, Array]:
    count, body = _counted(section)
    if is_binary:
        table = np.frombuffer(body, [("label", "<i4"), ("place", "<f8", 3)], count)
        return table["label"].copy(), table["place"].copy()
    numbers = np.fromstring(body, float, sep=" ")
    if len(numbers) != 4 * count:
        raise InputError(MISCOUNTED.format("Nodes"))
    return numbers[::4].astype(np.int64), numbers.reshape(count, 4)[:, 1:]


def _text_records(numbers: Array, body: bytes) -> _Records:
    """Each line holds a label, a type, the number of tags, the tags and the nodes."""
    characters = np.frombuffer(body + b"\n", np.uint8)
    is_blank = characters <= ord(" ")
    word_ends = np.flatnonzero(is_blank[1:] & ~is_blank[:-1])
    if len(word_ends) != len(numbers):
        raise InputError(CUT_OFF.format("$Elements holds something else than whole numbers"))
    bounds = np.append(0, np.searchsorted(word_ends, np.flatnonzero(characters == ord("\n"))))
    bounds = bounds[np.append(True, np.diff(bounds) > 0)]  # without empty lines
    return _Records(numbers[bounds[:-1] + 1], numbers[bounds[:-1] + 2], bounds[:-1] + 3, bounds[1:])


def _binary_records(numbers: Array, count: int) -> _Records:
    """A block holds a type, the numbers of elements and of tags, and then each element's label, tags and nodes."""
    parts, position = [], 0
    while count > 0:
        kind, size, tags = map(int, numbers[position : position + 3])
        width = 1 + tags + element_type(kind)[1]
        stride = 3 + size * width
        if size < 0 or tags < 0 or position + stride > len(numbers):
            raise InputError(MISCOUNTED.format("Elements"))
        repeats = _like_blocks(numbers[position:], stride)
        labels = (position + 3 + stride * np.arange(repeats)[:, None] + width * np.arange(size)).ravel()
        parts.append(np.broadcast_arrays(kind, tags, labels + 1, labels + width))
        position, count = position + repeats * stride, count - len(labels)
    return _Records(*np.hstack([np.empty((4, 0), dtype=int), *parts]))


def _like_blocks(numbers: Array, stride: int) -> int:
    """How many of the next blocks have the same heading. Gmsh writes a block for each element."""
    window = min(len(numbers) // stride, 1024)
    headings = numbers[: window * stride].reshape(window, stride)[:, :3]
    return int(np.append((headings != headings[0]).any(axis=1), True).argmax())
