"""Expressions. They are parsed against a whitelist and interpreted with NumPy: a case file runs no code."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from frsg_mpi.arrays import Value
from frsg_mpi.errors import InputError, choose
from frsg_mpi.problem.expressions import bounds
from frsg_mpi.problem.expressions.lookups import Incomplete, Lookup, chosen_gaps, known_part
from frsg_mpi.problem.expressions.symbols import applied

LONGEST = 4000
DEEPEST = 100
LARGEST_EXPONENT = 1000


def _where(test: Value, chosen: Value, other: Value) -> Value:
    if any(isinstance(value, Incomplete) for value in (test, chosen, other)):
        result = _where(*map(known_part, (test, chosen, other)))
        return result if isinstance(result, bounds.Bounds) else chosen_gaps(result, test, chosen, other)
    if any(isinstance(value, bounds.Bounds) for value in (test, chosen, other)):
        return bounds.choose(test, chosen, other)
    return np.where(np.isnan(test), np.nan, np.where(test, chosen, other))


ELEMENTARY = "abs sqrt exp log log10 sin cos tan sinh cosh tanh floor ceil sign arcsin arccos arctan"
FUNCTIONS: dict[str, tuple[Callable[..., Value], int | None]] = {  # with the number of arguments; None: two or more
    **{name: (getattr(np, name), 1) for name in ELEMENTARY.split()},
    **{f"a{name}": (getattr(np, f"arc{name}"), 1) for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("atan2", "arctan2"), (np.arctan2, 2)),
    "radians": (np.radians, 1),
    "hypot": (np.hypot, 2),
    "where": (_where, 3),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
}
OPERATORS: dict[type, Callable[..., Value]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: lambda *values: reduce(np.logical_and, values),
    ast.Or: lambda *values: reduce(np.logical_or, values),
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
NAME = r"[^\W\d]\w*"
TOKEN = re.compile(rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})")
LOGIC = ("and", "or", "not")
TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})

Formula = Callable[[Mapping[str, Value]], Value]


class Expression:
    """A formula with the names that it needs. Truth is 1 and falsehood 0. Given bounds, it gives bounds."""

    def __init__(self, source: str | float, lookups: Mapping[str, Lookup] | None = None) -> None:
        self.names: set[str] = set()
        self.tables: set[str] = set()  # that it calls
        self._lookups = lookups or {}
        self._text, self._spellings = " ".join(str(source).split()), dict[str, str]()
        if len(self._text) > LONGEST:
            raise InputError(f"the expression is longer than {LONGEST} characters; name its parts in [define]")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(TOKEN.sub(self._disguise, self._text.translate(TYPOGRAPHY)), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error(
                f"cannot be read; check its brackets (at most {DEEPEST} deep), and write products with *"
            ) from None
        self._formula = self._translate(tree.body, 0)

    def __call__(self, values: Mapping[str, Value]) -> Value:
        with np.errstate(all="ignore"):  # the branch that where() discards may well be undefined
            return self._formula(values)

    def _disguise(self, token: re.Match[str]) -> str:
        """Hide names from Python, which reserves some (lambda) and respells others (µ)."""
        if token["number"]:
            return repr(float(token[0])).replace("inf", "1e999") + " "
        if token[0] in LOGIC:
            return token[0]
        alias = f"name{len(self._spellings)}"
        self._spellings[alias] = token[0]
        return alias

    def _error(self, problem: str) -> InputError:
        shown = self._text if len(self._text) < 80 else self._text[:77] + "..."
        return InputError(f'the expression "{shown}" {problem}')

    def _translate(self, node: Any, depth: int) -> Formula:
        if depth > DEEPEST:
            raise self._error(f"nests more than {DEEPEST} operations; name its parts in [define]")
        if isinstance(node, ast.Constant) and isinstance(node.value, float):
            number = np.float64(node.value)
            return lambda _: number
        if isinstance(node, ast.Name) and node.id in self._spellings:
            self.names.add(name := self._spellings[node.id])
            return lambda values: values[name]
        function, operands = self._operation(node)
        parts = [self._translate(operand, depth + 1) for operand in operands]
        return lambda values: applied(function, [part(values) for part in parts])

    def _operation(self, node: Any) -> tuple[Callable[..., Value], list[Any]]:
        match node:
            case ast.BinOp(op=ast.Pow()):
                return self._power, [node.left, node.right]
            case ast.BinOp() if type(node.op) in OPERATORS:
                return OPERATORS[type(node.op)], [node.left, node.right]
            case ast.UnaryOp() if type(node.op) in OPERATORS:
                return OPERATORS[type(node.op)], [node.operand]
            case ast.BoolOp():
                return OPERATORS[type(node.op)], node.values
            case ast.Compare():
                return _chain([OPERATORS[type(test)] for test in node.ops]), [node.left, *node.comparators]
            case ast.Call(func=ast.Name(id=alias), keywords=[]) if alias in self._spellings:
                return self._function(self._spellings[alias], len(node.args)), node.args
        raise self._error("may hold only numbers, names, + - * / ** %, comparisons, and, or, not, and function calls")

    def _function(self, spelling: str, given: int) -> Callable[..., Value]:
        name = choose("function", spelling, [*FUNCTIONS, *self._lookups])
        if name in self._lookups:
            return self._lookup(self._lookups[name], given)
        function, count = FUNCTIONS[name]
        if given != (count or max(given, 2)):
            raise self._error(f"gives {spelling} {given} arguments; it takes {count or 'two or more'}")
        return function

    def _lookup(self, lookup: Lookup, given: int) -> Lookup:
        if lookup.table and given != lookup.table.arguments:
            call = "one, as in {0}(t) or {0}(x)" if lookup.table.arguments == 1 else "two, as in {0}(x, y)"
            raise self._error(
                f"gives {lookup.name} {given} argument(s); the table in {lookup.file} takes "
                f"{call.format(lookup.name)}. Call it so, or pick others of its columns with columns"
            )
        self.tables.add(lookup.name)
        return lookup

    def _power(self, base: Value, exponent: Value) -> Value:
        is_plain = not isinstance(exponent, bounds.Bounds | Incomplete)
        if is_plain and np.ndim(exponent) == 0 and abs(exponent) > LARGEST_EXPONENT:
            raise self._error(f"has an exponent beyond ±{LARGEST_EXPONENT}; use exp and log")
        return np.power(base, exponent)


def _chain(tests: list[Callable[..., Value]]) -> Callable[..., Value]:
    """a < b < c"""
    return lambda *values: reduce(
        np.logical_and, (test(*pair) for test, pair in zip(tests, pairwise(values), strict=True))
    )
