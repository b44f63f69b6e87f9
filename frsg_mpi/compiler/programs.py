"""Tables of kernel calls. One call from Python runs a whole table, once for each piece of the work."""

import ctypes
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from frsg_mpi.arrays import Array, Value, aligned_zeros
from frsg_mpi.compiler.control import loop, provided
from frsg_mpi.compiler.machine_code import Alone, Kernel, Team, compile_all
from frsg_mpi.compiler.memory import Index, Position, View, integer, prefetch_line
from frsg_mpi.compiler.packs import INTEGER, LANE, current
from frsg_mpi.compiler.recordings import recorded
from frsg_mpi.compiler.tracing import SIGNATURE, Frame, Source

STACK_ALIGNMENT = 2**16
NATIVE_CALL = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)


@dataclass(frozen=True)
class PerPiece:
    """An array whose first axis is the piece. Pieces are independent copies of the same work."""

    array: Array


Arrays = Mapping[str, Array | PerPiece]
Variant = tuple[Callable[..., None], tuple[object, ...]]  # a kernel, and the arguments that it is recorded with


class Call:
    """A kernel with its arrays and its items. Tile t works on the items from `cuts[t]` to `cuts[t + 1]`.

    It holds only their addresses, so items and cuts may be rewritten between two runs.
    """

    def __init__(self, kernel: Kernel, arrays: Arrays, items: Array, cuts: Array) -> None:
        self.kernel, self.items, self.cuts = kernel, items, cuts
        self._arrays = [arrays[name] for name in kernel.source.arrays]  # kept alive for the addresses
        self.table = np.array([_location(item) for item in self._arrays], dtype=np.int64)

    @property
    def row(self) -> tuple[int, ...]:
        items = self.items
        return self.kernel.address, self.table.ctypes.data, items.ctypes.data, items.strides[0], self.cuts.ctypes.data


def _location(item: Array | PerPiece) -> tuple[int, int]:
    return (item.array.ctypes.data, item.array.strides[0]) if isinstance(item, PerPiece) else (item.ctypes.data, 0)


class Program:
    """Some calls, in their order, on one tile after another."""

    def __init__(self, driver: Kernel, calls: list[Call], pieces: int) -> None:
        self.calls = calls
        self.nanoseconds = np.zeros(len(calls), dtype=np.int64)  # filled by a timed driver
        self._tiles = np.zeros(2, dtype=np.int64)
        self._rows = np.array([(*call.row, number) for number, call in enumerate(calls)], dtype=np.int64)
        arrays = {"nanoseconds": self.nanoseconds, "tiles": self._tiles}
        self._table = np.array([_location(arrays[name]) for name in driver.source.arrays], dtype=np.int64)
        self._arguments = (self._table.ctypes.data, self._rows.ctypes.data, len(calls), pieces)
        self._driver = NATIVE_CALL(driver.address)

    def run(self, tiles: range = range(1)) -> None:
        if tiles and self.calls:
            self._tiles[0], self._tiles[1] = tiles.start, len(tiles)
            self._driver(*self._arguments)


class Workshop:
    """Kernels that run one call at a time. All jobs are named first, and then compiled together."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self._sources = lanes, dict[Variant, Source]()
        self._kernels: dict[Variant, Kernel] = {}

    def job(
        self, kernel: Callable[..., None], arguments: tuple[object, ...], arrays: Arrays, items: Array
    ) -> Callable[[], None]:
        variant, items = (kernel, arguments), np.ascontiguousarray(items, dtype=np.int64)
        if variant not in self._sources:
            self._sources[variant] = recorded(kernel, self.lanes, *arguments)
        arrays = {"scratch": aligned_zeros(self._sources[variant].scratch_packs, self.lanes), **arrays}

        @cache
        def program() -> Program:
            call = Call(self._kernels[variant], arrays, items, np.array([0, len(items)]))
            return Program(self._driver, [call], 1)

        return lambda: program().run()

    def compile(self, team: Team) -> None:
        self._driver, *kernels = compile_all([driver(self.lanes, timed=False), *self._sources.values()], team)
        self._kernels = dict(zip(self._sources, kernels, strict=True))


def run_once(
    kernel: Callable[..., None], lanes: int, arguments: tuple[object, ...], columns: list[Value], **arrays: Array
) -> None:
    """For work whose arrays change from call to call. Those that it writes must be contiguous.

    Each of the columns has an integer for each item, or one for all.
    """
    items = np.column_stack(np.broadcast_arrays(*columns)).astype(np.int64, copy=False)
    if len(items):
        compiled, scratch = _compiled_alone(kernel, lanes, arguments)
        plain = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
        call = Call(compiled, {"scratch": scratch, **plain}, items, np.array([0, len(items)]))
        NATIVE_CALL(compiled.address)(call.table.ctypes.data, items.ctypes.data, len(items), 0)


@cache
def _compiled_alone(kernel: Callable[..., None], lanes: int, arguments: tuple[object, ...]) -> tuple[Kernel, Array]:
    source = recorded(kernel, lanes, *arguments)
    return compile_all([source], Alone())[0], aligned_zeros(source.scratch_packs, lanes)


def driver(lanes: int, timed: bool) -> Source:
    return recorded(drive, lanes, timed)


def drive(frame: Frame, timed: bool) -> None:
    """The kernel that runs a program. Its items are the calls, and its piece is the number of pieces."""
    _align_stack()
    first_tile, tiles = frame.integers("tiles", 2)
    for piece in loop(frame.piece):
        for turn in loop(tiles):
            for call in frame.items(6):
                _call_on_tile(frame, call, first_tile + turn, piece, timed)


def _call_on_tile(frame: Frame, call: View, tile: Index, piece: Position, timed: bool) -> None:
    builder = current().builder
    kernel, table, items, item_bytes, cuts_address, number = call
    cuts = View.of(builder.inttoptr(cuts_address.code, INTEGER.as_pointer()), -1)
    count = cuts[tile + 1] + cuts[tile] * -1
    with provided(count):
        started = _clock(frame) if timed else None
        function = builder.inttoptr(kernel.code, SIGNATURE.as_pointer())
        builder.call(function, [integer(value) for value in (table, items + cuts[tile] * item_bytes, count, piece)])
        if started is not None:
            frame.integers("nanoseconds", -1)[number] += _clock(frame) + started * -1


def _align_stack() -> None:
    """On Zen 4 a loop can take four times as long when its scratch space lies across such a boundary."""
    builder = current().builder
    with builder.goto_entry_block():
        slot = builder.alloca(INTEGER)
        slot.align = STACK_ALIGNMENT
        prefetch_line(slot)  # or the compiler drops it


def _clock(frame: Frame) -> Index:
    reading = frame.integer_scratch(2)
    current().call("clock_gettime", LANE, LANE(time.CLOCK_MONOTONIC), reading.pointer)
    return reading[0] * 10**9 + reading[1]
