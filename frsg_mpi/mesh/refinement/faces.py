"""The faces of a mesh, and the halves into which they have been cut.

Face f has the two sides 2 f and 2 f + 1, which run against each other. A periodic pair of edges is one face, so what is
cut on one boundary is cut on the other.
"""

import numpy as np

from frsg_mpi.arrays import Array

NONE = -1


class Faces:
    def __init__(self, origins: Array) -> None:
        self.origins = origins  # the side of the given mesh that each face lies on, or NONE inside its cells
        self._first_halves = np.full(len(origins), NONE)  # the second half is the next face

    def add(self, origins: Array) -> Array:
        """The numbers of the new faces."""
        first = len(self.origins)
        self.origins = np.concatenate([self.origins, origins])
        self._first_halves = np.concatenate([self._first_halves, np.full(len(origins), NONE)])
        return np.arange(first, len(self.origins))

    def is_halved(self, sides: Array) -> Array:
        return self._first_halves[sides // 2] != NONE

    def is_halved_twice(self, sides: Array) -> Array:
        result = self.is_halved(sides)
        result[result] = self.is_halved(self.halves(sides[result])).any(axis=-1)
        return result

    def halve(self, sides: Array) -> None:
        """Those that are still whole."""
        is_wanted = np.zeros(len(self.origins), dtype=bool)
        is_wanted[sides // 2] = True
        faces = np.flatnonzero(is_wanted & (self._first_halves == NONE))
        halves = self.add(self.origins[faces].repeat(2))
        self._first_halves[faces] = halves[::2]

    def halves(self, sides: Array) -> Array:
        """(..., 2) sides, in the direction of each side. They mean nothing where it is whole."""
        faces, is_reversed = np.divmod(sides[..., None], 2)
        return 2 * (self._first_halves[faces] + (np.arange(2) ^ is_reversed)) + is_reversed
