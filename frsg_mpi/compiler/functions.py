"""Functions of packs beyond arithmetic."""

from llvmlite import ir

from frsg_mpi.compiler.packs import DOUBLE, INTEGER, LANE, Operand, Pack, current

LIBRARY = {  # NumPy's names, and C's
    **{name: name for name in ("tan", "sinh", "cosh", "log10")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
}
CUBE_ROOT_BITS = int(4 / 3 * (1023 - 0.05) * 2**52)
NEWTON_STEPS = 4  # from 4% to round-off


def library_call(name: str, *operands: Operand) -> Pack:
    """A function of C's, lane by lane."""
    trace = current()
    codes, result = [trace.widen(operand) for operand in operands], trace.vector(ir.Undefined)
    for lane in map(LANE, range(trace.lanes)):
        value = trace.call(name, DOUBLE, *(trace.builder.extract_element(code, lane) for code in codes))
        result = trace.builder.insert_element(result, value, lane)
    return Pack(result)


def floor(value: Operand) -> Pack:
    trace = current()
    return Pack(trace.call(f"llvm.floor.v{trace.lanes}f64", trace.vector, trace.widen(value)))


def inverse_cube_root(value: Operand, steps: int = NEWTON_STEPS) -> Operand:
    """Of a positive number, several times faster than a power. A third of its bits is the first guess."""
    trace = current()
    builder, integers = trace.builder, ir.VectorType(INTEGER, trace.lanes)
    third = builder.lshr(builder.bitcast(trace.widen(value), integers), integers([2] * trace.lanes))
    for shift in (2, 4, 8, 16):  # 1/3 = 1/4 + 1/16 + ...
        third = builder.add(third, builder.lshr(third, integers([shift] * trace.lanes)))
    root: Operand = Pack(builder.bitcast(builder.sub(integers([CUBE_ROOT_BITS] * trace.lanes), third), trace.vector))
    for _ in range(steps):
        root = root * (4 / 3 - (1 / 3) * value * root * (root * root))
    return root
