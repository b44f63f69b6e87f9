"""A node as a row of its inputs' values, and the key by which it is known on any machine."""

from collections.abc import Sequence

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.stochastic.distributions import Distribution
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.spaces import RandomSpace

Key = tuple[str, ...]
DIGITS = 11  # on which all machines agree


def rows_of(space: RandomSpace) -> Array:
    """(nodes, inputs)"""
    return np.column_stack(list(space.flat_values.values()))


class Keys:
    """Another machine may round a node's values otherwise. Of a value that should be zero, it keeps no digit at all."""

    def __init__(self, inputs: Sequence[RandomInput]) -> None:
        self._zeros = np.array([_nearly_zero(item.distribution) for item in inputs])

    def __call__(self, row: Array) -> Key:
        values = np.where(np.abs(row) <= self._zeros, 0.0, row)
        return tuple(f"{value:.{DIGITS}g}" for value in values.tolist())


def _nearly_zero(law: Distribution) -> float:
    """An input of one sign has none: its smallest values are meant, as in a lognormal's tail."""
    low, high = law.support
    if not low < 0 < high:
        return 0.0
    return 10.0**-DIGITS * float(np.ptp(law.quantile(np.array([0.1, 0.9]))))
