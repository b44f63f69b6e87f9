"""Symbolic indices, and arrays whose indexing records loads and stores."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, prod
from typing import Any, TypeAlias

from llvmlite import ir

from frsg_mpi.arrays import CACHE_LINE
from frsg_mpi.compiler.packs import DOUBLE, INTEGER, LANE, Code, Pack, current

Position: TypeAlias = "Index | int"
Key: TypeAlias = "Position | slice | tuple[Position | slice, ...]"


class Index:
    """An integer that is known only when the kernel runs."""

    def __init__(self, code: Code) -> None:
        self.code = code

    def __add__(self, other: Position) -> "Index":
        return Index(current().builder.add(self.code, integer(other)))

    def __mul__(self, other: Position) -> "Index":
        return self if other == 1 else Index(current().builder.mul(self.code, integer(other)))

    def __rsub__(self, other: int) -> "Index":
        return Index(current().builder.sub(integer(other), self.code))

    __radd__, __rmul__ = __add__, __mul__

    def at_most(self, limit: Position) -> "Index":
        return Index(current().call("llvm.smin.i64", INTEGER, self.code, integer(limit)))


def integer(value: Position) -> Code:
    return value.code if isinstance(value, Index) else INTEGER(int(value))


@dataclass(frozen=True)
class View:
    """An array of packs, of integers, or of numbers that are spread over all lanes when read.

    The first extent is not needed for addressing, and is −1 where it depends on the mesh.
    """

    pointer: Code
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    offset: int = 0

    @staticmethod
    def of(pointer: Code, *shape: int) -> "View":
        return View(pointer, shape, tuple(prod(shape[axis + 1 :]) for axis in range(len(shape))))

    def reshape(self, *shape: int) -> "View":
        """Other extents for a contiguous view."""
        return replace(View.of(self.pointer, *shape), offset=self.offset)

    def packs_at(self, start: Position, count: int) -> "View":
        """The packs that begin at one of this array's numbers."""
        return View.of(current().builder.bitcast(self.address(start), current().vector.as_pointer()), count)

    def address(self, key: Key) -> Code:
        part = self._part(key)
        return current().builder.gep(part.pointer, [INTEGER(part.offset)]) if part.offset else part.pointer

    def _part(self, key: Key) -> "View":
        pointer, offset, kept = self.pointer, self.offset, []
        indices = key if isinstance(key, tuple) else (key,)
        for axis, (extent, stride) in enumerate(zip(self.shape, self.strides, strict=True)):
            index = indices[axis] if axis < len(indices) else slice(None)
            if isinstance(index, slice) and index == slice(None):
                kept.append((extent, stride))
            elif isinstance(index, slice):
                chosen = range(extent)[index]
                offset += chosen.start * stride
                kept.append((len(chosen), chosen.step * stride))
            elif isinstance(index, Index):
                pointer = current().builder.gep(pointer, [(index * stride).code])
            else:
                offset += int(index) * stride
        return View(pointer, tuple(extent for extent, _ in kept), tuple(stride for _, stride in kept), offset)

    def __getitem__(self, key: Key) -> Any:
        """A View while axes are left; then a Pack, or from an array of integers an Index."""
        part, trace = self._part(key), current()
        if part.shape:
            return part
        code = trace.builder.load(part.address(()), align=8)
        if code.type == INTEGER:
            return Index(code)
        if code.type == DOUBLE:
            first_lane = trace.builder.insert_element(trace.vector(ir.Undefined), code, LANE(0))
            code = trace.shuffle(first_lane, first_lane, [0] * trace.lanes)
        return Pack(code)

    def __setitem__(self, key: Key, value: Any) -> None:
        """Store what `__getitem__` would give, or numbers in place of packs."""
        part = self._part(key)
        if part.shape:
            for index, item in zip(range(len(part)), list(value), strict=True):
                part[index] = item
        else:
            code = value.code if isinstance(value, Index) else current().widen(value)
            current().builder.store(code, part.address(()), align=8)

    def prefetch(self, part: Position = 0, parts: int = 1) -> None:
        """Start to bring one of equal parts of contiguous packs into the L2 cache. It never faults.

        Spread over a loop that is busy with arithmetic, the wait for memory disappears.
        """
        trace = current()
        each = ceil(prod(self.shape) * trace.lanes / parts)
        numbers = View.of(trace.builder.bitcast(self.address(()), DOUBLE.as_pointer()), parts, each)[part]
        for line in range(0, each, CACHE_LINE // 8):
            prefetch_line(numbers.address(line))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))


def prefetch_line(pointer: Code) -> None:
    address = current().builder.bitcast(pointer, ir.IntType(8).as_pointer())
    current().call("llvm.prefetch.p0", ir.VoidType(), address, LANE(0), LANE(2), LANE(1))  # read, L2, data


def address_of(view: View) -> Index:
    return Index(current().builder.ptrtoint(view.address(()), INTEGER))


def packs_at_address(address: Index, *shape: int) -> View:
    return View.of(current().builder.inttoptr(address.code, current().vector.as_pointer()), *shape)


def either(flag: Index, chosen: View, other: View) -> View:
    """One of two contiguous views, with the shape of the second."""
    builder = current().builder
    is_set = builder.icmp_unsigned("!=", flag.code, INTEGER(0))
    return View.of(builder.select(is_set, chosen.address(()), other.address(())), *other.shape)
