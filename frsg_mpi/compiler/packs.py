"""Symbolic SIMD values that behave like NumPy arrays, with one item of work in each lane."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import copysign
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir

from frsg_mpi.errors import InputError

Code: TypeAlias = Any  # an instruction or a constant of llvmlite, which has no annotations
Operand: TypeAlias = "Pack | float"  # a plain number is the same in every lane, and known while recording
Mask: TypeAlias = "Pack | bool"

DOUBLE, INTEGER, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
ROUND_OFF = 4e-15
FLAGS = ("contract",)  # fused multiply-add and nothing else, so that NaN survives
COMMUTATIVE = ("fadd", "fmul")
COUNTED = ("fadd", "fsub", "fmul", "fdiv", "sqrt")
LARGEST_UNROLLED_POWER = 16


class Trace:
    """The function that is being recorded."""

    def __init__(self, builder: ir.IRBuilder, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.vector = ir.VectorType(DOUBLE, lanes)
        self.flops = 0.0  # in each lane for each item
        self.repeats = 1.0  # how often the code that is being recorded runs
        self._known: dict[tuple[object, ...], Pack] = {}
        self._constants = [1.0]

    def once(self, operation: str, operands: tuple[Operand, ...], emit: Callable[..., Code]) -> "Pack":
        """Record an operation, or return its earlier result, so that equal formulas are the same object."""
        names = [item if isinstance(item, Real) else str(id(item)) for item in operands]
        if operation in COMMUTATIVE:
            names.sort(key=str)
        key = (self.builder.block.name, operation, *names)
        if key not in self._known:
            self._known[key] = Pack(emit(*map(self.widen, operands)), operands)
            self.flops += self.repeats * (operation in COUNTED)
        return self._known[key]

    def constant(self, number: float) -> float:
        """Numbers that differ only by round-off become one, so that they share a register."""
        for size in self._constants:
            if abs(abs(number) - size) <= ROUND_OFF * min(size, abs(number)):
                return copysign(size, number)
        self._constants.append(abs(number))
        return number

    def widen(self, value: object) -> Code:
        if isinstance(value, Pack):
            return value.code
        if not isinstance(value, Real):
            raise InputError(f"compiled formulas must give numbers, not {type(value).__name__}")
        return self.vector([float(value)] * self.lanes)

    def shuffle(self, first: Code, second: Code, lanes: Sequence[int]) -> Code:
        return self.builder.shuffle_vector(first, second, ir.VectorType(LANE, len(lanes))(list(lanes)))

    def spread(self, value: Operand, lane: int) -> "Pack":
        """One lane's number in all lanes."""
        code = self.widen(value)
        return Pack(self.shuffle(code, code, [lane] * self.lanes))

    def call(self, name: str, result: ir.Type, *arguments: Code) -> Code:
        module = self.builder.module
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = module.globals.get(name) or ir.Function(module, signature, name)
        return self.builder.call(function, arguments)


_current: ContextVar[Trace] = ContextVar("trace")


def current() -> Trace:
    return _current.get()


@contextmanager
def recording(trace: Trace) -> Iterator[None]:
    token = _current.set(trace)
    try:
        yield
    finally:
        _current.reset(token)


class Pack:
    """A register of numbers, or of truth values after a comparison.

    An operand of another kind, such as an interval, is left to its own reflected method.
    """

    def __init__(self, code: Code, operands: tuple[Operand, ...] = ()) -> None:
        self.code = code
        self._operands = operands  # kept alive: their ids name this result

    def __add__(self, other: Operand) -> Operand:
        return _add(self, other) if isinstance(other, Pack | Real) else NotImplemented

    def __sub__(self, other: Operand) -> Operand:
        return _subtract(self, other) if isinstance(other, Pack | Real) else NotImplemented

    def __mul__(self, other: Operand) -> Operand:
        return _multiply(self, other) if isinstance(other, Pack | Real) else NotImplemented

    def __truediv__(self, other: Operand) -> Operand:
        return _divide(self, other) if isinstance(other, Pack | Real) else NotImplemented

    def __pow__(self, other: Operand) -> Operand:
        return _power(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> Operand:
        return _subtract(other, self)

    def __rtruediv__(self, other: float) -> Operand:
        return _divide(other, self)

    def __rpow__(self, other: float) -> Operand:
        return _power(other, self)

    def __neg__(self) -> "Pack":
        return current().once("fneg", (self,), current().builder.fneg)

    def __abs__(self) -> "Pack":
        return _intrinsic("fabs", self)

    def __lt__(self, other: Operand) -> "Pack":
        return _compare("<", self, other)

    def __le__(self, other: Operand) -> "Pack":
        return _compare("<=", self, other)

    def __gt__(self, other: Operand) -> "Pack":
        return _compare(">", self, other)

    def __ge__(self, other: Operand) -> "Pack":
        return _compare(">=", self, other)

    def __eq__(self, other: Operand) -> "Pack":  # type: ignore[override]
        return _compare("==", self, other)

    def __ne__(self, other: Operand) -> "Pack":  # type: ignore[override]
        return ~(self == other)

    def __and__(self, other: Mask) -> Mask:
        if isinstance(other, Pack):
            return _logic("and_", self, other)
        return self if other else False

    def __or__(self, other: Mask) -> Mask:
        if isinstance(other, Pack):
            return _logic("or_", self, other)
        return True if other else self

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Pack":
        return _logic("not_", self)

    def __bool__(self) -> bool:
        raise InputError(
            "compiled formulas work on many points at once, so they cannot use if, min or max on the state; "
            "use numpy.where, numpy.minimum or numpy.maximum"
        )

    def __float__(self) -> float:
        raise InputError("compiled formulas work on many points at once; use NumPy's functions, not math's")

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: object, **options: object) -> Operand:
        return self.__array_function__(function, (), operands, options)

    def __array_function__(
        self, function: Callable[..., object], types: object, operands: Sequence[object], options: dict[str, object]
    ) -> Operand:
        if function not in FUNCTIONS or options:
            known = ", ".join(sorted(item.__name__ for item in FUNCTIONS))
            raise InputError(f"numpy.{function.__name__} cannot be used in compiled formulas; these can: {known}")
        plain = [item.item() if isinstance(item, np.generic | np.ndarray) else item for item in operands]
        return FUNCTIONS[function](*plain)


def lanes_for(count: int) -> int:
    """Of the smallest pack that holds this many numbers."""
    return max(2, 1 << (count - 1).bit_length())


def where(mask: Mask, chosen: Operand, other: Operand) -> Operand:
    if not isinstance(mask, Pack):
        return chosen if mask else other
    return current().once("select", (mask, chosen, other), current().builder.select)


def negation(mask: Mask) -> Mask:
    return ~mask if isinstance(mask, Pack) else not mask


def minimum(left: Operand, right: Operand) -> Operand:
    """One instruction. Only a NaN in the second operand comes through, so order the operands with care."""
    return where(left < right, left, right)


def maximum(left: Operand, right: Operand) -> Operand:
    """As `minimum`."""
    return where(left > right, left, right)


def absolute(value: Operand) -> Operand:
    return value.__abs__()


def sqrt(value: Operand) -> Pack:
    return _intrinsic("sqrt", value)


def exp(value: Operand) -> Pack:
    return _intrinsic("exp", value)


def _is(value: Operand, number: float) -> bool:
    return not isinstance(value, Pack) and value == number


def _arithmetic(name: str, left: Operand, right: Operand) -> Pack:
    emit = getattr(current().builder, name)
    return current().once(name, (left, right), lambda a, b: emit(a, b, flags=FLAGS))


def _add(left: Operand, right: Operand) -> Operand:
    if _is(left, 0):
        return right
    if _is(right, 0):
        return left
    return _arithmetic("fadd", left, right)


def _subtract(left: Operand, right: Operand) -> Operand:
    if _is(right, 0):
        return left
    if _is(left, 0):
        return -right
    return _arithmetic("fsub", left, right)


def _multiply(left: Pack, right: Operand) -> Operand:
    if isinstance(right, Pack):
        return _arithmetic("fmul", left, right)
    factor = current().constant(float(right))
    if factor == 0:
        return 0.0
    if abs(factor) == 1:
        return left if factor == 1 else -left
    return _arithmetic("fmul", factor, left)


def _divide(left: Operand, right: Operand) -> Operand:
    return 0.0 if _is(left, 0) else _arithmetic("fdiv", left, right)


def _power(base: Operand, exponent: Operand) -> Operand:
    if _is(exponent, 0):
        return 1.0
    if not isinstance(exponent, Pack) and exponent in range(LARGEST_UNROLLED_POWER + 1):
        return base * _power(base, exponent - 1)
    if _is(exponent, 0.5):
        return sqrt(base)
    return _intrinsic("pow", base, exponent)


def _intrinsic(name: str, *operands: Operand) -> Pack:
    trace = current()
    symbol = f"llvm.{name}.v{trace.lanes}f64"
    return trace.once(name, operands, lambda *codes: trace.call(symbol, trace.vector, *codes))


def _compare(symbol: str, left: Operand, right: Operand) -> Pack:
    builder = current().builder
    return current().once(symbol, (left, right), lambda a, b: builder.fcmp_ordered(symbol, a, b))


def _logic(name: str, *masks: Pack) -> Pack:
    return current().once(name, masks, getattr(current().builder, name))


FUNCTIONS: dict[Callable[..., object], Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.absolute: abs,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.square: lambda value: value * value,
    np.where: where,
    np.minimum: minimum,
    np.maximum: maximum,
    np.sign: lambda value: where(value > 0, 1.0, where(value < 0, -1.0, value)),
    np.tanh: lambda value: 1 - 2 / (exp(2 * value) + 1),
    np.sqrt: sqrt,
    np.exp: exp,
    np.log: lambda value: _intrinsic("log", value),
    np.sin: lambda value: _intrinsic("sin", value),
    np.cos: lambda value: _intrinsic("cos", value),
}
