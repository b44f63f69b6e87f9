"""Arrays whose length changes often, and whose addresses seldom do. A program holds only addresses."""

from math import prod

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros
from frsg_mpi.scheme.schedule import Work

SPARE = 1.25
LEAST_SPARE = 2**15  # on a small mesh nothing ever moves


class Room:
    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}
        self.has_moved = False

    def numbers(self, name: str, *shape: int, keep: bool = False) -> Array:
        """Its content is what was left there, unless it has moved; with `keep`, even then."""
        size, old = prod(shape), self._buffers.get(name)
        if old is None or not size <= len(old) <= 2 * (SPARE * size + LEAST_SPARE):
            self._buffers[name] = new = aligned_zeros(int(SPARE * size) + LEAST_SPARE)
            self.has_moved = True
            if keep and old is not None:
                new[: min(size, len(old))] = old[:size]
        return self._buffers[name][:size].reshape(shape)

    def holding(self, name: str, integers: Array) -> Array:
        array = self.numbers(name, *integers.shape).view(np.int64)
        array[:] = integers
        return array

    def work(self, name: str, work: Work) -> Work:
        return Work(self.holding(name, work.items), self.holding(f"cuts of {name}", work.cuts))
