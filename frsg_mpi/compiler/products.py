"""Unrolled products with constant matrices, which exploit their zeros and their mirror symmetries."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.compiler.packs import Operand, maximum, minimum

TOLERANCE = 2e-14  # of an entry, relative to the largest in its row
Term = tuple[float, dict[int, int]]  # a weight, and the sign with which each column enters


def largest(values: Iterable[Operand]) -> Operand:
    return reduce(maximum, values)


def smallest(values: Iterable[Operand]) -> Operand:
    return reduce(minimum, values)


def product(matrix: Array, values: Iterable[Operand], factors: list[Operand] | None = None) -> list[Operand]:
    """matrix @ values. Two rows that mirror each other share their even and their odd part.

    `factors` scale the columns. They meet the weights first, so the compiler can do that outside a loop.
    """
    values, results = list(values), dict[int, Operand]()
    factors = factors or [1.0] * len(values)
    sizes = np.sort(np.abs(matrix), axis=1)
    for index, row in enumerate(matrix):
        if index in results:
            continue
        noise = TOLERANCE * sizes[index, -1]
        alike = np.flatnonzero(np.abs(sizes - sizes[index]).max(axis=1) <= noise)
        candidates = [int(other) for other in alike if other > index and other not in results]
        splits = {other: _even_and_odd(row, matrix[other], noise, factors) for other in candidates}
        costs = {other: len(even) + len(odd) for other, (even, odd) in splits.items()}
        alone = _terms(row, noise, factors)
        if not costs or min(costs.values()) >= 2 * len(alone):
            results[index] = _sum(alone, values, factors)
            continue
        mirror = min(costs, key=costs.__getitem__)
        even, odd = (_sum(terms, values, factors) for terms in splits[mirror])
        results[index], results[mirror] = even + odd, even - odd
    return [results[index] for index in range(len(matrix))]


def _even_and_odd(row: Array, other: Array, noise: float, factors: list[Operand]) -> tuple[list[Term], list[Term]]:
    return _terms((row + other) / 2, noise, factors), _terms((row - other) / 2, noise, factors)


def _terms(row: Array, noise: float, factors: list[Operand]) -> list[Term]:
    """Entries of equal size share one multiplication."""
    terms, entries = list[Term](), row.tolist()
    waiting: list[int] = as_list(np.flatnonzero(np.abs(row) > noise))
    while waiting:
        weight, factor = entries[waiting[0]], factors[waiting[0]]
        alike = [at for at in waiting if abs(abs(entries[at]) - abs(weight)) <= noise and factors[at] is factor]
        waiting = [at for at in waiting if at not in alike]
        terms.append((weight, {at: 1 if entries[at] * weight > 0 else -1 for at in alike}))
    return terms


def _sum(terms: list[Term], values: list[Operand], factors: list[Operand]) -> Operand:
    total: Operand = 0.0
    for weight, signs in terms:
        combined: Operand = 0.0
        for column, sign in signs.items():
            combined = combined + values[column] if sign > 0 else combined - values[column]
        term = abs(weight) * factors[next(iter(signs))] * combined
        total = total + term if weight > 0 else total - term
    return total


def tensor_product(matrix: Array, values: Iterable[Operand]) -> list[Operand]:
    """(matrix ⊗ matrix) @ values, one direction after the other."""
    identity = np.eye(len(matrix))
    return product(np.kron(matrix, identity), product(np.kron(identity, matrix), values))
