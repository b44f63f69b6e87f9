"""A case's own formulas inside a kernel."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from frsg_mpi.compiler.functions import LIBRARY, floor, library_call
from frsg_mpi.compiler.packs import FUNCTIONS, Mask, Operand, Pack, current, sqrt, where
from frsg_mpi.problem.expressions.symbols import Symbol


def evaluate(term: Symbol | float, values: Mapping[str, Operand]) -> Operand:
    if not isinstance(term, Symbol):
        return term
    return _plain(term({name: _Numbers(values[name]) for name in term.names}))


class _Numbers:
    """A pack as expressions know their values: truth is 1 and falsehood 0."""

    def __init__(self, value: Operand) -> None:
        self.pack = value if isinstance(value, Pack) else Pack(current().widen(value))

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: object) -> "_Numbers":
        return self.__array_function__(function, (), operands, {})

    def __array_function__(self, function: Any, types: object, operands: Sequence[object], options: object) -> Any:
        if function is np.ndim:
            return 1
        plain = [_plain(operand) for operand in operands]
        if function in TESTS:
            return _Numbers(where(TESTS[function](*plain), 1.0, 0.0))
        if function.__name__ in LIBRARY:
            return _Numbers(library_call(LIBRARY[function.__name__], *plain))
        return _Numbers((FURTHER.get(function) or FUNCTIONS[function])(*plain))


def _plain(value: Any) -> Operand:
    return value.pack if isinstance(value, _Numbers) else float(value)


TESTS: dict[object, Callable[..., Mask]] = {
    **{test: FUNCTIONS[test] for test in (np.less, np.less_equal, np.greater, np.greater_equal)},
    np.equal: lambda left, right: left == right,
    np.not_equal: lambda left, right: left != right,
    np.isnan: lambda value: value != value,
    np.logical_not: lambda value: value == 0,
    np.logical_and: lambda left, right: (left != 0) & (right != 0),
    np.logical_or: lambda left, right: (left != 0) | (right != 0),
}
FURTHER: dict[object, Callable[..., Operand]] = {
    np.where: lambda test, chosen, other: where(test != 0, chosen, other),
    np.positive: lambda value: value,
    np.radians: lambda value: value * (np.pi / 180),
    np.hypot: lambda left, right: sqrt(left * left + right * right),
    np.floor: floor,
    np.ceil: lambda value: -floor(-value),
    np.floor_divide: lambda left, right: floor(left / right),
    np.mod: lambda left, right: left - right * floor(left / right),
}
