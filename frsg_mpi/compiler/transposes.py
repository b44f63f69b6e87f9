"""Moving numbers between lanes and records, one square of lanes × lanes numbers at a time."""

from collections.abc import Iterator

from llvmlite import ir

from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import DOUBLE, LANE, Code, Operand, Pack, current


def _swap_blocks(codes: list[Code], levels: int) -> list[Code]:
    """Swap the off-diagonal blocks of size 1, 2, 4 in a square of registers. All levels together transpose it."""
    trace, codes = current(), codes.copy()
    for size in (1 << level for level in range(levels)):
        low = [lane + (trace.lanes - size if lane & size else 0) for lane in range(trace.lanes)]
        for row in (row for row in range(trace.lanes) if not row & size):
            pair = codes[row], codes[row + size]
            codes[row], codes[row + size] = trace.shuffle(*pair, low), trace.shuffle(*pair, [at + size for at in low])
    return codes


def transposed(rows: list[Operand]) -> list[Pack]:
    """Of a square of packs, whose missing rows are zero."""
    trace = current()
    codes = [trace.widen(row) for row in [*rows, *[0.0] * (trace.lanes - len(rows))]]
    return [Pack(code) for code in _swap_blocks(codes, trace.lanes.bit_length() - 1)]


def permuted(packs: list[Pack], order: list[int]) -> list[Pack]:
    """Number i of the result is number `order[i]` of the packs. It is zero beyond the order's end."""
    trace = current()
    codes = [trace.widen(0.0)] * len(packs)
    for target, source in enumerate(order):
        number = trace.builder.extract_element(packs[source // trace.lanes].code, LANE(source % trace.lanes))
        pack, lane = divmod(target, trace.lanes)
        codes[pack] = trace.builder.insert_element(codes[pack], number, LANE(lane))
    return [Pack(code) for code in codes]


def _halves(records: list[View], first: Position) -> Iterator[list[Code]]:
    """For each register of a square, the addresses of its halves. So the largest blocks are swapped for free."""
    half = len(records) // 2
    kind = ir.VectorType(DOUBLE, half).as_pointer()
    for column in (0, half):
        for pair in zip(records[:half], records[half:], strict=True):
            yield [current().builder.bitcast(record.address(first + column), kind) for record in pair]


def gather(records: list[View], values: View, squares: Position, first: Position) -> None:
    """Load `squares` × lanes numbers, from the one called `first` on, of one record for each lane."""
    trace, lanes = current(), len(records)
    for square in loop(squares):
        pairs = (
            [trace.builder.load(half, align=8) for half in pair] for pair in _halves(records, square * lanes + first)
        )
        rows = _swap_blocks([trace.shuffle(low, high, range(lanes)) for low, high in pairs], lanes.bit_length() - 2)
        values.reshape(-1, lanes)[square] = map(Pack, rows)


def scatter(records: list[View], values: View, squares: Position, first: Position) -> None:
    trace, lanes = current(), len(records)
    for square in loop(squares):
        rows = _swap_blocks([value.code for value in values.reshape(-1, lanes)[square]], lanes.bit_length() - 2)
        for row, pair in zip(rows, _halves(records, square * lanes + first), strict=True):
            for start, half in zip((0, lanes // 2), pair, strict=True):
                trace.builder.store(trace.shuffle(row, row, range(start, start + lanes // 2)), half, align=8)
