"""Recording a kernel. All have one signature, so that a table of calls can run them in any order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import prod

from llvmlite import ir

from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Index, View
from frsg_mpi.compiler.packs import DOUBLE, INTEGER, Trace, current, recording

# (table of arrays, items to work on, number of items, piece)
SIGNATURE = ir.FunctionType(ir.VoidType(), [INTEGER] * 4)
ENTRY = "kernel"
STACK_PACKS = 512


class Frame:
    """What a kernel can reach: arrays by name, each already at the current piece, its items, and scratch space."""

    def __init__(self, function: ir.Function) -> None:
        table, self._items, self._count, piece = function.args
        self.piece = Index(piece)
        self.names: list[str] = []
        self.scratch_packs = 0
        with current().builder.goto_entry_block():
            self._table = View.of(current().builder.inttoptr(table, INTEGER.as_pointer()), -1, 2)

    def packs(self, name: str, *shape: int) -> View:
        return self._array(name, current().vector, shape)

    def numbers(self, name: str, *shape: int) -> View:
        return self._array(name, DOUBLE, shape)

    def integers(self, name: str, *shape: int) -> View:
        return self._array(name, INTEGER, shape)

    def _array(self, name: str, kind: ir.Type, shape: tuple[int, ...]) -> View:
        if name not in self.names:
            self.names.append(name)
        builder = current().builder
        with builder.goto_entry_block():
            start, piece_stride = self._table[self.names.index(name)]
            return View.of(builder.inttoptr((start + self.piece * piece_stride).code, kind.as_pointer()), *shape)

    def items(self, *shape: int) -> Iterator[View]:
        """Loop over the call's items, each an array of integers."""
        items = View.of(current().builder.inttoptr(self._items, INTEGER.as_pointer()), -1, *shape)
        for index in loop(Index(self._count)):
            yield items[index]

    def scratch(self, *shape: int) -> View:
        """Uninitialised packs. Few live on the stack, where the compiler can turn them into registers."""
        count, builder = prod(shape), current().builder
        if count > STACK_PACKS:
            start, self.scratch_packs = self.scratch_packs, self.scratch_packs + count
            return View.of(self.packs("scratch", -1).address(start), *shape)
        with builder.goto_entry_block():
            space = builder.alloca(ir.ArrayType(current().vector, max(count, 1)))
            return View.of(builder.bitcast(space, current().vector.as_pointer()), *shape)

    def integer_scratch(self, *shape: int) -> View:
        packs = self.scratch(-(-prod(shape) // current().lanes))
        return View.of(current().builder.bitcast(packs.pointer, INTEGER.as_pointer()), *shape)


@dataclass(frozen=True)
class Source:
    """A recorded kernel: its LLVM text, and what it must be given."""

    name: str
    text: str
    arrays: tuple[str, ...]
    scratch_packs: int
    flops: float  # for each item and lane, leaving out what runs only when needed


def record(kernel: Callable[..., None], lanes: int, *arguments: object) -> Source:
    module = ir.Module()
    function = ir.Function(module, SIGNATURE, ENTRY)
    builder = ir.IRBuilder(function.append_basic_block("entry"))
    body = function.append_basic_block("body")
    builder.branch(body)
    builder.position_at_end(body)
    with recording(trace := Trace(builder, lanes)):
        frame = Frame(function)
        kernel(frame, *arguments)
    builder.ret_void()
    return Source(kernel.__name__, str(module), tuple(frame.names), frame.scratch_packs, trace.flops)
