"""Whether a formula has a threshold in the inputs alone, such as a > 0.9 or max(rain - soak, 0).

Gauss nodes may all lie on one side of it. A threshold that also depends on the place or the time is no such risk:
the elements or the steps beside it see both sides.
"""

from collections.abc import Collection

from frsg_mpi.arrays import Value
from frsg_mpi.problem.expressions.symbols import Symbol

SMOOTH = {
    *("add", "subtract", "multiply", "divide", "true_divide", "negative", "positive", "_power", "radians", "hypot"),
    *("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "arcsin", "arccos", "arctan", "arctan2"),
}


def has_threshold(symbol: Value, ignored: Collection[str]) -> bool:
    """In a part that uses none of the ignored names. A tanh counts, since it is how a step is often written."""
    waiting, seen = [symbol], set[Symbol]()
    while waiting:
        part = waiting.pop()
        if not isinstance(part, Symbol) or part in seen or part.function is None:
            continue
        if getattr(part.function, "__name__", "") not in SMOOTH and part.names.isdisjoint(ignored):
            return True
        seen.add(part)
        waiting += part.parts
    return False
