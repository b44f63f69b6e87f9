"""Numbering the nodes of all elements in one row."""

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.problem.states import Inputs
from frsg_mpi.stochastic.ladder import COUNTS, FIRSTS, Ladder


class SlotTable:
    """Each shape's slots fill whole blocks; spare lanes repeat the last slot. After them come the ghosts, which are
    the elements across the cut faces. Within an element the last input runs fastest."""

    def __init__(self, ladder: Ladder, levels: Array, shape_starts: list[int], lanes: int) -> None:
        """`levels` is (elements and ghosts, inputs). `shape_starts` ends with the number of elements."""
        self.ladder, self.levels, self.shape_starts = ladder, levels, shape_starts
        ladder.reach(levels.max(axis=0, initial=0))
        self.counts = COUNTS[levels].prod(axis=1)
        self._number(lanes)
        self._describe()
        # For each shape: the elements in the lanes of each distinct block, and which of those each block is.
        owners = [self.owners[self.of_shape(shape)] - shape_starts[shape] for shape in range(len(self.used))]
        self.members, self.geometry_rows = zip(*(_distinct(own.reshape(-1, lanes)) for own in owners), strict=True)

    def _number(self, lanes: int) -> None:
        """The first slot of each element, and where each shape's end without and with their spare lanes."""
        unpadded = np.append(0, np.cumsum(self.counts))
        sizes = np.diff(unpadded[self.shape_starts])
        spares = -sizes % lanes
        self.padded = [0, *as_list(np.cumsum(sizes + spares))]
        self.used, self.size = as_list(self.padded[1:] - spares), int(unpadded[-1] + spares.sum())
        elements = np.diff([*self.shape_starts, len(self.counts)])
        self.firsts = unpadded[:-1] + np.repeat(np.append(0, np.cumsum(spares)), elements)

    def _describe(self) -> None:
        """Each slot's element, its node along each input, and its probability, which is zero in a spare lane."""
        self.owners = owners = np.repeat(np.arange(len(self.counts)), np.diff(self.firsts, append=self.size))
        places, lasts = np.arange(self.size) - self.firsts[owners], self.counts[owners] - 1
        self.weights, places = 1.0 * (places <= lasts), np.minimum(places, lasts)
        self.nodes = FIRSTS[self.levels][owners]
        for axis in range(self.levels.shape[1] - 1, 0, -1):
            places, along = np.divmod(places, COUNTS[self.levels[:, axis]][owners])
            self.nodes[:, axis] += along
        self.nodes[:, 0] += places
        for weights, nodes in zip(self.ladder.weights, self.nodes.T, strict=True):
            self.weights *= weights[nodes]

    def of_shape(self, shape: int) -> slice:
        """With the spare lanes."""
        return slice(self.padded[shape], self.padded[shape + 1])

    def elements(self, shape: int) -> slice:
        return slice(self.shape_starts[shape], self.shape_starts[shape + 1])

    def inputs(self, slots: Array) -> Inputs:
        ladder = self.ladder
        return {item.name: ladder.values[axis][self.nodes[:, axis][slots]] for axis, item in enumerate(ladder.inputs)}


def _distinct(owners: Array) -> tuple[Array, Array]:
    """Owners rise, so a block is like the one before it only if both lie within one element."""
    is_new = np.ones(len(owners), dtype=bool)
    is_new[1:] = owners[:-1, 0] != owners[1:, -1]
    return owners[is_new].ravel(), np.cumsum(is_new) - 1
