"""Interval arithmetic, for a cheap proof that a formula keeps its sign over a whole range."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from frsg_mpi.compiler.packs import FUNCTIONS, Operand, maximum, sqrt, where
from frsg_mpi.compiler.products import largest, smallest

Bounded: TypeAlias = "Interval | Operand"


@dataclass(frozen=True, eq=False)
class Interval:
    """Anything but + − × ÷ and √ raises TypeError, and then there is no cheap proof."""

    low: Operand
    high: Operand

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Bounded, **options: object) -> "Interval":
        if function is np.sqrt:
            return Interval(sqrt(maximum(self.low, 0.0)), sqrt(maximum(self.high, 0.0)))
        if function in (np.add, np.subtract, np.multiply, np.divide):
            return FUNCTIONS[function](*map(Interval.of, operands))
        raise TypeError(f"no bounds for {function.__name__}")

    @staticmethod
    def of(value: Bounded) -> "Interval":
        return value if isinstance(value, Interval) else Interval(value, value)

    def __add__(self, other: Bounded) -> "Interval":
        other = Interval.of(other)
        return Interval(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __sub__(self, other: Bounded) -> "Interval":
        return self + -Interval.of(other)

    def __rsub__(self, other: Bounded) -> "Interval":
        return -self + other

    def __mul__(self, other: Bounded) -> "Interval":
        other = Interval.of(other)
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Interval(smallest(corners), largest(corners))

    def __truediv__(self, other: Bounded) -> "Interval":
        other = Interval.of(other)
        # 1e150 stands for no bound: infinity times zero would give NaN, which minimum and maximum can drop.
        apart = other.low * other.high > 0
        return self * Interval(where(apart, 1 / other.high, -1e150), where(apart, 1 / other.low, 1e150))

    def __rtruediv__(self, other: Bounded) -> "Interval":
        return Interval.of(other) / self

    __radd__, __rmul__ = __add__, __mul__
