"""Loops and branches that are decided when the kernel runs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from llvmlite import ir

from frsg_mpi.compiler.memory import Index, Position, integer
from frsg_mpi.compiler.packs import INTEGER, Code, Mask, Pack, current

UNROLLED_OPERATIONS = 400


def loop(count: Position, average: float = 1) -> Iterator[Position]:
    """Record the body of a `for` once, to run `count` times, at least once. Carry values over in scratch arrays.

    For a count that varies, `average` serves the tally of flops.
    """
    if count == 1:
        yield 0
        return
    builder = current().builder
    before, body = builder.block, builder.append_basic_block("loop")
    builder.branch(body)
    builder.position_at_end(body)
    counter = builder.phi(INTEGER)
    counter.add_incoming(INTEGER(0), before)
    with _counted(count if isinstance(count, int) else average):
        yield Index(counter)
    following, after = builder.add(counter, INTEGER(1)), builder.append_basic_block("after")
    counter.add_incoming(following, builder.block)
    branch = builder.cbranch(builder.icmp_signed("<", following, integer(count)), body, after)
    branch.set_metadata("llvm.loop", _keep_rolled(builder.module))
    builder.position_at_end(after)


def repeat(count: int, operations_each: int) -> Iterable[Position]:
    """Unroll a small amount of work, and loop over a large one."""
    return range(count) if count * operations_each <= UNROLLED_OPERATIONS else loop(count)


@contextmanager
def when(mask: Mask) -> Iterator[None]:
    """Skip the block unless some lane needs it. It must leave the other lanes as they are, bit for bit."""
    if mask is True:
        yield
        return
    builder, kind = current().builder, ir.IntType(current().lanes)
    bits = builder.bitcast(mask.code, kind) if isinstance(mask, Pack) else kind(int(mask))
    with builder.if_then(builder.icmp_unsigned("!=", bits, bits.type(0))), _counted(0):
        yield


@contextmanager
def unless(flag: Index) -> Iterator[None]:
    builder = current().builder
    with builder.if_then(builder.icmp_unsigned("==", flag.code, INTEGER(0))):
        yield


@contextmanager
def provided(flag: Index) -> Iterator[None]:
    builder = current().builder
    with builder.if_then(builder.icmp_unsigned("!=", flag.code, INTEGER(0))):
        yield


@contextmanager
def _counted(times: float) -> Iterator[None]:
    outside = current().repeats
    current().repeats *= times
    yield
    current().repeats = outside


def _keep_rolled(module: ir.Module) -> Code:
    """LLVM would unroll loops over points and moments, which costs compile time and instruction cache."""
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    node = ir.values.MDValue(module, [hint], name=str(len(module.metadata)))
    node.operands = (node, hint)  # a loop's metadata names itself first
    return node
