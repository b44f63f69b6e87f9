"""Formulas of the solution, taken apart for the kernels.

What does not depend on the solution is worked out beforehand, as a coefficient at each point. Only the rest, and
what moves through space with time, is compiled.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frsg_mpi.arrays import Value
from frsg_mpi.problem.expressions.lookups import Lookup


@dataclass(frozen=True, eq=False)
class Symbol:
    """What an expression gives if some of its names stand for symbols: a name, or a function of its parts."""

    name: str = ""
    function: Callable[..., Value] | None = None
    parts: tuple["Symbol | float", ...] = ()

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset([self.name]) if self.name else frozenset().union(*(part.names for part in self._symbols))

    @cached_property
    def tables(self) -> set[str]:
        own = {self.function.name} if isinstance(self.function, Lookup) else set()
        return own.union(*(part.tables for part in self._symbols))

    @property
    def _symbols(self) -> list["Symbol"]:
        return [part for part in self.parts if isinstance(part, Symbol)]

    def __call__(self, values: Mapping[str, Value]) -> Value:
        with np.errstate(all="ignore"):
            return self._value(values, {})

    def _value(self, values: Mapping[str, Value], known: dict["Symbol", Value]) -> Value:
        """A definition that is used twice is one symbol, and is worked out once."""
        if self.function is None:
            return values[self.name]
        if self not in known:
            parts = [part._value(values, known) if isinstance(part, Symbol) else part for part in self.parts]
            known[self] = as_numbers(self.function(*parts))
        return known[self]


def as_numbers(value: Value) -> Value:
    """Truth becomes 1 and 0. Bounds and their like stay what they are."""
    return np.asarray(value, dtype=float) if isinstance(value, np.ndarray | np.generic) else value


def applied(function: Callable[..., Value], parts: list[Value]) -> Value:
    if any(isinstance(part, Symbol) for part in parts):
        return Symbol(function=function, parts=tuple(parts))
    return as_numbers(function(*parts))
