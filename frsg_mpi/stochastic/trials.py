"""Values of the inputs at which a nested grid's interpolant is tried against the true solution.

Samples say how large its error is on average. Corners find an event that needs several inputs at once.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.spaces import quantiles_of, sobol_points

BOUNDED_TAIL = 0.005  # the probability beyond a corner, along each input
UNBOUNDED_TAIL = 0.025  # less would add up to a state that no flow can have; over 5% would miss an event of 5%


def corner_signs(inputs: int) -> Array:
    """(corners, inputs): the rows of a Hadamard matrix, by Paley's construction, and their opposites.

    Any three inputs take all their eight corners. And whatever weights a sum of the inputs has, at one corner it is
    at least as many deviations from its mean as each input is from its own.
    """
    if inputs <= 2:
        return np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]] if inputs == 2 else [[1], [-1]])
    prime = next(number for number in count(inputs - 1) if number % 4 == 3 and _is_prime(number))
    residues = np.arange(prime)
    characters = np.where(np.isin(residues, residues**2 % prime), 1, -1)
    matrix = -np.ones((prime + 1, prime + 1), dtype=int)
    matrix[1:, 1:] = characters[(residues[:, None] - residues) % prime]
    rows = matrix[:, :inputs] * (-1) ** np.arange(inputs)
    return np.vstack([rows, -rows])


def _is_prime(number: int) -> bool:
    return all(number % divisor for divisor in range(2, number))


def corners(inputs: Sequence[RandomInput], unbounded_tail: float = UNBOUNDED_TAIL) -> Array:
    """(corners, inputs) values."""
    tails = np.array(
        [BOUNDED_TAIL if np.isfinite(item.distribution.support).all() else unbounded_tail for item in inputs]
    )
    return _values(inputs, 0.5 + corner_signs(len(inputs)) * (0.5 - tails))


def samples(inputs: Sequence[RandomInput], how_many: int) -> Array:
    """(samples, inputs) values. Fewer are the first of more."""
    if not how_many:
        return np.empty((0, len(inputs)))
    return _values(inputs, sobol_points(len(inputs), how_many, np.random.default_rng(0)))


def _values(inputs: Sequence[RandomInput], unit: Array) -> Array:
    return np.column_stack(list(quantiles_of(inputs, unit).values()))
