"""Tables as functions in expressions.

A point at which a table has no value is an error only if the result depends on it, and where() works out both of its
branches. So such a call gives `Incomplete` values, which carry their gaps through the rest of the expression.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from frsg_mpi.arrays import Array, Value, format_point
from frsg_mpi.errors import InputError
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.tables.table import Table


@dataclass(frozen=True)
class Lookup:
    name: str
    file: str
    table: Table | None  # none in a stored run that had no need to keep it

    def __call__(self, *arguments: Value) -> Value:
        if self.table is None:
            raise InputError(f"data.{self.name} is large and was not stored with the run; run the case again")
        if any(isinstance(argument, Bounds) for argument in arguments):
            return _bounds(self.table, [Bounds.of(known_part(argument)) for argument in arguments])
        points = np.broadcast_arrays(*map(known_part, arguments))
        values = self.table([axis.ravel() for axis in points]).reshape(points[0].shape)
        gaps = _gaps_of(arguments)
        if (is_missing := np.isnan(values)).any():
            gaps.append(Gap(self, points, is_missing & ~np.isnan(points).any(axis=0)))
        return _with_gaps(values, gaps)


def _bounds(table: Table, arguments: list[Bounds]) -> Bounds:
    ends = np.broadcast_arrays(*(item.low for item in arguments), *(item.high for item in arguments))
    flat = [np.nan_to_num(end.ravel()) for end in ends]
    found = table.bounds(flat[: len(arguments)], flat[len(arguments) :])
    low, high, turns = (values.reshape(ends[0].shape) for values in found)
    for item in arguments:
        turns = np.maximum(turns, item.turns)
    # A box without data holds no value, so any bounds are true; these ask for no closer look.
    return Bounds(np.nan_to_num(low), np.nan_to_num(high), np.where(low < high, turns, 0.0))


@dataclass(frozen=True)
class Gap:
    """Where one call of a table had no value that is still needed."""

    lookup: Lookup
    points: Sequence[Array]
    is_missing: Array

    def error(self) -> InputError:
        is_missing, *points = np.broadcast_arrays(self.is_missing, *self.points)
        point = [float(axis.flat[is_missing.argmax()]) for axis in points]
        name, table = self.lookup.name, self.lookup.table
        assert table
        return InputError(
            f"{name}{format_point(np.array(point))}, from data.{name} ({self.lookup.file}), {table.why_missing(point)}"
        )


@dataclass(frozen=True, eq=False)
class Incomplete:
    values: Array  # NaN in the gaps
    gaps: list[Gap]

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Value) -> Value:
        plain = [known_part(operand) for operand in operands]
        result, gaps = function(*plain), _gaps_of(operands)
        if isinstance(result, Bounds):
            return result
        if function in (np.logical_and, np.logical_or):  # one known side may settle the matter
            settling = [~np.isnan(side) & ((side != 0) == (function is np.logical_or)) for side in plain]
            gaps = _only_where(gaps, ~(settling[0] | settling[1]))
        return _with_gaps(result, gaps)


def known_part(value: Value) -> Value:
    return value.values if isinstance(value, Incomplete) else value


def chosen_gaps(result: Array, test: Value, chosen: Value, other: Value) -> Value:
    """The result of where(test, chosen, other), with the gaps of the branch that is taken."""
    is_true = known_part(test) != 0
    gaps = _gaps_of([test]) + _only_where(_gaps_of([chosen]), is_true) + _only_where(_gaps_of([other]), ~is_true)
    return _with_gaps(result, gaps)


def _gaps_of(values: Iterable[Value]) -> list[Gap]:
    by_identity = {id(gap): gap for value in values if isinstance(value, Incomplete) for gap in value.gaps}
    return list(by_identity.values())


def _only_where(gaps: list[Gap], is_needed: Array) -> list[Gap]:
    return [replace(gap, is_missing=gap.is_missing & is_needed) for gap in gaps]


def _with_gaps(values: Array, gaps: list[Gap]) -> Value:
    gaps = [gap for gap in gaps if gap.is_missing.any()]
    for gap in gaps:
        values = np.where(gap.is_missing, np.nan, values)
    return Incomplete(values, gaps) if gaps else values
