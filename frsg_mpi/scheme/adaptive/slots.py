"""Numbering the nodes of all elements in one row, and moving their values between rows and lanes."""

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.compiler.scalar import compiled
from frsg_mpi.problem.states import Inputs
from frsg_mpi.stochastic.ladder import COUNTS, FIRSTS, Ladder


class SlotTable:
    """Each shape's slots fill whole blocks; spare lanes repeat the last slot. After them come the ghosts, which are
    the elements across the cut faces. Within an element the last input runs fastest."""

    def __init__(self, ladder: Ladder, levels: Array, shape_starts: list[int], lanes: int) -> None:
        """`levels` is (elements and ghosts, inputs). `shape_starts` ends with the number of elements."""
        self.ladder, self.levels, self.shape_starts = ladder, levels, shape_starts
        ladder.reach(levels.max(axis=0, initial=0))
        self.nodes_along, self.first_nodes = COUNTS[levels], FIRSTS[levels]
        self.counts, self.firsts, ends = _number(self.nodes_along, np.array(shape_starts), lanes)
        self.used, self.padded, self.size = as_list(ends[:-1, 0]), [0, *as_list(ends[:-1, 1])], int(ends[-1, 0])
        self.owners, self.nodes, self.weights = _describe(
            self.nodes_along, self.first_nodes, self.firsts, self.size, ladder.weights
        )
        # For each shape: the elements in the lanes of each distinct block, and which of those each block is.
        owners = [self.owners[self.of_shape(shape)] - shape_starts[shape] for shape in range(len(self.used))]
        self.members, self.geometry_rows = zip(*(_distinct(own.reshape(-1, lanes)) for own in owners), strict=True)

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


@compiled
def _number(nodes_along: Array, shape_starts: Array, lanes: int) -> tuple[Array, Array, Array]:
    """Counts, first slots, and for each shape and the ghosts where they end without and with spare lanes."""
    counts, firsts = np.empty(len(nodes_along), np.int64), np.empty(len(nodes_along), np.int64)
    ends, slot = np.empty((len(shape_starts), 2), np.int64), 0
    for shape in range(len(shape_starts)):
        stop = shape_starts[shape + 1] if shape + 1 < len(shape_starts) else len(nodes_along)
        for element in range(shape_starts[shape], stop):
            count = 1
            for nodes in nodes_along[element]:
                count *= nodes
            counts[element], firsts[element] = count, slot
            slot += count
        ends[shape, 0] = slot
        slot += -slot % lanes
        ends[shape, 1] = slot
    return counts, firsts, ends


@compiled
def _describe(
    nodes_along: Array, first_nodes: Array, firsts: Array, size: int, node_weights: Array
) -> tuple[Array, Array, Array]:
    """Each slot's element, its node along each input, and its probability, which is zero in a spare lane."""
    inputs = nodes_along.shape[1]
    owners, nodes, weights = np.empty(size, np.int64), np.empty((size, inputs), np.int64), np.empty(size)
    places = np.empty(inputs, np.int64)
    for element in range(len(firsts)):
        for axis in range(inputs):
            places[axis] = 0
        is_spare = False
        for slot in range(firsts[element], firsts[element + 1] if element + 1 < len(firsts) else size):
            owners[slot], weight = element, 0.0 if is_spare else 1.0
            for axis in range(inputs):
                nodes[slot, axis] = first_nodes[element, axis] + places[axis]
                weight *= node_weights[axis, nodes[slot, axis]]
            weights[slot] = weight
            axis = inputs - 1
            while axis >= 0 and places[axis] + 1 == nodes_along[element, axis]:
                axis -= 1
            is_spare = axis < 0
            if not is_spare:
                places[axis] += 1
                for later in range(axis + 1, inputs):
                    places[later] = 0
    return owners, nodes, weights


def to_lanes(rows: Array, members: Array, blocks: Array) -> None:
    """Fill blocks (blocks, ..., lanes) with the rows that `members` names, lane after lane."""
    if len(members):
        _to_lanes(rows.reshape(len(rows), -1), members, blocks.reshape(len(blocks), -1, blocks.shape[-1]))


def to_rows(blocks: Array, rows: Array) -> None:
    if len(blocks):
        _to_rows(blocks.reshape(len(blocks), -1, blocks.shape[-1]), rows.reshape(len(rows), -1))


@compiled
def _to_lanes(rows: Array, members: Array, blocks: Array) -> None:
    lanes = blocks.shape[2]
    for block in range(len(blocks)):
        for lane in range(0, lanes, 2):
            first, second = rows[members[block * lanes + lane]], rows[members[block * lanes + lane + 1]]
            pair = blocks[block, :, lane:]
            for value in range(len(first)):
                pair[value, 0], pair[value, 1] = first[value], second[value]


@compiled
def _to_rows(blocks: Array, rows: Array) -> None:
    lanes = blocks.shape[2]
    for block in range(len(blocks)):
        for lane in range(0, lanes, 2):
            first, second = rows[block * lanes + lane], rows[block * lanes + lane + 1]
            pair = blocks[block, :, lane:]
            for value in range(len(first)):
                first[value], second[value] = pair[value, 0], pair[value, 1]
